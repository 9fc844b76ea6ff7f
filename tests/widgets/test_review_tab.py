"""Guided correction in a real window."""

import numpy as np
import pytest
from discs import detections_of
from qtpy.QtCore import Qt
from reviewing import CELLS, labels_with, marching, marching_labels, nearest_links, node, true_predecessors

from napari_vtl.model.detections import Detections
from napari_vtl.model.lineage import Lineage, Pin
from napari_vtl.model.project import Project
from napari_vtl.widgets.correct.correct_tab import CorrectTab
from napari_vtl.widgets.review.review_tab import ReviewTab
from napari_vtl.widgets.shared import review_state
from napari_vtl.widgets.track.track_tab import TrackTab

SWAPS = (0, 2), (2, 6), (4, 10)


def opened(gui, lineage, kind=ReviewTab, labels=None):
    layer = None if labels is None else gui.viewer.add_image((np.asarray(labels) > 0) * np.uint8(200))
    gui.opened.set_project(Project(lineage=lineage), layer)
    gui.canvas.setUpdatesEnabled(False)  # without a graphics card, drawing would take most of the time
    tab = gui.tab(kind)
    assert gui.error == ""
    return tab


def wrong_links(gui):
    return int((gui.opened.project.lineage.predecessor != true_predecessors()).sum())


def asked_frame(tab):
    return tab.item.doubt.frame


def test_the_queue_is_worked_through_by_keyboard_alone(gui):
    opened(gui, marching(*SWAPS), CorrectTab, marching_labels())
    gui.press("Shift+R")
    (tab,), workspace = [tab for tab in gui.panel.tabs if tab.isVisible()], gui.workspace
    first, frame = tab.item.doubt, asked_frame(tab)
    assert "About 3 errors" in tab.left.text()
    assert f"the same cell in frames {frame - 1} and {frame}?" in tab.question.text()
    assert (workspace.opened.selected_node, workspace.display.view.viewpoint.frame) == (first.node, frame)
    assert gui.viewer.scene.camera.center[-2:] == pytest.approx(
        tab.item.lineage.positions(first.node), abs=0.5
    )
    assert tab.board.isVisible() and min(pane.width() for pane in tab.board.panes()) >= 200

    for key in ("Return", "0", "1"):  # each moves on, and Undo comes back
        gui.press(key)
        assert asked_frame(tab) != frame
        gui.press("Ctrl+Z")
        assert (asked_frame(tab), wrong_links(gui)) == (frame, 6)

    gui.press("1", "1", "1")
    assert wrong_links(gui) == 0
    for _ in range(50):
        if tab.item is not None:
            gui.press("Return")
    gui.press("1", "2", "5", "6", "0", "Return")
    assert (tab.question.text(), wrong_links(gui)) == ("Nothing is left to ask.", 0)
    assert "no errors" in tab.left.text() and not tab.board.isVisible()
    assert (workspace.display.view.base.mode, gui.error) == ("pan_zoom", "")


def test_the_board_shows_what_each_answer_would_do_and_takes_a_click(gui):
    tab = opened(gui, marching((1, 5)), labels=marching_labels())
    board, item, lineage = tab.board, tab.item, gui.opened.project.lineage
    before = lineage.nodes.copy(), len(lineage.detections)

    def heights(key, index):
        return {cell.colour: round(cell.place[0], 1) for cell in item.films[key][index]}

    earlier, asked = item.loop.asked - 1, item.loop.asked
    assert heights(0, earlier)[0] == heights(1, earlier)[0]
    assert abs(heights(1, asked)[0] - heights(1, earlier)[0]) < abs(
        heights(0, asked)[0] - heights(0, earlier)[0]
    )
    gui.qtbot.waitUntil(lambda: board.index != asked)
    gui.press("Space")
    shown = board.index
    gui.press(".", ",", ",")
    assert (board.is_playing, board.index) == (False, (shown - 1) % len(item.loop.frames))

    gui.press("W")
    assert not board.isVisible()
    gui.press("W")
    gui.viewer.dims.set_current_step(0, 9)
    assert not board.isVisible()
    gui.press("W")
    assert np.array_equal(lineage.nodes, before[0]) and len(lineage.detections) == before[1]
    gui.qtbot.mouseClick(board, Qt.MouseButton.LeftButton, pos=board.panes()[1].center().toPoint())
    assert wrong_links(gui) == 0
    gui.tab(CorrectTab)
    assert not board.isVisible()


def test_a_cell_that_was_never_outlined_is_asked_about_and_added(gui):
    tab = opened(gui, nearest_links(labels_with(lambda t: [])), labels=labels_with())
    assert tab.question.text().startswith("Nothing is outlined here in frames 0–15.")
    assert not tab.board.grab().isNull()
    gui.press("6", "0", "Ctrl+Z", "1")
    assert (len(gui.opened.project.lineage.tracks()), gui.error) == (6, "")


def test_the_queue_narrows_and_resumes_after_reopening(gui, tmp_path):
    tab = opened(gui, marching(*SWAPS))
    gui.opened.editor.save_as(tmp_path / "cells.vtl")
    gui.click(tab.divisions_box)
    assert tab.item is None
    gui.click(tab.divisions_box)

    def choose(*cells):
        for cell in cells:
            gui.opened.select_node(node(cell, 0))
            gui.click(tab.lineage_button)

    choose(2)
    assert asked_frame(tab) == 6
    gui.click(tab.skip_button)
    choose(4)
    assert asked_frame(tab) == 10
    gui.click(tab.alternative_buttons[0])

    gui.viewer.open(tmp_path / "cells.vtl", plugin="napari-vtl")
    gui.wait()
    tab = gui.tab(ReviewTab)
    assert (asked_frame(tab), tab.skipped_button.text()) == (2, "1 skipped")
    gui.click(tab.right_button)
    gui.click(tab.skipped_button)
    assert asked_frame(tab) == 6


@pytest.mark.parametrize("kind", ["points", "stack"])
def test_points_and_stacks_are_reviewed(gui, kind):
    flat, labels = marching((1, 5)), None
    if kind == "points":
        detections = Detections.from_points(flat.grid, flat.frame, flat.detections.position)
    else:
        labels = np.pad(
            np.repeat(np.asarray(marching_labels())[:, None], 3, 1), [(0, 0), (2, 2), (0, 0), (0, 0)]
        )
        detections = detections_of(labels)
    tab = opened(gui, Lineage.from_links(detections, np.arange(len(flat)), flat.predecessor), labels=labels)

    followed = [cell for cell in tab.item.films[0][tab.item.loop.asked] if cell.colour is not None]
    assert {bool(cell.contours) for cell in followed} == {bool(tab.board.crops)} == {kind == "stack"}
    assert not tab.board.grab().isNull()
    gui.press("1")
    assert wrong_links(gui) == 0


def test_the_correct_tab_mends_the_neighbours_once_switched_on(gui):
    tab = opened(gui, marching((1, 5)), CorrectTab)
    assert gui.workspace.reviewing.review is None, "nothing needs the search for errors"
    for mends in (False, True):
        gui.opened.edit(lambda editor: editor.link(node(1, 4), node(1, 5), replace=True))
        assert (wrong_links(gui) == 0) == (node(2, 5) in gui.display.view.highlighted) == mends
        gui.press("Ctrl+Z")
        gui.run(tab.mend_box)


def test_a_large_project_waits_for_the_button(gui, monkeypatch):
    monkeypatch.setattr(review_state, "MOST_UNASKED", CELLS)
    tab = opened(gui, marching((1, 5)))
    assert gui.workspace.reviewing.review is None
    gui.run(tab.assess_button)
    assert asked_frame(tab) == 5


def test_learning_mends_the_rest_and_rings_it(gui):
    tab = opened(gui, marching(*SWAPS))
    gui.press("1")
    gui.run(tab.learn_button)

    assert wrong_links(gui) == 0
    assert gui.setup.settings.link.model == gui.opened.project.settings.link.model != ""
    assert len(gui.display.view.highlighted) >= 4 and "Learnt" in gui.notes
    assert "no errors" in tab.left.text()


def test_tracking_again_keeps_the_corrections(gui):
    gui.viewer.add_labels(np.asarray(marching_labels()))
    gui.run(gui.tab(TrackTab).track_button)
    gui.tab(ReviewTab)
    editor, review = gui.opened.editor, gui.workspace.reviewing.review

    def at(cell, frame):
        return editor.find.node_at(frame, (15 + 16 * cell, 40 + 2 * frame))

    gui.opened.edit(lambda editor: editor.swap(at(1, 5), at(2, 5)))  # which no tracker would do
    gui.run(gui.tab(TrackTab).track_button)

    assert editor.lineage.predecessor[[at(1, 5), at(2, 5)]].tolist() == [at(2, 4), at(1, 4)]
    assert editor.lineage.nodes["pins"][at(1, 5)] & Pin.BEFORE
    assert "keep what you have corrected" in gui.notes
    editor.lineage.check()
    gui.tab(ReviewTab)
    assert gui.workspace.reviewing.review is review, "assessed again, since the same editor has new tracks"
