import numpy as np
import pytest
from balls import ball_labels, photograph
from discs import detections_of

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline import self_teaching
from napari_vtl.pipeline.run import track_detections
from napari_vtl.teach.using import can_teach

needs_torch = pytest.mark.skipif(not can_teach(), reason="PyTorch is not installed")
CENTRES = np.array([(16, 16), (16, 48), (46, 18)])
TRUTH = np.array([ball_labels((64, 80), CENTRES + np.array([0, t // 2]), 20) for t in range(12)], np.uint16)
MOVIE = Movie.from_array(np.array([photograph(labels, seed=t) for t, labels in enumerate(TRUTH)]))
TEACHING = Settings().changed({"link.self_teaching": True, "segment.cell_diameter": 20.0})


def test_the_examples_are_the_steady_cells_of_long_tracks():
    labels = TRUTH.copy()
    labels[5, :16][labels[5, :16] == 1] = 0  # half of a cell
    labels[7:][labels[7:] == 3] = 0  # a short track
    lineage = track_detections(detections_of(labels), None, Settings(), Job()).lineage
    examples = self_teaching.steady_examples(lineage, MOVIE)

    counts = {truth.frame: len(truth.regions) for truth in examples.outlines}
    assert counts == {frame: 1 if frame in (4, 5, 6) else 2 for frame in range(1, 11)}


@needs_torch
def test_the_taught_network_finds_the_cells_anew(monkeypatch):
    monkeypatch.setattr(self_teaching, "STEPS", 6)
    labels, notes = TRUTH.copy(), []
    labels[0][labels[0] == 2] = 0
    settings = TEACHING.changed({"link.choose_outlines": False})
    project = track_detections(detections_of(labels), MOVIE, settings, Job(on_note=notes.append))

    assert len(project.lineage.detections.found()) == 36 and len(project.lineage.tracks()) == 3
    assert project.settings == settings and not project.warning
    assert any("has learned from" in note for note in notes)


@needs_torch
def test_a_short_movie_keeps_its_outlines_and_one_without_images_is_refused():
    short, notes = Movie.from_array(np.array(list(MOVIE)[:4])), []
    project = track_detections(detections_of(TRUTH[:4]), short, TEACHING, Job(on_note=notes.append))
    assert np.array_equal(project.lineage.label_frame(2), TRUTH[2])
    assert any("Too few tracks" in note for note in notes)
    with pytest.raises(VtlError, match="only from its images"):
        track_detections(detections_of(TRUTH), None, TEACHING, Job())
