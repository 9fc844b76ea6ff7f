"""Outlines from clicks, on the Correct and Teach tabs of a real window."""

import numpy as np
from balls import ball_labels, overlaps, photograph

from napari_vtl.correct.editor import Editor
from napari_vtl.model.grid import Grid
from napari_vtl.widgets.correct.correct_tab import CorrectTab
from napari_vtl.widgets.segment.teach_tab import TeachTab

# A cell that moves and in the end swells, and two that touch.
LABELS = [
    ball_labels((110, 130), [(30, 30 + 5 * n)], 20 if n < 3 else 40)
    + np.where(pair := ball_labels((110, 130), [(80, 50), (80, 71)], 24), pair + 1, 0)
    for n in range(4)
]


def test_cells_are_outlined_mended_and_carried_on_where_nothing_was_found(gui):
    image = gui.viewer.add_image(np.array([photograph(one, seed=n) for n, one in enumerate(LABELS)]))
    gui.opened.set_editor(editor := Editor.empty(Grid(frame_count=4, shape=(110, 130))), image)
    gui.tab(CorrectTab)
    gui.viewer.reset_view()
    gui.go_to_frame(0)

    def overlap(frame, *cells):
        return overlaps(np.isin(LABELS[frame], cells).astype(int), editor.lineage.label_frame(frame))[0]

    gui.press("A")
    gui.click_at((32, 28))
    gui.press("Shift+Y")
    gui.wait()
    assert "Carried on to frame 2, where the next outline is unsure." in gui.notes
    assert min(overlap(frame, 1) for frame in range(3)) > 0.8 and len(editor.lineage.tracks()) == 1
    gui.press("Ctrl+Z")
    assert len(editor.lineage.select()) == 1

    gui.go_to_frame(0)
    gui.press("Shift+A")
    gui.click_at((80, 48))
    assert overlap(0, 2) > 0.8
    gui.click_holding("Shift", (30, 30))
    assert "too far" in str(gui.opened.refusal) and overlap(0, 2) > 0.8
    gui.click_holding("Shift", (80, 73))
    assert overlap(0, 2, 3) > 0.8
    gui.click_holding("Control", (80, 46))
    assert overlap(0, 3) > 0.8 and len(editor.lineage.tracks()) == 2
    gui.click_at((30, 105))
    assert "Nothing stands out" in str(gui.opened.refusal)

    gui.press("Shift+J")
    gui.click_at((80, 48))
    gui.wait()
    assert gui.error == "" and overlap(3, 2) > 0.75
    editor.lineage.check()


def test_shift_adds_to_the_example_beside_the_click_and_never_to_a_far_one(gui):
    gui.workspace.preview.enable(False)
    gui.viewer.add_image(np.array([photograph(LABELS[0], seed=0)] * 2))
    gui.run(gui.tab(TeachTab).examples.click_button)
    gui.viewer.reset_view()
    gui.click_at((80, 48), (30, 30))
    gui.click_holding("Shift", (80, 73))
    gui.click_holding("Shift", (20, 115))
    assert "no example near" in gui.error
    (examples,) = gui.viewer.layers["Example cells"].data.frames.values()
    assert overlaps(LABELS[0].clip(0, 2), examples).min() > 0.8
