import numpy as np
from balls import ball_labels, photograph

from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.optimize.preview import Previewer
from napari_vtl.optimize.preview_request import Request
from napari_vtl.segment.find_cells import find_cells

TILE = ball_labels((120, 120), [(30, 30), (40, 90), (90, 60)], 20)

BANDPASS = Settings().changed({"segment.method": "bandpass"})


def test_the_preview_is_what_segmenting_gives_and_repeats_only_later_steps():
    movie = Movie.from_array(np.array([photograph(TILE), photograph(TILE.T)]))
    previewer, settings = Previewer(movie), BANDPASS

    def look(changes):
        request = Request(settings=settings.changed(changes), frame=1, images=("smoothed", "filtered"))
        return previewer.look(request, Job())

    first = look({})
    np.testing.assert_array_equal(first.labels, find_cells(movie, settings, Job()).label_frame(1))
    tighter, flatter = look({"segment.edge_level": 0.9}), look({"segment.bandpass.background_scale": 2.0})
    assert tighter.count == 3 and np.count_nonzero(tighter.labels) < np.count_nonzero(first.labels)
    assert np.shares_memory(tighter.images["filtered"], first.images["filtered"])
    assert np.shares_memory(flatter.images["smoothed"], first.images["smoothed"])
    assert not np.allclose(flatter.images["filtered"], first.images["filtered"])


def test_of_a_large_frame_only_the_view_is_segmented():
    movie = Movie.from_array(photograph(np.tile(TILE, (10, 11)))[None])
    settings = BANDPASS.changed({"segment.cell_diameter": 20.0, "segment.edge_margin": 50})
    request = Request(settings=settings, frame=0, view=(slice(-40, 200), slice(500, 800)))
    glimpse = Previewer(movie).look(request, Job())
    assert glimpse.whole_view and glimpse.labels.size < 100_000
    assert glimpse.box[0].stop >= 200 and glimpse.box[1].start <= 500
    whole = find_cells(movie, settings, Job()).label_frame(0)[glimpse.box]
    assert whole.any() and np.mean((whole > 0) != (glimpse.labels > 0)) < 1e-3


def test_a_new_diameter_is_sketched_before_anything_is_estimated():
    previewer = Previewer(Movie.from_array(photograph(TILE)[None]))
    previewer.look(Request(settings=BANDPASS, frame=0), Job())
    stages = []
    request = Request(settings=BANDPASS.changed({"segment.cell_diameter": 100.0}), frame=0)
    assert previewer.sketch(request, Job(on_progress=lambda *state: stages.append(state))).count == 0
    assert not stages


def test_the_networks_preview_is_what_segmenting_gives_and_a_slider_does_not_run_it_again(monkeypatch):
    movie = Movie.from_array(photograph(ball_labels((90, 90), [(25, 25), (60, 60)], 20))[None])
    previewer = Previewer(movie)
    glimpse = previewer.look(Request(settings=Settings(), frame=0), Job())
    assert np.array_equal(glimpse.labels, find_cells(movie, Settings(), Job()).label_frame(0))
    monkeypatch.setattr("napari_vtl.segment.network.runtime._run", None)
    strict = Settings().changed({"segment.method": "network", "segment.threshold": 0.9})
    tighter = previewer.look(Request(settings=strict, frame=0), Job())
    assert tighter.count == 2 and np.count_nonzero(tighter.labels) < np.count_nonzero(glimpse.labels)
