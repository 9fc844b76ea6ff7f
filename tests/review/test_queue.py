import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from discs import detections_of, disc_labels
from reviewing import marching, node, review_of, true_predecessors

from napari_vtl.cli.review import review as review_command
from napari_vtl.correct.editor import Editor
from napari_vtl.io.tracks.ctc import write_ctc
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.settings import Settings
from napari_vtl.review.decisions import Question
from napari_vtl.review.learning import learn_from_corrections
from napari_vtl.trackers.registry import run_tracker


def test_a_swap_is_one_item_and_its_best_alternative_mends_it():
    review = review_of(marching((1, 5)))
    doubt = review.next()

    assert doubt.node in (node(1, 5), node(2, 5))
    assert doubt.probability > 0.5
    assert review.assessment.errors_left() == pytest.approx(1, abs=0.5)
    best = review.alternatives(doubt)[0]
    assert best.title == "Cells 2 and 3 are mixed up from frame 5 on"

    review.choose(doubt, best)
    assert np.array_equal(review.editor.lineage.predecessor, true_predecessors())
    assert review.assessment.errors_left() < 0.25


def test_accepting_takes_the_whole_mistake_off_the_queue_and_undo_brings_it_back():
    review = review_of(marching((1, 5)))
    before = review.editor.lineage.predecessor.copy()
    review.accept(review.next())

    assert np.array_equal(review.editor.lineage.predecessor, before)
    assert review.next() is None or review.next().probability < 0.2
    review.editor.undo()
    assert review.next().probability > 0.5


def test_answers_and_skips_last_after_reopening(tmp_path):
    review = review_of(marching((0, 2), (2, 6), (4, 10)))
    review.editor.save_as(tmp_path / "cells.vtl")
    review.accept(review.next())
    review.skip(skipped := review.next())
    third = review.next()
    review.editor.close()

    with Editor.open(tmp_path / "cells.vtl") as editor:
        review = review_of(editor)
        assert editor.lineage.frame[review.next().node] == editor.lineage.frame[third.node]
        review.restore_skipped()
        review.skip(review.next(tracks=editor.lineage.track[[third.node]].tolist()))
        assert editor.lineage.frame[review.next().node] == editor.lineage.frame[skipped.node]


@pytest.mark.parametrize("cell", [2, 3])
def test_either_track_of_a_swap_leads_to_it_and_one_skip_covers_both(cell):
    review = review_of(marching((0, 2), (2, 6)))
    lineage, tracks = review.editor.lineage, [cell + 1]
    review.skip(doubt := review.next(tracks=tracks))

    assert lineage.frame[doubt.node] == 6
    assert review.next(tracks=[3, 4]) is None or review.next(tracks=[3, 4]).probability < 0.3


def test_what_is_not_in_question_belongs_to_no_mistake():
    doubts = review_of(marching((4, 11))).assessment.doubts
    assert not np.isin(
        doubts["mistake"][doubts["probability"] == 0], doubts["mistake"][doubts["speaks"]]
    ).any()


def test_the_queue_narrows_to_divisions():
    lineage = marching((0, 2))
    predecessor = lineage.predecessor.copy()
    predecessor[node(4, 7)] = node(3, 6)
    review = review_of(Lineage.from_links(lineage.detections, np.arange(len(lineage)), predecessor))
    doubt = review.next(divisions_only=True)

    assert (doubt.node, doubt.question) == (node(3, 6), Question.DIVISION)
    review.choose(doubt, review.alternatives(doubt)[0])
    assert review.editor.lineage.predecessor[node(4, 7)] == node(4, 6)
    assert review.next(divisions_only=True) is None


@pytest.mark.parametrize("resolves", [True, False])
def test_mending_half_a_swap_mends_the_other_half_in_the_same_undo_step(resolves):
    review = review_of(marching((1, 5), (4, 6)))
    editor, before = review.editor, review.editor.lineage.nodes.copy()
    review.resolves = resolves
    change = editor.link(node(1, 4), node(1, 5), replace=True)

    assert (editor.lineage.predecessor[node(2, 5)] == node(2, 4)) == resolves
    assert (node(2, 5) in change.followed) == resolves
    assert editor.lineage.predecessor[node(4, 6)] == node(5, 5), "the user did not ask about this one"
    editor.undo()
    assert np.array_equal(editor.lineage.nodes, before)


@pytest.mark.parametrize("frame", [4, 5, 6])
def test_a_cut_in_or_beside_a_filled_gap_stays_cut(frame):
    labels = disc_labels(
        [[(30, 40 + t, 7)] * (t not in (4, 5)) + [(80, 30 * k + t, 7) for k in (1, 2, 3)] for t in range(12)]
    )
    review = review_of(run_tracker(detections_of(labels), None, Settings(), Job()), resolves=True)
    editor = review.editor
    editor.cut(editor.find.node_at(frame, (30, 40 + frame)))

    first, last = (editor.find.node_at(t, (30, 40 + t)) for t in (0, 11))
    assert editor.lineage.track[first] != editor.lineage.track[last]


def test_learning_solves_the_rest_and_keeps_the_user_s_word():
    review = review_of(marching((0, 2), (2, 6), (4, 10)), resolves=True)
    editor = review.editor
    with pytest.raises(VtlError, match="nothing to learn"):
        learn_from_corrections(editor.lineage, None, Settings(), Job())
    editor.link(node(0, 1), node(0, 2), replace=True)
    editor.confirm(node(4, 10))
    learn_from_corrections(editor.lineage, None, Settings(), Job()).apply(editor)

    assert np.flatnonzero(editor.lineage.predecessor != true_predecessors()).tolist() == [
        node(4, 10),
        node(5, 10),
    ]
    assert editor.project.settings.link.model


def test_a_project_of_the_first_format_keeps_its_answers_and_skips(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "io/data/project-1.vtl", tmp_path)
    with Editor.open(path) as editor:
        cell, pins = int(editor.lineage.select()[-1]), editor.lineage.nodes["pins"].copy()
        outline = int(editor.lineage.nodes["outline"][cell])
        editor.set_state("review.skipped", [[cell, about, outline] for about in range(4)])  # as it was stored
        review = review_of(editor)

        assert review.skipped_count == 4 and pins.any()
        while (doubt := review.next()) is not None:
            assert doubt.node != cell
            review.skip(doubt)
        assert np.array_equal(editor.lineage.nodes["pins"], pins)


def test_an_empty_project_has_no_doubts_and_can_be_edited():
    review = review_of(Lineage(Detections(Grid(frame_count=3, shape=(20, 20)))))
    first = review.editor.add_cell(0, (5, 5)).node
    second = review.editor.add_cell(1, (5, 6), first).node

    assert review.editor.lineage.predecessor[second] == first
    assert review.assessment.errors_left() < 0.5


def test_the_command_lists_the_doubts_of_imported_tracks(tmp_path):
    (tmp_path / "result").mkdir()
    write_ctc(marching((1, 5)), tmp_path / "result", Job())
    review_command(tmp_path / "result", tmp_path / "doubts.csv")
    rows = list(csv.DictReader((tmp_path / "doubts.csv").read_text().splitlines()))
    probabilities = [float(row["error_probability"]) for row in rows]

    assert list(rows[0]) == ["t", "y", "x", "track_id", "kind", "error_probability"]
    assert (rows[0]["t"], rows[0]["kind"]) == ("5", "link")
    assert probabilities == sorted(probabilities, reverse=True)
