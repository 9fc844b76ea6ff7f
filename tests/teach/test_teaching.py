import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from balls import ball_labels, overlaps, photograph
from command import exit_status
from discs import detections_of
from lessons import CELLS, DIAMETER, SHAPE, THINGS, cell_labels

import napari_vtl as vtl
from napari_vtl.correct.editor import Editor
from napari_vtl.io.segmenter_file import read_segmenter
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.optimize.examples import CellExamples
from napari_vtl.optimize.halves import halves
from napari_vtl.optimize.painted import painted_cells
from napari_vtl.pipeline.annotated import AnnotatedMovie
from napari_vtl.teach.lesson import teach
from napari_vtl.teach.using import can_teach, with_segmenter

needs_torch = pytest.mark.skipif(not can_teach(), reason="PyTorch is not installed")
EVERY = ball_labels(SHAPE, [*CELLS, *THINGS], DIAMETER)
TIGHT = ball_labels(SHAPE, [*CELLS, *THINGS], DIAMETER - 5)
MOVIE = Movie.from_array(photograph(EVERY)[None])
SIZED = vtl.Settings().changed({"segment.method": "network", "segment.cell_diameter": 20.0})


def examples(labels, kept):
    return [CellExamples(movie=MOVIE, outlines=painted_cells([(0, labels * np.isin(labels, kept))]))]


@needs_torch
def test_unpainted_cells_are_learned_too_and_a_stopped_lesson_goes_on_or_keeps_what_was_better():
    job, previews = Job(), []

    def stop_at_the_second(settings, marks):
        previews.append(settings.segment.network.fingerprint)
        if len(previews) == 2:
            job.cancel()

    first = teach(
        examples(TIGHT, [1, 2, 4, 5]), SIZED, job, steps=48, seconds=math.inf, on_improved=stop_at_the_second
    )
    settings = with_segmenter(SIZED, Path("first.vtlseg"), first.taught)
    found = vtl.segment_movie(MOVIE, settings=settings)[0]
    assert first.stopped and len(set(previews)) == 2 and not first.verdict.is_worse
    assert found.max() == 12 and first.verdict.before.seg + 0.1 < overlaps(TIGHT, found).mean()
    assert first.verdict.after.seg == pytest.approx(overlaps(TIGHT, found).mean(), abs=0.07)

    # Outlines in the wrong places can only do harm. Those that it has learned are not scored again.
    wrong = np.where(TIGHT > 0, TIGHT, 20 * ball_labels(SHAPE, [(38, 38), (72, 108)], 15))
    job = Job()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("napari_vtl.teach.pupil._RATES", (0.3, 0.3))
        mixed = examples(wrong, [1, 2, 3, 4, 5, 6, 20, 40])
        second = teach(mixed, settings, job, steps=24, seconds=math.inf, on_improved=lambda *_: job.cancel())
    assert len(second.verdict.after.jaccard) == 4 and second.taught is first.taught
    assert "the old segmenter is kept" in second.summary()


@needs_torch
def test_the_command_learns_from_two_channels_what_neither_shows_alone(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("napari_vtl.pipeline.teach.STEPS", 36)
    marked = photograph(cell_labels(0), seed=1)
    tifffile.imwrite("movie.tif", np.float32([[MOVIE.read(0), marked]]), metadata={"axes": "TCYX"})
    Path("gt/SEG").mkdir(parents=True)
    tifffile.imwrite("gt/SEG/man_seg000.tif", np.uint16(cell_labels(0)))
    command = "teach movie.tif --truth gt --complete --set segment.cell_diameter=20 -o my.vtlseg"
    assert exit_status(command.split()) == 0
    printed = capsys.readouterr()
    assert "false objects from 50% to" in printed.out and "all 2 channels" in printed.err
    assert read_segmenter(Path("my.vtlseg")).description.channels == (0, 1)
    found = vtl.segment_movie(tifffile.imread("movie.tif"), axes="TCYX", segmenter="my.vtlseg")[0]
    assert found.max() == 6 and overlaps(cell_labels(0), found).min() > 0.8
    assert exit_status(command.split()) == 2 and "already exists" in capsys.readouterr().err


@needs_torch
@pytest.mark.parametrize(
    ("truth", "message"),
    [(EVERY == 1, "at least two example cells"), (0 * EVERY, "no outlines"), (EVERY[:50], "shape")],
)
def test_examples_that_cannot_teach_are_refused(tmp_path, truth, message):
    with pytest.raises(vtl.VtlError, match=message):
        vtl.teach_segmenter(MOVIE.read(0)[None], truth=np.uint16(truth)[None], path=tmp_path / "a.vtlseg")
    assert not any(tmp_path.iterdir())


def test_without_pytorch_the_message_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setattr("napari_vtl.teach.using.can_teach", lambda: False)
    with pytest.raises(vtl.VtlError, match=r"\.\[teach\]"):
        vtl.teach_segmenter("movie.tif", truth="gt", path=tmp_path / "a.vtlseg")


def test_of_a_project_only_what_the_user_has_vouched_for_is_taught():
    labels = np.uint16([cell_labels(n) for n in range(4)])
    movie, editor = Movie.from_array(labels), Editor(vtl.link_labels(labels))
    assert AnnotatedMovie.corrected(movie, editor.lineage).vouched(Job()).count == 24
    editor.mark_not_a_cell(editor.find.node_at(0, CELLS[0]))
    editor.finish_frame(3)
    editor.paint(1, np.argwhere(ball_labels(SHAPE, THINGS[:1], 9)), editor.new_track_number())
    editor.finish_cell(editor.find.node_at(0, CELLS[2]))
    taught = AnnotatedMovie.corrected(movie, editor.lineage).vouched(Job())
    assert {truth.frame: len(truth.regions) for truth in taught.outlines} == {0: 1, 1: 1, 3: 5}
    assert taught.complete == {(3, None)} and taught.not_cells
    assert all(np.abs(one.regions.position - CELLS[0]).max() < 4 for one in taught.not_cells)


def test_a_cell_that_was_carried_through_frames_stays_in_one_half():
    cells = detections_of(np.uint16([cell_labels(n) for n in range(4)]))
    (truth,) = painted_cells([(0, cell_labels(0))])
    truths = [replace(truth, frame=n, regions=cells.take(cells.found_in(n))) for n in range(4)]
    one, other = halves([CellExamples(movie=MOVIE, outlines=truths)])
    sides = np.array([one.cells(truth) for truth in truths])
    assert (sides == sides[0]).all() and sides[0].sum() == 3 and (other.cells(truths[0]) != sides[0]).all()
