"""The panel in a real window. One file, so that one worker's window serves them all."""

import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from napari.layers import Labels, Points, Tracks
from qtpy.QtCore import QEvent
from qtpy.QtGui import QFontMetrics
from qtpy.QtWidgets import QApplication, QScrollArea

from napari_vtl.evaluate.scores import score
from napari_vtl.io.images.samples import sample_folder
from napari_vtl.io.tracks.ctc import read_ctc, read_outline_truth
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.widgets.app.panel import show_panel
from napari_vtl.widgets.layers.result_layers import CELLS, NOT_CELLS, POINTS, SEGMENTATION, TRACKS
from napari_vtl.widgets.plugin.launch import start
from napari_vtl.widgets.results.export_tab import ExportTab
from napari_vtl.widgets.segment.segment_tab import SegmentTab
from napari_vtl.widgets.track.model_row import MODEL_KEY
from napari_vtl.widgets.track.track_tab import TrackTab


def two_cells(*depth):
    """Label images of two squares that move right, with their labels swapped in every other frame."""
    labels = np.zeros((6, *depth, 60, 70), np.uint16)
    for frame in range(6):
        labels[frame, ..., 12:22, 15 + frame : 25 + frame] = 1 + frame % 2
        labels[frame, ..., 38:48, 30 + frame : 40 + frame] = 2 - frame % 2
    return labels


def track(gui, source):
    tab = gui.tab(TrackTab)
    gui.choose(tab.source_box, source)
    gui.run(tab.track_button)
    return gui.opened.project.lineage


def test_the_sample_is_segmented_tracked_exported_and_reopened_by_clicking(gui, tmp_path):
    (image,) = gui.viewer.open_sample("napari-vtl", "nuclei-2d")
    layers = gui.display.layers
    segment = gui.tab(SegmentTab)
    gui.run(segment.segment_button)
    assert layers.get(SEGMENTATION).data[0].max() > 5
    diameter = gui.setup.estimates["segment.cell_diameter"]
    editor = segment.form.editors["segment.cell_diameter"]
    assert editor.auto.isChecked() and editor.first.value() == pytest.approx(diameter, rel=0.01)
    assert gui.setup.settings == Settings()

    gui.run(gui.tab(TrackTab).track_button)
    lineage = gui.opened.project.lineage
    assert [layer.name for layer in gui.viewer.layers] == [image.name, NOT_CELLS, CELLS, TRACKS]
    assert not layers.get(NOT_CELLS).visible and not isinstance(layers.get(CELLS).data, np.ndarray)
    mothers = {track: [parent] for track, _, _, parent in lineage.tracks().tolist() if parent}
    assert mothers and layers.get(TRACKS).graph == mothers
    first = int(layers.get(TRACKS).data[0, 0])
    np.testing.assert_allclose(layers.get(TRACKS).track_colors[0], layers.get(CELLS).get_color(first))

    export = gui.tab(ExportTab)
    gui.run(export.export_button, path=tmp_path / "result")
    truth = sample_folder("nuclei-2d") / "truth"
    scores = score(
        read_ctc(tmp_path / "result", Job()),
        tracks=read_ctc(truth, Job()),
        outlines=read_outline_truth(truth),
    )
    assert scores["TRA"] > 0.95 and scores["SEG"] > 0.75

    gui.run(export.save_button, path=tmp_path / "saved")
    for dropped, has_images in ((tmp_path / "saved.vtl", True), (tmp_path / "result", False)):
        gui.viewer.layers.clear()
        gui.viewer.open(dropped, plugin="napari-vtl")
        gui.wait()
        assert gui.error == "" and (gui.opened.image is not None) == has_images
        np.testing.assert_array_equal(layers.get(CELLS).data[3] > 0, lineage.label_frame(3) > 0)
    assert len(track(gui, "Opened project").select()) == pytest.approx(len(lineage.select()), rel=0.05)


def test_without_a_path_the_command_tracks_the_sample(gui):
    start(gui.viewer, None)
    gui.wait()
    assert gui.error == "" and isinstance(gui.display.layers.get(TRACKS), Tracks)


@pytest.mark.parametrize("depth", [(), (4,)], ids=["2D", "3D"])
def test_results_lie_on_a_scaled_and_shifted_layer_and_follow_it(gui, depth):
    labels = two_cells(*depth)
    scale, translate = (2, *[3.0] * len(depth), 0.5, 0.5), (4, *[6.0] * len(depth), -20, 100)
    source = gui.viewer.add_labels(labels, name="mine", scale=scale, translate=translate)
    lineage = track(gui, "mine")
    assert len(lineage.tracks()) == 2 and lineage.grid.spacing == scale[1:]
    cells, tracks = gui.display.layers.get(CELLS), gui.display.layers.get(TRACKS)
    assert isinstance(cells, Labels)
    for _ in range(2):
        for number, *position in tracks.data:
            world = tracks.data_to_world(position)
            np.testing.assert_allclose(source.world_to_data(world), position, atol=1e-6)
            assert cells.data[tuple(np.round(cells.world_to_data(world)).astype(int))] == number
        source.translate = np.add(translate, 2)
    gui.viewer.dims.ndisplay = 3
    gui.viewer.dims.ndisplay = 2
    assert not gui.display.layers.get(NOT_CELLS).editable


def test_points_are_tracked_in_the_pixels_of_the_image(gui, tmp_path):
    points = np.array([(frame, y, 20.0 + frame) for y in (17, 43) for frame in range(6)])
    gui.viewer.add_image(two_cells(), scale=(1, 2, 2))
    gui.viewer.add_points(points * (1, 2, 2), name="clicked")
    lineage = track(gui, "clicked")
    assert isinstance(gui.display.layers.get(POINTS), Points)
    np.testing.assert_allclose(gui.display.layers.get(TRACKS).data[:, 1:], points)
    assert len(lineage.tracks()) == 2

    np.savetxt(tmp_path / "points.csv", points[:6], delimiter=",", header="t,y,x", comments="")
    gui.run(gui.tab(TrackTab).table_button, path=tmp_path / "points.csv")
    assert len(track(gui, "points.csv").tracks()) == 1


@pytest.mark.parametrize("shape", [(3, 40, 40), (40, 40), (3, 40, 40, 3)], ids=["movie", "image", "rgb"])
def test_an_image_without_cells_gives_no_tracks(gui, shape):
    gui.viewer.add_image(np.zeros(shape, np.uint8), translate=(5, 7))
    gui.run(gui.tab(TrackTab).track_button)
    assert "0 tracks" in gui.notes and gui.display.layers.get(TRACKS) is None


def test_a_channel_is_chosen_in_the_details(gui, tmp_path):
    import tifffile

    channels = np.stack([np.zeros_like(two_cells()), two_cells()], axis=1)
    tifffile.imwrite(tmp_path / "two.tif", channels, imagej=True, metadata={"axes": "TCYX"})
    gui.viewer.open(tmp_path / "two.tif", plugin="napari")
    tab = gui.tab(SegmentTab)
    gui.click(tab.segment_button)
    gui.wait()
    assert "Details" in gui.error

    def fill(dialog):
        for key, text in (("channel", "1"), ("pixel_size", "0,25")):
            gui.click(dialog.form.editors[key].auto)
            gui.type(dialog.form.editors[key].first, text)

    gui.answer(fill)
    gui.run(tab.details_button)
    (image,) = gui.viewer.layers
    np.testing.assert_array_equal(image.data, two_cells())
    assert tuple(image.scale) == (1, 0.25, 0.25)


def test_settings_are_edited_saved_and_loaded(gui, tmp_path):
    editor = gui.tab(SegmentTab).form.editors["segment.cell_diameter"]
    gui.click(editor.auto)
    gui.type(editor.first, "12.5")
    gui.click(editor.varies)
    gui.type(editor.last, "20")
    edited = Settings().changed({"segment.cell_diameter": (12.5, 20.0)})
    assert gui.setup.settings == edited
    gui.pick(gui.panel.settings_button, "Save…", path=tmp_path / "mine")
    gui.pick(gui.panel.settings_button, "Defaults")
    assert gui.setup.settings == Settings() and editor.auto.isChecked()
    gui.pick(gui.panel.settings_button, "Load…", path=tmp_path / "mine.toml")
    assert gui.setup.settings == edited and editor.last.value() == 20


def test_every_setting_has_one_editor(gui):
    keys = [key for tab in (SegmentTab, TrackTab) for key in gui.tab(tab).form.editors]
    keys.append(MODEL_KEY)  # which has a row of its own
    keys.remove("segment.postprocess")  # the Track tab has it too, for a layer of labels
    assert sorted(keys) == sorted(info.key for info in Settings.describe())


def test_a_segmentation_is_reused_until_its_settings_change(gui):
    gui.viewer.add_image(two_cells())
    gui.run(gui.tab(SegmentTab).segment_button)
    gui.setup.change_setting("seed", 3)
    assert gui.setup.current_detections() is not None
    gui.qtbot.waitUntil(lambda: "change a setting" in gui.workspace.preview.status)
    gui.setup.change_setting("segment.cell_diameter", 9.0)
    assert gui.setup.current_detections() is None


def test_cancel_stops_a_job_while_the_window_stays_alive(gui):
    results = []

    def endless(job):
        while True:
            job.progress("Counting", 1, 5)
            threading.Event().wait(0.01)

    gui.runner.start("Starting", endless, results.append)
    gui.qtbot.waitUntil(lambda: gui.panel.status.stage.text() == "Counting: 1 of 5")
    assert not gui.tab(SegmentTab).segment_button.isEnabled()
    gui.run(gui.panel.status.cancel_button)
    assert gui.notes == "Cancelled." and not results and gui.tab(SegmentTab).segment_button.isEnabled()


def test_mistakes_are_one_sentence_in_the_panel(gui, tmp_path):
    gui.click(gui.tab(TrackTab).track_button)
    assert gui.error.startswith("There is no movie yet")
    (tmp_path / "broken.vtl").write_text("not a project")
    gui.viewer.open(tmp_path / "broken.vtl", plugin="napari-vtl")
    gui.wait()
    assert "broken.vtl" in gui.error and "fault" not in gui.error


def test_closing_the_panel_loses_nothing(gui):
    gui.viewer.add_labels(two_cells(), name="mine")
    track(gui, "mine")
    closed = gui.panel
    gui.viewer.window.remove_dock_widget(closed)
    closed.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gui.panel = show_panel(gui.viewer)
    assert gui.tab(ExportTab).about.text().startswith("2 tracks")
    track(gui, "mine")  # of which the closed panel must hear nothing


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_the_panel_fits_a_small_screen(gui, theme):
    gui.viewer.theme = theme
    for kind in map(type, gui.panel.tabs):
        for form in gui.tab(kind).findChildren(QScrollArea):
            if hasattr(form, "advanced_button"):
                form.advanced_button.setChecked(True)
            gui.qtbot.waitUntil(lambda form=form: form.horizontalScrollBar().maximum() == 0)
        QApplication.processEvents()
        needed = gui.panel.minimumSizeHint()
        assert needed.width() <= 420 and needed.height() <= 600


def test_the_titles_of_steps_and_tabs_have_room_to_be_bold(gui):
    bar = gui.panel.tab_bar
    gui.tab(ExportTab)
    for button in (*bar.step_buttons.values(), *bar.tab_buttons.values()):
        font = button.font()
        font.setBold(True)
        assert not button.isVisible() or button.width() > QFontMetrics(font).horizontalAdvance(button.text())


def test_the_panel_imports_no_kernels():
    code = "import sys, napari_vtl.widgets.plugin.launch; sys.exit('napari_vtl.model.masks' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_sample_is_described_in_full_and_nothing_is_saved_beside_it(gui):
    gui.viewer.open_sample("napari-vtl", "nuclei-2d")
    assert gui.tab(SegmentTab).about.text().endswith("each 0.65 × 0.65 µm, 30 min apart")
    assert gui.opened.proposed_path(".vtl") == Path.home() / "tracks.vtl"


def test_a_sample_from_the_open_button_has_a_name_of_its_own(gui):
    gui.workspace.preview.enable(False)
    gui.pick(gui.tab(SegmentTab).open_button, "Sample: phase contrast")
    assert gui.opened.image.name == "unstained-2d"


def test_a_steps_notes_stay_behind_on_its_tab(gui):
    gui.runner.noted.emit("Done.")
    assert gui.notes == "Done."
    gui.click(gui.panel.tab_bar.step_buttons["Results"])
    assert gui.notes == ""


def test_a_red_banner_goes_with_its_cause(gui):
    gui.click(gui.tab(TrackTab).track_button)
    assert "no movie" in gui.error
    gui.viewer.add_image(two_cells())
    assert gui.error == ""


def test_the_next_button_leads_from_a_movie_to_its_results(gui):
    button, bar = gui.panel.next_button, gui.panel.tab_bar
    assert not button.isVisible()
    gui.viewer.add_image(two_cells())
    gui.viewer.add_labels(two_cells(), name="mine")
    gui.click(button)
    assert bar.step == "Track" and not button.isVisible()
    track(gui, "mine")
    for step in ("Review", "Results"):
        gui.click(button)
        gui.settle()
        assert bar.step == step


def test_compiling_starts_when_the_panel_opens(gui, monkeypatch):
    started = []
    monkeypatch.setattr("napari_vtl.widgets.app.panel.compile_in_background", lambda: started.append(True))
    gui.viewer.window.remove_dock_widget(gui.panel)
    gui.panel = show_panel(gui.viewer)
    assert started
