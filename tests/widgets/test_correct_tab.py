"""Correcting in a real window, by mouse and keys."""

import colorsys

import numpy as np
import pytest
from correcting import correcting, label, opened, saved, shown, use
from flawed_tracks import GRID, centre, disc, flawed_lineage, movie, true_lineage
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QLabel, QMessageBox, QPushButton

from napari_vtl.correct.editor import Editor
from napari_vtl.evaluate.scores import score
from napari_vtl.io.projects import recovery
from napari_vtl.io.projects.project_file import open_project
from napari_vtl.io.tracks.ctc import read_ctc, read_outline_truth
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage
from napari_vtl.model.project import Project
from napari_vtl.widgets.correct.correct_tab import CorrectTab
from napari_vtl.widgets.layers import tracks_window
from napari_vtl.widgets.layers.result_layers import CELLS, MARKS, POINTS, TRACKS
from napari_vtl.widgets.segment.teach_tab import TeachTab


def assert_views_agree(gui):
    """With a lineage read afresh."""
    lineage, layers = gui.opened.project.lineage, gui.display.layers
    tracks = lineage.tracks()
    np.testing.assert_array_equal(gui.display.view.index.tracks, tracks)
    np.testing.assert_array_equal(gui.tree.tree.branches.track, tracks["track"])
    np.testing.assert_array_equal(gui.tree.tree.branches.last, lineage.frame[tracks["last"]])
    assert layers.get(TRACKS).graph == {track: [mother] for track, _, _, mother in tracks.tolist() if mother}
    assert len(layers.get(TRACKS).data) == len(lineage.select())
    frame, cells = gui.display.view.viewpoint.frame, layers.get(CELLS)
    nodes = lineage.select(Kind.CELL, frame)
    for node in nodes[lineage.sizes(nodes) > 0]:  # get_value reads what is on the canvas
        pixel = lineage.detections.outline(lineage.nodes["outline"][node]).pixels()[0]
        assert cells.get_value((frame, *pixel)) == lineage.track[node]


def test_every_kind_of_mistake_is_mended_and_the_export_is_right(gui, tmp_path):
    tab = correcting(gui, flawed_lineage(), scale=(2, 0.5, 0.5), translate=(4, -20, 100))
    lineage = gui.opened.project.lineage
    start = lineage.nodes.copy()
    assert score(lineage, tracks=true_lineage())["TRA"] < 0.95

    use(gui, "S", 4, "upper", "lower")
    use(gui, "D", 2, "mother", "first", "second")
    use(gui, "N", 3, "dust")
    use(gui, "W", 2, "left")
    gui.press(".")
    gui.click_at(centre("left", 3))
    assert_views_agree(gui)

    use(gui, "Q", 0, "upper")
    gui.press(".", "P", *"]]]]")
    assert tab.hint.text() == f"Drag to paint track {label(gui, 'upper', 0)}."
    y, x = centre("upper", 1)
    gui.drag((y - 2, x), (y, x + 2), (y + 2, x), (y, x - 2))
    use(gui, "J", 1, "upper", "upper")
    assert gui.opened.refusal is None and gui.error == ""
    assert_views_agree(gui)

    gui.click(tab.truth_fold.button)
    gui.click(tab.truth.frame_box)
    gui.answer_later(tmp_path / "truth")
    gui.run(tab.truth.export_button)
    assert score(read_ctc(tmp_path / "truth", Job()), tracks=true_lineage())["TRA"] == 1
    assert [truth.frame for truth in read_outline_truth(tmp_path / "truth")] == [2]

    gui.press(*["Ctrl+Z"] * 7)  # one for each gesture, the stroke among them
    assert not tab.undo_button.isEnabled() and len(lineage.select()) == len(start)
    np.testing.assert_array_equal(lineage.nodes[: len(start)], start)
    assert_views_agree(gui)
    gui.press(*["Ctrl+Shift+Z"] * 7)
    assert score(lineage, tracks=true_lineage())["TRA"] == 1

    gui.click(tab.truth.movie_box)
    assert lineage.finished == {(frame, None) for frame in range(6)} and tab.truth.movie_box.isChecked()
    gui.press("Ctrl+Z")
    assert lineage.finished == {(2, None)} and not tab.truth.movie_box.isChecked()


def test_a_ground_truth_is_built_from_nothing(gui, tmp_path):
    gui.viewer.add_image(movie())
    gui.run(gui.tab(CorrectTab).empty_button)
    tab = shown(gui)
    for name in ("upper", "lower", "left", "right"):
        use(gui, "A", 0, *[name] * 6)
    use(gui, "A", 0, *["mother"] * 3)
    gui.press("Esc")
    for name in ("first", "second"):
        use(gui, "A", 3, *[name] * 3)
    lineage = gui.opened.project.lineage
    assert len(lineage.select()) == 33 and lineage.sizes(lineage.select()).all()  # outlined from the image

    gui.click(tab.truth_fold.button)
    gui.run(tab.truth.export_button)  # which lists the problems first
    problems = tab.truth.problem_list
    (item,) = problems.findItems("ends away", Qt.MatchFlag.MatchContains)
    problems.scrollToItem(item)
    QTest.mouseClick(
        problems.viewport(), Qt.MouseButton.LeftButton, pos=problems.visualItemRect(item).center()
    )
    assert gui.display.view.viewpoint.frame == 2
    np.testing.assert_allclose(gui.viewer.scene.camera.center[1:], centre("mother", 2), atol=1)
    gui.viewer.reset_view()
    use(gui, "D", 2, "mother", "first", "second")

    use(gui, "Q", 0, "upper")
    gui.press("3")
    gui.click_at(*np.add(centre("upper", 0), [(-5, -5), (-5, 5), (5, 5), (5, -5)]))
    gui.press("Return")
    assert gui.opened.editor.undo_title == "Paint", (gui.opened.refusal, tab.hint.text())
    use(gui, "I", 0, "upper")
    assert tab.truth.export_button.text() == "Export truth…"  # not "anyway": it will check again
    gui.answer_later(tmp_path / "truth")
    gui.run(tab.truth.export_button)
    assert [problems.item(row).text() for row in range(problems.count())] == []
    scores = score(
        true_lineage(),
        tracks=read_ctc(tmp_path / "truth", Job()),
        outlines=read_outline_truth(tmp_path / "truth"),
    )
    assert scores["TRA"] == 1 and scores["SEG"] > 0.7


def test_a_refusal_changes_nothing_and_enter_takes_its_repair(gui):
    tab, notice = correcting(gui, flawed_lineage()), gui.panel.notices.refusal
    gui.press("J")
    gui.click_at((55, 70))
    assert tab.hint.text().startswith("There is no cell there.")
    use(gui, "J", 2, "mother", "second")
    assert "already goes on" in notice.text.text() and not gui.opened.editor.has_corrections
    gui.press("Return")
    assert label(gui, "mother", 2) == label(gui, "second", 3) and not notice.isVisible()

    use(gui, "N", 2, "dust")
    assert label(gui, "dust", 2) == 0
    use(gui, "R", 1, "dust")
    assert label(gui, "dust", 2) > 0


def test_the_other_tools_have_their_keys(gui):
    correcting(gui, true_lineage())
    for key, frame, names, title in [
        ("C", 1, ["left"], "Cut"),
        ("G", 1, ["left", "dust"], "Move"),
        ("H", 1, ["left"], "End track"),
        ("Del", 1, ["left"], "Remove"),
        ("U", 2, ["left", "right"], "Merge"),
        ("Y", 1, ["upper"], "Copy outline"),
        ("T", 2, ["mother"], "Move division"),
        ("Shift+D", 3, ["first"], "Undo division"),
        ("K", 5, ["left"], "Set fate"),
        ("O", 5, ["left"], "Set fate"),
    ]:
        use(gui, key, frame, *names)
        assert gui.opened.editor.undo_title == title, gui.opened.refusal
        assert_views_agree(gui)
        gui.press("Ctrl+Z")

    # Dragging pans, and other tabs leave the canvas alone.
    gui.go_to_frame(0)
    gui.press("N")
    gui.drag(centre("upper", 0), (30, 40))
    gui.click(gui.panel.tab_bar.step_buttons["Segment"])
    gui.press("N")
    gui.click_at(centre("upper", 0))
    assert not gui.opened.editor.has_corrections


def test_a_ring_stays_around_its_cell_and_in_sight_at_any_zoom(gui):
    correcting(gui, true_lineage())
    gui.click_at(centre("upper", 0))
    marks, camera = gui.display.layers.get(MARKS), gui.viewer.scene.camera
    (close_up,) = marks.size
    camera.zoom, zoom = 0.1, camera.zoom
    gui.qtbot.waitUntil(lambda: 16 <= marks.size[0] * camera.zoom < 20)
    camera.zoom = zoom
    gui.qtbot.waitUntil(lambda: marks.size[0] == close_up)


def test_the_tree_and_the_image_select_together(gui):
    tab = correcting(gui, true_lineage())
    tree, workspace = gui.tree.tree, gui.workspace
    node = workspace.opened.editor.find.node_at(4, centre("second", 4))
    place = tree.mapFromScene(tree.box.mapViewToScene(QPointF(4, tree.branches.row_of(node))))
    gui.viewer.scene.camera.zoom *= 6
    QTest.mouseClick(tree.viewport(), Qt.MouseButton.LeftButton, pos=place)
    assert (
        workspace.opened.selected_node == node
        and workspace.display.view.viewpoint.frame == tree.now.value() == 4
    )
    np.testing.assert_allclose(workspace.display.layers.get(MARKS).data, [(4, *centre("second", 4))])
    assert f"daughter of {label(gui, 'mother', 0)}" in tab.selected.text()

    gui.press("Shift+F", ",", ",")
    np.testing.assert_allclose(gui.viewer.scene.camera.center[1:], centre("mother", 2))
    gui.press("Shift+O")
    assert len(tree.branches.track) == 3 and label(gui, "left", 2) == 0
    assert len(np.unique(workspace.display.layers.get(TRACKS).data[:, 0])) == 3
    gui.press("Shift+O", "Shift+F", ",", ",", "PgDown")
    assert workspace.opened.selected_node == workspace.opened.editor.find.node_at(2, centre("mother", 2))
    gui.press("PgDown")
    assert gui.notes == "There is no later division."


def test_the_ball_is_round_in_an_anisotropic_stack_and_cells_are_picked_in_3d(gui):
    image = gui.viewer.add_image(np.zeros((2, 11, 60, 60), np.uint8), translate=(0, 3, 5, 7))  # uncalibrated
    gui.opened.set_editor(Editor.empty(Grid(frame_count=2, shape=(11, 60, 60), spacing=(3, 1, 1))), image)
    tab, cells = shown(gui), gui.display.layers.get(CELLS)
    np.testing.assert_allclose(cells.data_to_world((1, 4, 5, 6)), image.data_to_world((1, 4, 5, 6)))
    gui.click(tab.tool_box.fold.button)
    gui.click(tab.tool_box.buttons["Ball"])
    cells.brush_size = 19
    gui.click_at((30, 30))
    assert gui.opened.project.lineage.detections.outline(-1).mask.shape == (7, 19, 19)

    gui.press("Q")
    gui.opened.select_node(None)
    gui.canvas.setUpdatesEnabled(True)
    gui.viewer.dims.ndisplay = 3
    gui.viewer.reset_view()
    gui.viewer.scene.camera.angles = (10, 30, 40)
    gui.settle()
    for offset, node in ((QPoint(150, 0), None), (QPoint(0, 0), 0)):
        QTest.mouseClick(gui.canvas, Qt.MouseButton.LeftButton, pos=gui.canvas.rect().center() + offset)
        assert gui.opened.selected_node == node


def test_erasing_and_filling_are_edits(gui):
    correcting(gui, true_lineage())
    lineage, node = gui.opened.project.lineage, gui.opened.editor.find.node_at(0, centre("upper", 0))
    gui.click_at(centre("upper", 0))
    gui.press("E")
    gui.click_at(centre("upper", 0))
    assert lineage.sizes(node) == disc("upper", 0).mask.sum() - 21
    gui.press("F")
    gui.click_at(centre("upper", 0))
    assert lineage.sizes(node) == disc("upper", 0).mask.sum()
    gui.press("P", "M")
    gui.click_at((55, 70))
    assert len(lineage.tracks()) == len(true_lineage().tracks()) + 1


def test_points_without_an_image_are_seen_and_clicked(gui):
    frames, places = np.repeat(range(6), 2), [centre(name, t) for t in range(6) for name in ("upper", "left")]
    points = Detections.from_points(GRID, frames, np.array(places))
    correcting(gui, Lineage.from_links(points, np.arange(12), np.maximum(np.arange(12) - 2, -1)), image=False)
    use(gui, "S", 3, "upper", "left")
    lineage = gui.opened.project.lineage
    assert lineage.track[0] == lineage.track[11]
    np.testing.assert_array_equal(gui.display.layers.get(POINTS).data[:2, 1:], places[6:8])


def test_tracks_get_a_window_of_time(gui, monkeypatch):
    monkeypatch.setattr(tracks_window, "WINDOW", 12)
    monkeypatch.setattr(tracks_window, "FEWEST_FRAMES", 3)
    correcting(gui, true_lineage())
    use(gui, "C", 1, "left")
    for frame in (1, 5, 3, 0):
        gui.go_to_frame(frame)
        frames = set(gui.display.layers.get(TRACKS).data[:, 1])
        assert {max(frame - 1, 0), frame} <= frames and len(frames) <= 3


def test_corrections_outlive_tracking_again_and_other_projects(gui, tmp_path):
    correcting(gui, flawed_lineage())
    use(gui, "N", 2, "dust")
    gui.opened.set_project(Project(lineage=flawed_lineage()), gui.opened.project_layer)
    assert label(gui, "dust", 2) > 0 and "Undo" in gui.notes
    gui.press("Ctrl+Z")
    assert label(gui, "dust", 2) == 0

    gui.viewer.layers.clear()
    opened(gui, saved(tmp_path))
    offer = gui.panel.notices.recovery
    gui.qtbot.waitUntil(offer.isVisible)
    gui.run(offer.buttons["Open"])
    assert label(gui, "dust", 2) == 0 and gui.opened.project_path is None
    gui.run(gui.tab(CorrectTab).save_button, path=tmp_path / "named")
    assert not offer.isVisible() and not list(recovery.folder().glob("*.vtl"))
    assert len(open_project(tmp_path / "named.vtl").lineage.select(Kind.NOT_A_CELL)) == 3


def test_a_project_in_use_is_read_only_and_a_lost_file_is_saved_elsewhere(gui, tmp_path):
    path, notice = saved(tmp_path), gui.panel.notices.storage
    with Editor.open(path):
        opened(gui, path)
        assert "another window" in notice.text.text()
        gui.press("E")
        gui.click_at(centre("upper", 0))
        assert gui.display.layers.get(CELLS).get_value((0, *centre("upper", 0))) > 0
    gui.run(notice.buttons["Try again"])
    opened(gui, path)  # a second time in this window, which is no other window
    assert not notice.isVisible()

    path.unlink()
    use(gui, "N", 2, "dust")
    assert "kept on this computer" in notice.text.text() and label(gui, "dust", 2) == 0
    gui.run(notice.buttons["Save as…"], path=tmp_path / "rescued")
    assert not notice.isVisible()
    assert len(open_project(tmp_path / "rescued.vtl").lineage.select(Kind.NOT_A_CELL)) == 3


def test_the_window_does_not_close_on_edits_that_are_nowhere(gui, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("VTL_RECOVERY", str(tmp_path / "file" / "folder"))
    monkeypatch.setattr(QMessageBox, "question", lambda *_, **__: QMessageBox.StandardButton.No)
    correcting(gui, flawed_lineage())
    use(gui, "N", 2, "dust")
    assert not gui.panel.window().windowHandle().close()
    gui.run(gui.panel.notices.storage.buttons["Save as…"], path=tmp_path / "rescued")


def test_moved_images_are_located(gui, tmp_path):
    path, notice = saved(tmp_path), gui.panel.notices.locate
    moved = (tmp_path / "movie.tif").rename(tmp_path / "moved.tif")
    opened(gui, path)
    assert notice.isVisible() and gui.opened.image is None
    gui.run(notice.buttons["Locate file…"], path=moved)
    assert not notice.isVisible() and gui.opened.project_layer is gui.viewer.layers[0]
    assert open_project(path).images.path == moved


def test_the_tools_on_show_fit_the_selected_cell_and_start_on_it(gui):
    tab = correcting(gui, true_lineage())

    def offered():
        return {button.title: button for button in tab.tool_box.fitting if button.isVisible()}

    assert "Add cell" in offered() and not any(button.isVisible() for button in tab.tool_box.buttons.values())
    use(gui, "Q", 2, "left")
    assert "Link" not in offered()
    gui.click(offered()["Cut"])
    assert label(gui, "left", 1) != label(gui, "left", 2)
    use(gui, "Q", 1, "left")
    gui.click(offered()["Link"])
    gui.click_at(centre("left", 2))
    assert label(gui, "left", 1) == label(gui, "left", 2)
    assert gui.workspace.tools.tool.title == "Select"
    use(gui, "Q", 3, "first")
    assert "Undivide" in offered()


def test_escape_drops_the_brush(gui):
    correcting(gui, true_lineage())
    gui.press("P", "Esc")
    gui.click_at((55, 70))
    assert gui.display.layers.get(CELLS).mode == "pan_zoom" and not gui.opened.editor.has_corrections


def test_a_new_track_looks_unlike_its_neighbours(gui):
    correcting(gui, true_lineage())
    editor = gui.opened.editor

    def hue(name, frame):
        return colorsys.rgb_to_hsv(*gui.display.layers.get(CELLS).get_color(label(gui, name, frame))[:3])[0]

    for _ in range(12):  # each time with the next number, and so another colour
        gui.opened.edit(lambda editor: editor.cut(editor.find.node_at(2, centre("left", 2))))
        others = [hue("left", 1), *(hue(name, 2) for name in ("right", "upper", "lower", "mother"))]
        assert np.abs((np.subtract(others, hue("left", 2)) + 0.5) % 1 - 0.5).min() >= 0.079
        gui.opened.undo()
    assert editor.new_track_number() > 12


def test_the_tab_fits_a_small_screen_with_a_3d_movie(gui):
    image = gui.viewer.add_image(np.zeros((2, 11, 60, 60), np.uint8))
    gui.opened.set_editor(Editor.empty(Grid(frame_count=2, shape=(11, 60, 60))), image)
    tab = shown(gui)
    assert tab.body.verticalScrollBar().maximum() == 0
    gui.click(tab.tool_box.fold.button)
    gui.click(tab.truth_fold.button)
    gui.settle()
    assert tab.body.widget().minimumSizeHint().width() + tab.body.verticalScrollBar().width() <= 362
    assert gui.panel.window().height() == 768
    for button in tab.tool_box.buttons.values():
        assert all(part.width() >= part.sizeHint().width() for part in button.findChildren(QLabel))


def test_the_list_of_problems_does_not_squash_the_buttons_above_it(gui):
    tab = correcting(gui, flawed_lineage())
    gui.click(tab.truth_fold.button)
    gui.settle()
    before = tab.truth.check_button.height()
    gui.run(tab.truth.check_button)
    gui.settle()
    assert tab.truth.check_button.height() == before
    assert tab.truth.problem_list.isVisible()
    assert tab.truth.rect().contains(tab.truth.problem_list.geometry())


@pytest.mark.parametrize("examples", [True, False])
def test_m_and_naparis_button_give_a_new_label(gui, examples):
    correcting(gui, true_lineage())
    if examples:
        gui.click(gui.tab(TeachTab).examples.paint_button)
    else:
        gui.press("P")
    layer, window = gui.viewer.layers.selection.active, gui.panel.window()
    gui.settle()
    (button,) = [
        button for button in window.findChildren(QPushButton, "newLabelButton") if button.isVisible()
    ]
    for x, new_label in ((60, lambda: gui.press("M")), (70, lambda: gui.click(button))):
        gui.click_at((55, x))
        painted = layer.selected_label
        new_label()
        assert layer.data[0, 55, x] == painted and layer.selected_label == painted + 1
    gui.press("Esc")
    assert layer.mode == "pan_zoom"


def test_edits_that_a_lost_drive_missed_are_offered_and_put_back(gui, tmp_path):
    (tmp_path / "drive").mkdir()
    path = saved(tmp_path / "drive")
    opened(gui, path)
    path.rename(tmp_path / "away")
    use(gui, "N", 2, "dust")
    gui.viewer.layers.clear()
    (tmp_path / "away").rename(path)
    opened(gui, path)
    offer = gui.panel.notices.recovery
    gui.qtbot.waitUntil(offer.isVisible)
    assert label(gui, "dust", 2) > 0 and "could not be written to flawed.vtl" in offer.text.text()
    gui.run(offer.buttons["Put them back"])
    assert (
        label(gui, "dust", 2) == 0 and gui.opened.project_path == path and open_project(path).history.position
    )
