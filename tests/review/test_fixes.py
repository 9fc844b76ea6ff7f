"""Each kind of mistake is asked about at once, and one of the keys mends it."""

import numpy as np
import pytest
from discs import detections_of
from reviewing import filmed, labels_with, nearest_links, review_of

from napari_vtl.correct.draft import Draft
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.settings import Settings
from napari_vtl.review.decisions import About, Question
from napari_vtl.review.fixes.alternative import Alternative
from napari_vtl.review.queue import KEYS
from napari_vtl.review.rewiring import Rewiring
from napari_vtl.trackers.registry import run_tracker

FRAMES = 16


def walking(t):
    return [(30, 40 + t, 8)]


def dividing(t):
    return [(30, 40, 9)] if t < 6 else [(30, 39 - t, 6.5), (30, 41 + t, 6.5)]


def meeting(t):
    return [(30, 40, 8), (30, 54 + 4 * (not 4 <= t < 12), 8)]


def only(story, frames):
    return lambda t: story(t) * (t in frames)


def fused(story, frames):
    return lambda t: [story(t)] if t in frames else story(t)


def without(story, frames):
    """Its last cell."""
    return lambda t: story(t)[: -1 if t in frames else None]


def story_of(lineage):
    """The tracks in the upper half: each one's first and last frame, length, and whether it has a mother."""
    tracks = lineage.tracks()
    tracks = tracks[lineage.positions(tracks["first"])[:, 0] < 55]
    frames = lineage.frame[tracks["first"]], lineage.frame[tracks["last"]]
    lengths = np.bincount(lineage.track)[tracks["track"]]
    return sorted(zip(*(values.tolist() for values in (*frames, lengths, tracks["parent"] > 0)), strict=True))


ONE, TWO = [(0, 15, 16, False)], [(0, 15, 16, False)] * 2
DIVIDED = [(0, 5, 6, False), *[(6, 15, 10, True)] * 2]
CASES = {  # what is in the images, what was outlined, the tracks as they should be, and words of the answer
    "a missed division": (dividing, dividing, DIVIDED, "divides"),
    "a division seen late": (dividing, fused(dividing, range(6, 8)), DIVIDED, "divides in frame 6"),
    "a missed daughter": (dividing, without(dividing, range(6, 16)), DIVIDED, "daughter"),
    "a daughter found late": (dividing, without(dividing, range(6, 9)), DIVIDED, "daughter"),
    "a long gap": (walking, without(walking, range(4, 12)), ONE, "goes on as"),
    "a cell lost for good": (walking, only(walking, range(8)), ONE, "still there in frames 8–15"),
    "a cell found late": (walking, only(walking, range(8, 16)), ONE, "already there in frames 0–7"),
    "a cell never found": (walking, only(walking, ()), ONE, "missed here in frames 0–15"),
    "two cells in one outline": (meeting, fused(meeting, range(4, 12)), TWO, "frames 4–11"),
    "a speck": (
        only(walking, ()),
        only(lambda t: [(30, 40, 1.5 + t % 2)], range(4, 12)),
        [],
        "no cell at all",
    ),
}


def outcome(review, alternative):
    draft = Draft(review.editor.project)
    alternative.apply(draft)
    draft.settle()
    story = story_of(draft.lineage)
    draft.take_back()
    return story


@pytest.mark.parametrize("case", CASES)
def test_the_first_question_has_a_key_that_mends_it(case):
    true, found, wanted, words = CASES[case]
    review = review_of(nearest_links(labels_with(found)), filmed(labels_with(true)))
    lineage, doubt = review.editor.lineage, review.next()
    assert story_of(lineage) != wanted and doubt.position[0] < 55

    offered = review.alternatives(doubt)[:KEYS]
    mending = [fix for fix in offered if words in fix.title and outcome(review, fix) == wanted]
    assert mending, [fix.title for fix in offered]
    review.choose(doubt, mending[0])
    lineage.check()
    for frame in range(FRAMES):
        cells, outlined = labels_with(true)[frame] > 0, lineage.label_frame(frame) > 0
        assert (cells != outlined).sum() < 0.06 * cells.sum()
    assert review.assessment.errors_left() < 0.5


def test_a_cell_that_was_set_aside_is_brought_back():
    tracked = nearest_links(labels_with())
    aside = (tracked.track == 1) & (tracked.frame >= 5)
    earlier = np.where(aside & (tracked.frame == 5), NO_NODE, tracked.predecessor)
    kinds = np.where(aside, Kind.NOT_A_CELL, Kind.CELL)
    review = review_of(Lineage.from_links(tracked.detections, np.arange(len(tracked)), earlier, kind=kinds))
    doubt = review.next()
    review.choose(doubt, next(fix for fix in review.alternatives(doubt)[:KEYS] if "frames 5–15" in fix.title))

    assert story_of(review.editor.lineage) == ONE


def test_what_the_user_has_called_no_cell_is_not_offered_again():
    labels = labels_with()
    review = review_of(nearest_links(labels), filmed(labels))
    editor, last = review.editor, review.editor.find.node_of(1, 7)
    dropped = tuple(editor.find.track_nodes(1)[8:].tolist())
    rewiring = Rewiring(cut=((last, dropped[0]),), dropped=dropped)
    editor.perform("Drop", Alternative("", "no cell", rewiring).apply)

    doubts = review.assessment.questions(np.array([last * len(About) + About.DEPARTURE]))
    assert doubts["question"] == Question.END and doubts["probability"] < 0.5
    assert all(fix.nodes.isdisjoint(dropped) for fix in review.alternatives(review.doubt_of(doubts[0])))


def test_a_cell_that_is_out_of_sight_for_long_goes_on_without_made_up_outlines():
    labels = labels_with(without(lambda t: [(30, 40, 8)], range(4, 12)))
    review = review_of(nearest_links(labels), filmed(labels))
    doubt = review.next()
    fix = next(fix for fix in review.alternatives(doubt)[:KEYS] if "after a gap of 8 frames" in fix.title)
    review.choose(doubt, fix)

    review.editor.lineage.check()
    assert story_of(review.editor.lineage) == [(0, 15, 8, False)]


def test_a_track_that_is_lost_time_and_again_is_one_question():
    labels = labels_with(without(walking, (4, 8, 12)))
    tracked = run_tracker(detections_of(labels), None, Settings(), Job())
    assessment = review_of(tracked).assessment

    assert np.sum(assessment.doubts["speaks"] & (assessment.doubts["question"] == Question.GAP)) == 3
    assert np.sum(assessment.queue["question"] == Question.GAP) == 1


def test_saying_that_a_place_is_empty_is_kept_and_can_be_undone():
    movie = filmed(labels_with())
    review = review_of(nearest_links(labels_with(only(walking, ()))), movie)
    left, doubt = review.assessment.errors_left(), review.next()
    review.accept(doubt)

    assert doubt.question == Question.UNSEEN
    assert review.assessment.errors_left() < left - 0.2
    assert Question.UNSEEN not in review_of(review.editor, movie).assessment.queue["question"]
    review.editor.undo()
    assert review.next() == doubt


def test_a_missed_cell_is_found_in_a_stack():
    def stacked(labels):
        return np.pad(np.repeat(np.asarray(labels)[:6, None], 7, 1), [(0, 0), (3, 3), (0, 0), (0, 0)])

    review = review_of(
        nearest_links(stacked(labels_with(only(walking, range(3))))), filmed(stacked(labels_with()))
    )
    doubt = review.next()
    review.choose(doubt, next(fix for fix in review.alternatives(doubt) if "frames 3–5" in fix.title))

    assert np.bincount(review.editor.lineage.track).tolist() == [0, *[6] * 6]
