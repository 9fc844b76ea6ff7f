"""From a movie with two channels to a figure and a video, and the views on the way."""

import imageio_ffmpeg
import numpy as np
import pandas as pd
import pytest
import tifffile
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QLineEdit
from reporter import five_cells, node_of, saved_five_cells

from napari_vtl.io.images.samples import sample_folder
from napari_vtl.io.projects.project_file import open_project, save_project
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project
from napari_vtl.pipeline.batch_folder import Batch, BatchMovie, open_batch, save_batch
from napari_vtl.widgets.correct.correct_tab import CorrectTab
from napari_vtl.widgets.results.analyze_tab import AnalyzeTab
from napari_vtl.widgets.results.batch_tab import BatchTab
from napari_vtl.widgets.results.choose_tab import ChooseTab
from napari_vtl.widgets.results.colour_key import ColourKey
from napari_vtl.widgets.results.export_tab import ExportTab
from napari_vtl.widgets.results.video_tab import VideoTab
from napari_vtl.widgets.track.track_tab import TrackTab

LEFT, PATIENCE_MS = Qt.MouseButton.LeftButton, 300_000


def until(gui, is_done):
    gui.settle()
    gui.qtbot.waitUntil(is_done, timeout=PATIENCE_MS)
    gui.settle()


def measured(gui):
    until(gui, lambda: gui.workspace.chosen.live.is_current)
    return gui.workspace.chosen


def plotted(gui, tab):
    until(gui, lambda: tab.live.is_current and not tab.plot_timer.isActive())
    assert gui.error == ""


def choosing(gui, path):
    gui.workspace.opener.open(path)
    gui.wait()
    tab = gui.tab(ChooseTab)
    measured(gui)
    return tab


def drag_from_left(histogram, value):
    QTest.mousePress(histogram, LEFT, pos=QPoint(1, 20))
    QTest.mouseMove(histogram, place := QPoint(round(histogram.x_of(value)), 20))
    return lambda: QTest.mouseRelease(histogram, LEFT, pos=place)


def enter(box, text):
    box.selectAll()
    QTest.keyClicks(box, text + "\r")


def new_tag(gui, tab, name):
    gui.answer(lambda dialog: dialog.findChild(QLineEdit).setText(name))
    gui.click(tab.tags.new_button)


def draw(gui, *corners):
    gui.settle()
    for corner in corners:
        QTest.qWait(20)  # napari drops moves that come sooner
        window = gui.canvas.window()  # through which a move arrives also when no button is down
        QTest.mouseMove(window.windowHandle(), gui.canvas.mapTo(window, gui.on_canvas(*corner)))
        gui.click_at(corner)
    QTest.mouseDClick(gui.canvas, LEFT, pos=gui.on_canvas(*corner))
    gui.settle()


def on_show(gui, frame):
    return np.unique(gui.viewer.layers["Cells"].data[frame])[1:].tolist()


def colour_of(gui, track):
    return np.rint(255 * gui.viewer.layers["Cells"].get_color(track)[:3]).tolist()


def key_lines(gui):
    return gui.canvas.findChildren(ColourKey)[-1].lines


def test_from_two_channels_to_a_filtered_tagged_plot_and_a_video(gui, tmp_path):
    gui.workspace.opener.open(sample_folder("reporter-2d") / "images.tif")
    gui.wait()
    gui.setup.change_setting("segment.method", "bandpass")
    gui.pick(gui.panel.view_button, "All channels together")
    assert [layer.colormap.name for layer in gui.viewer.layers] == ["magenta", "green"]
    gui.run(gui.tab(TrackTab).track_button)
    tab, chosen = gui.tab(ChooseTab), measured(gui)
    tracks = chosen.tables.tracks

    # Those in whose nuclei the reporter gathers get a tag.
    gui.choose(tab.filters.add_box, "Inside over ring, channel 1")
    card = tab.filters.cards["ring_ratio_c1"]
    gui.settle()
    drag_from_left(card.histogram, 0.9)()
    new_tag(gui, tab, "=answers <b>")
    gui.pick(tab.tags.give_button, "The tracks that the filter keeps")
    gui.click(card.close_button)
    gui.choose(tab.filters.add_box, "Lifetime")
    enter(tab.filters.cards["lifetime"].boxes[0], "3")
    long = tracks["track_id"][tracks["lifetime"] >= 6].tolist()  # frames of half an hour
    assert tab.filters.text.text() == "lifetime >= 3 h" and 10 < len(long) < len(tracks)

    plots = gui.tab(AnalyzeTab)
    plotted(gui, plots)
    assert plots.canvas.width() > 500
    for box, text in ((plots.plot_box, "Mean curve"), (plots.boxes["measurement"], "over ring, channel 1")):
        gui.choose(box, text)
        plotted(gui, plots)
    gui.pick(plots.save_button, "SVG…", path=tmp_path / "curve.svg")
    curves = pd.read_csv(tmp_path / "curve_data.csv").groupby("tags")["ring_ratio_c1"]
    # As planted. A cell that answers late stays under the filter, and so lifts the end of the others' curve.
    assert curves.last()["'=answers <b>"] == pytest.approx(2.2, rel=0.25)
    assert curves.median()["no tag"] == pytest.approx(0.5, rel=0.2) and curves.last()["no tag"] < 0.9
    assert f"{len(tracks) - len(long)} of {len(tracks)} tracks" in (tmp_path / "curve.svg").read_text("utf-8")

    video = gui.tab(VideoTab)
    until(gui, lambda: video.is_current)
    assert not video.picture.pixmap().isNull() and gui.panel.width() < 450
    gui.choose(video.size_box, "480")
    gui.run(video.save_button, path=tmp_path / "cells.mp4")
    about, *frames = imageio_ffmpeg.read_frames(str(tmp_path / "cells.mp4"))
    assert (about["codec"], about["size"][0], len(frames)) == ("h264", 480, 24)

    export = gui.tab(ExportTab)
    gui.choose(export.format_box, "CSV")
    gui.choose(export.units.time_box, "min")
    gui.run(export.export_button, path=tmp_path / "cells.csv")
    table = pd.read_csv(tmp_path / "cells.csv")
    assert table["track_id"].unique().tolist() == long and "speed_um_per_min" in table


def test_a_filter_follows_the_hand_is_saved_and_hides_nothing_from_corrections(gui, tmp_path):
    tab = choosing(gui, path := saved_five_cells(tmp_path))
    gui.choose(tab.filters.add_box, "Lifetime")
    gui.settle()
    release = drag_from_left(tab.filters.cards["lifetime"].histogram, 1.8)
    assert on_show(gui, 0) == [1, 2] and 3 not in gui.viewer.layers["Tracks"].data[:, 0]
    assert key_lines(gui) == ["The filter hides 1 track"] and "analysis" not in open_project(path).state
    release()
    assert open_project(path).state["analysis"]["keep"].startswith("lifetime >= 1.8")
    gui.choose(tab.filters.add_box, "Fate")
    gui.settle()
    gui.click(tab.filters.cards["fate"].boxes["divides"])
    assert on_show(gui, 0) == [2]
    gui.tab(CorrectTab)
    assert on_show(gui, 0) == [1, 2, 3]
    gui.tab(ChooseTab)

    enter(tab.filters.text, "lifetim > 1")
    assert "did you mean lifetime" in gui.error and on_show(gui, 0) == [2]
    enter(tab.filters.text, "intensity_corrected_c1 > 250 or doubt > 1")
    assert measured(gui).kept.tolist() == [False, False, True, True, True] and gui.error == ""
    enter(tab.filters.text, "all")
    gui.choose(tab.filters.add_box, "region")
    draw(gui, (5, 5), (5, 60), (55, 60), (55, 5))
    assert on_show(gui, 0) == [1] and len(gui.viewer.layers["Chosen region"].data) == 1
    gui.opened.close_project()
    gui.tab(ExportTab)
    gui.workspace.opener.open(path)
    gui.wait()
    measured(gui)
    assert on_show(gui, 7) == [4, 5] and "Chosen region" not in gui.viewer.layers


def test_cells_are_tagged_and_coloured(gui, tmp_path):
    tab = choosing(gui, saved_five_cells(tmp_path))
    chosen, own = gui.workspace.chosen, colour_of(gui, 2)

    def tagged():
        return chosen.tables.tagged["red"].tolist()

    new_tag(gui, tab, "red")
    gui.click(tab.tags.click_button)
    gui.click_at((30, 20), (70, 20))
    assert tagged() == [1, 2, 4, 5] and colour_of(gui, 4) == [230, 159, 0] != colour_of(gui, 3)
    gui.click_at((70, 20))
    tab.tags.rows.topLevelItem(0).setCheckState(2, Qt.CheckState.Unchecked)
    gui.press("Esc")
    assert tagged() == [1] and key_lines(gui) == ["red", "no tag"]
    gui.click_at((30, 20))
    gui.pick(tab.tags.give_button, "The selected cell's clone")
    assert tagged() == [1, 4, 5]
    gui.press("Ctrl+Z")
    gui.pick(tab.tags.give_button, "The cells in a region that I draw")
    draw(gui, (55, 90), (55, 120), (85, 105))
    assert tagged() == [1, 3]

    gui.choose(tab.colours.box, "Distance with ancestors")  # which grows from frame to frame
    dark, bright = [65, 68, 135], [253, 231, 37]
    assert colour_of(gui, 2) == dark and key_lines(gui)[0] == "Distance with ancestors (µm)"
    gui.viewer.dims.set_current_step(0, 7)
    lines = gui.viewer.layers["Tracks"]
    assert colour_of(gui, 2) == bright
    assert np.rint(255 * lines.track_colors[lines.data[:, 0] == 2][[0, -1], :3]).tolist() == [dark, bright]
    gui.choose(tab.colours.box, "Track")
    assert colour_of(gui, 2) == own and key_lines(gui) == []


def test_a_click_in_the_image_rings_the_cell_in_the_plot(gui):
    gui.opened.set_project(five_cells()[0], None)
    gui.viewer.reset_view()
    gui.viewer.dims.set_current_step(0, 0)
    tab = gui.tab(AnalyzeTab)
    plotted(gui, tab)
    gui.choose(tab.plot_box, "Over time")
    plotted(gui, tab)
    gui.click_at((70, 20))
    assert gui.opened.selected_node == node_of(gui.opened.project, 2, 0)
    assert tab.canvas.figure.axes[0].lines[-2].get_ydata()[1:] == pytest.approx(4)  # µm/h


def test_a_batch_shares_a_filter_and_takes_label_images(gui, tmp_path):
    batch = Batch(folder=tmp_path)
    for movie in batch.enlist([BatchMovie(images=tmp_path / f"{name}.tif") for name in "ab"]):
        save_project(five_cells()[0], batch.project_path(movie))
    save_batch(batch)
    session = gui.workspace.batch
    session.use_folder(tmp_path)
    until(gui, lambda: not session.runner.busy)
    tab = choosing(gui, tmp_path / "a.vtl")
    gui.click(tab.filters.batch_box)
    enter(tab.filters.text, "fate != dies")
    plots = gui.tab(AnalyzeTab)
    gui.choose(plots.source_box, "batch")
    plotted(gui, plots)
    assert open_batch(tmp_path).analysis.keep == 'fate != "dies"'
    assert plots.live.data.left_out.startswith("2 of 10 tracks")

    for name in ("c.tif", "c_cp_masks.tif"):
        tifffile.imwrite(tmp_path / name, np.ones((2, 8, 8), np.uint8), metadata={"axes": "TYX"})
    gui.pick(gui.tab(BatchTab).add_button, "Label images from another segmenter…", path=tmp_path / name)
    until(gui, lambda: not session.runner.busy)
    added = open_batch(tmp_path).movies[-1]
    assert added.is_labels and added.outlined == tmp_path / "c.tif"
    (tmp_path / "plate").mkdir()
    moved = (tmp_path / "c.tif").rename(tmp_path / "plate" / "c.tif")
    rows = gui.tab(BatchTab)
    rows.rows.topLevelItem(2).setSelected(True)
    gui.pick(rows.change_button, "Find the images of these labels…", path=moved.parent)
    until(gui, lambda: not session.runner.busy)
    assert [movie.outlined for movie in open_batch(tmp_path).movies] == [None, None, moved]


def test_cells_are_selected_and_corrected_from_the_side_and_in_a_projection(gui):
    labels = np.zeros((8, 40, 60), np.uint16)
    labels[1:3, 15:25, 10:20], labels[5:7, 15:25, 10:20], labels[3:5, 2:8, 40:50] = 1, 2, 3
    grid = Grid(frame_count=1, shape=labels.shape, spacing=(3, 1, 1))
    lineage = Lineage.from_links(Detections.from_labels(grid, 0, labels)[0], np.arange(3), np.full(3, -1))
    gui.opened.set_project(Project(lineage=lineage), None)
    gui.viewer.reset_view()
    gui.tab(CorrectTab)
    gui.pick(gui.panel.view_button, "Side views and projection")
    views = gui.viewer.window.dock_widgets["Side views"]

    def click(axis, *position):
        until(gui, lambda: not views.timer.isActive() and views.panes[axis].slab is not None)
        QTest.mouseClick(views.panes[axis], LEFT, pos=views.panes[axis].point_of(position).toPoint())
        gui.settle()

    click(1, 5, 20, 15)
    assert gui.opened.selected_node == 1 and gui.display.view.viewpoint.point[1] == 5
    click(1, 3, 20, 45)  # this slice misses the third cell, and the projection has it
    assert gui.opened.selected_node is None
    gui.click(views.project_box)
    click(1, 3, 20, 45)
    assert gui.opened.selected_node == 2
    gui.press("U")
    click(2, 1, 20, 0)
    click(2, 6, 20, 0)
    assert lineage.sizes(lineage.select()).tolist() == [400, 120]
    gui.press("Esc")
    gui.click(views.project_box)
    click(1, 1, 20, 15)
    gui.press("P")
    click(1, 3, 20, 15)
    assert lineage.label_frame(0)[3, 19:22, 15].tolist() == [0, 1, 0]
    gui.viewer.window.remove_dock_widget(views)
