"""Mistakes that last for many frames: a cell in two pieces, two cells in one outline, a false track."""

import numpy as np
import pytest
from reviewing import labels_with, nearest_links, review_of

from napari_vtl.correct.editor import Editor
from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import Kind, Lineage, Origin, Pin
from napari_vtl.model.outline import Outline
from napari_vtl.model.project import Project
from napari_vtl.review.decisions import About, Question
from napari_vtl.review.mistake_odds import WEIGHTS, Weights

FRAMES = 16
HALVED = range(4, 12)


def in_pieces():
    """Segmentation cut the first cell in two."""
    labels = labels_with()
    for t in HALVED:
        labels[t, 32:][labels[t, 32:] == 1] = 9
    return nearest_links(labels)


def falsely_split():
    """The tracker put two cells in it."""
    with Editor(Project(lineage=nearest_links(labels_with()))) as editor:
        editor.split(editor.find.node_at(HALVED[0], (30, 44)), HALVED[-1])
        editor.close(discard=True)
    nodes = editor.lineage.nodes.copy()
    nodes["pins"], nodes["origin"] = 0, Origin.FOUND
    return Lineage(editor.lineage.detections, nodes)


def halves(editor, frame):
    cells = editor.lineage.select(Kind.CELL, frame)
    return cells[editor.lineage.positions(cells)[:, 0] < 50].tolist()


def frames_in_two(editor):
    return [t for t in range(FRAMES) if len(halves(editor, t)) == 2]


def assert_mended(lineage):
    lineage.check()
    assert len(lineage.tracks()) == 6
    assert all(np.array_equal(lineage.label_frame(t) > 0, labels_with()[t] > 0) for t in range(FRAMES))
    assert len(lineage.select()) == 6 * FRAMES


either_way = pytest.mark.parametrize("halved", [in_pieces, falsely_split])


@either_way
def test_a_halved_cell_is_one_item_and_one_answer(halved):
    review = review_of(halved())
    doubt = review.next()
    best = review.alternatives(doubt)[0]

    assert (doubt.question, best.title) == (Question.PAIR, "Outlines 1 and 7 are one cell in frames 4–11")
    review.choose(doubt, best)
    assert_mended(review.editor.lineage)
    assert review.assessment.errors_left() < 0.5


@either_way
def test_saying_that_they_are_two_settles_the_whole_stretch(halved):
    review = review_of(halved())
    review.accept(review.next())

    assert frames_in_two(review.editor) == list(HALVED)
    doubts = review.assessment.doubts
    assert not doubts["probability"][doubts["question"] == Question.PAIR].any()


@either_way
@pytest.mark.parametrize("frame", [4, 7, 11])
@pytest.mark.parametrize("order", [1, -1])
def test_a_merge_in_one_frame_carries_through_the_stretch_in_one_undo_step(halved, frame, order):
    review = review_of(halved(), resolves=True)
    editor, before = review.editor, review.editor.lineage.nodes.copy()
    change = editor.merge(*halves(editor, frame)[::order])

    assert_mended(editor.lineage)
    assert len(change.followed)
    editor.undo()
    assert np.array_equal(editor.lineage.nodes[: len(before)], before)
    review.resolves = False
    editor.merge(*halves(editor, frame)[::order])
    assert frames_in_two(editor) == [t for t in HALVED if t != frame]


def test_a_sliver_of_a_cell_is_not_asked_about_twice(monkeypatch):
    of_size = Weights(["size"], np.array([[-8.0], [-6.0]]), np.zeros(0))
    monkeypatch.setitem(WEIGHTS, "track", of_size)  # so that it is likelier still to be no cell
    labels = labels_with()
    for t in HALVED:
        labels[t, 36:][labels[t, 36:] == 1] = 9
    doubts = review_of(nearest_links(labels)).assessment.doubts[:, About.STRETCH]
    likely = doubts[doubts["speaks"] & (doubts["probability"] > 0.2)]

    assert likely["question"].tolist() == [Question.PAIR]


def test_a_merge_leaves_alone_what_is_pinned():
    editor = review_of(falsely_split(), resolves=True).editor
    for half in halves(editor, 10):
        editor.confirm(half, Pin.NODE)
    editor.merge(*halves(editor, 7))

    assert 10 in frames_in_two(editor)
    assert min(frames_in_two(editor)) > 7


def test_a_merge_stops_where_the_cell_has_really_divided():
    def dividing(t):
        return [(30, 40, 8)] if t < 10 else [(30, 33, 7.5), (30, 48, 7.5)]

    labels = labels_with(dividing)
    labels[4:10, :, 41:][labels[4:10, :, 41:] == 1] = 9
    editor = review_of(nearest_links(labels), resolves=True).editor
    editor.merge(*halves(editor, 6))

    assert frames_in_two(editor) == list(range(10, FRAMES))
    assert editor.find.successors(halves(editor, 9)[0]) == halves(editor, 10)


def test_two_cells_just_before_a_division_move_it_there():
    def dividing(t):
        pair = [(30, 33, 7.5), (30, 47 + 2 * (t > 8), 7.5)]
        return [(30, 40, 10)] if t < 6 else [pair] if t <= 8 else pair

    editor = review_of(nearest_links(labels_with(dividing)), resolves=True).editor
    editor.split(halves(editor, 6)[0], 8)

    assert editor.find.successors(halves(editor, 5)[0]) == halves(editor, 6)
    assert len(editor.lineage.tracks()) == 8


def test_two_cells_in_a_frame_take_in_the_track_that_was_carried_past_it():
    def meeting(t):
        return [[(30, 40, 8), (30, 54, 8)]] if t == 7 else [(30, 40, 8), (30, 58, 8)]

    def carry(draft):
        outline = draft.add_outline(7, Outline.from_pixels(np.array([[30, 64], [30, 65]])), Made.DERIVED)
        draft.set_predecessor(later, draft.add_node(outline, earlier, Origin.FILLED))

    editor = Editor(Project(lineage=nearest_links(labels_with(meeting))))
    (fused,), track = halves(editor, 7), editor.lineage.track
    earlier, later = (cell for t in (6, 8) for cell in halves(editor, t) if track[cell] != track[fused])
    editor.perform("Fill", carry, by_user=False)
    review_of(editor, resolves=True)
    editor.split(fused)

    assert len(editor.lineage.tracks()) == 7
    assert len(halves(editor, 7)) == 2 and editor.lineage.sizes(halves(editor, 7)).min() > 100


def test_a_gap_that_an_answer_closes_is_filled():
    review = review_of(nearest_links(labels_with(lambda t: [(30, 40 + t, 8)] * (t != 7))))
    review.choose(review.next(), review.alternatives(review.next())[0])
    editor = review.editor

    filled = editor.find.node_at(7, (30, 47))
    assert editor.lineage.nodes["origin"][filled] == Origin.FILLED
    assert editor.find.track_nodes(editor.lineage.track[filled]).size == FRAMES
