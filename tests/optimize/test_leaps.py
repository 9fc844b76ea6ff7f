import numpy as np
from balls import ball_labels, photograph

from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.optimize.examples import CellExamples
from napari_vtl.optimize.keys import usual_segmentation_keys
from napari_vtl.optimize.leaps import edge_margins, presets
from napari_vtl.optimize.painted import painted_cells
from napari_vtl.optimize.prepared import PreparedMovie

MARGIN = "segment.edge_margin"

BANDPASS = Settings().changed({"segment.method": "bandpass"})


def margins_for(rim):
    dots = np.zeros((200, 200), int)
    dots[rim : 200 - rim : 3, rim : 200 - rim : 3] = 1
    examples = CellExamples(movie=Movie.from_array(dots[None]), markers=painted_cells([(0, dots)]))
    return [leap[MARGIN] for leap in edge_margins([examples], [MARGIN])]


def test_the_margin_is_where_the_ground_truth_has_no_cells():
    assert 20 in margins_for(20)
    assert margins_for(0) == []


def test_presets_change_only_what_may_be_tuned_and_leave_the_diameter():
    labels = ball_labels((100, 100), [(30, 30), (70, 60)], 18)
    movie = PreparedMovie(Movie.from_array(photograph(labels)[None]), BANDPASS.preprocess, Job())
    given = movie.resolved(BANDPASS.segment, Job())
    keys = [key for key in usual_segmentation_keys(BANDPASS) if key != "segment.closing"]
    starts = presets(movie, given, keys, Job())

    assert {start["segment.watershed.on"] for start in starts} == {"shape", "core", "intensity"}
    assert set().union(*starts) == set(keys) - {MARGIN, "segment.cell_diameter"}
    assert presets(movie, given, ["segment.threshold"], Job()) == []
