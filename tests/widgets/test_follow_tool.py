"""Following a cell by one click in a real window."""

import numpy as np
from flawed_tracks import GRID, centre, flawed_lineage, movie

from napari_vtl.model.detections import Detections
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.project import Project
from napari_vtl.widgets.correct.correct_tab import CorrectTab


def follow(gui, lineage, key, name, frame):
    gui.opened.set_project(Project(lineage=lineage), gui.viewer.add_image(movie()))
    gui.tab(CorrectTab)
    gui.settle()
    gui.viewer.reset_view()
    gui.go_to_frame(frame)
    gui.press(key)
    gui.click_at(centre(name, frame))
    gui.wait()
    return gui.opened.editor


def test_a_missed_frame_and_a_swap_are_mended_in_one_step(gui):
    editor = follow(gui, flawed_lineage(), "Shift+J", "upper", 0)
    assert gui.error == "" and "Followed to frame 5, where the movie ends." in gui.notes
    nodes = editor.find.track_nodes(editor.lineage.track[gui.opened.selected_node])
    assert np.abs(editor.lineage.positions(nodes) - [centre("upper", t) for t in range(6)]).max() < 1
    gui.press("Ctrl+Z")
    assert editor.undo_title is None and len(editor.lineage.select()) == len(flawed_lineage().select())


def test_a_cell_without_an_outline_is_followed_back(gui):
    editor = follow(gui, Lineage(Detections(GRID)), "Shift+H", "dust", 3)
    assert gui.error == "Nothing stands out there: click in the middle of a cell."
    gui.click_at(centre("lower", 3))
    gui.wait()
    found = editor.lineage.positions(editor.find.track_nodes(1))
    assert np.abs(found - [centre("lower", t) for t in range(4)]).max() < 2
