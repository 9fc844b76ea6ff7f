"""What is particular to dynamic programming on pixels."""

import itertools

import numpy as np
import pytest

from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.trackers import kalman
from napari_vtl.trackers.motion_fit import Motion
from napari_vtl.trackers.pixel_dp.recursion import best_score
from napari_vtl.trackers.pixel_dp.scoring import PIXEL_VARIANCE, advance, evidence, scoring_for
from napari_vtl.trackers.pixel_dp.tracker import track_pixels
from napari_vtl.trackers.registry import run_tracker

TIME = np.arange(30)
RISING, FALLING = np.column_stack([10 + TIME, 10.3 + TIME]), np.column_stack([39.4 - TIME, 10 + TIME])


def spots(paths, snr, shape=(50, 50), spacing=None, seed=0):
    """A path has a position in each frame, or NaN."""
    pixels, light = np.moveaxis(np.indices(shape), 0, -1), np.zeros((len(TIME), *shape))
    for path in paths:
        away = (pixels - np.expand_dims(path, tuple(range(1, len(shape) + 1)))) * (spacing or 1)
        light += np.nan_to_num(snr * np.exp(-(away**2).sum(axis=-1) / (2 * 1.5**2)))
    return light + np.random.default_rng(seed).normal(100, 1, light.shape)


def track(images, spacing=(), job=None, **changes):
    movie = Movie.from_array(images, spacing=spacing)
    settings = Settings().changed(
        {"tracker": "pixel-dp"} | {f"pixel_dp.{key}": changes[key] for key in changes}
    )
    lineage = run_tracker(Detections(movie.grid), movie, settings, job or Job())
    lineage.check()
    return lineage


def errors(lineage, paths):
    """Each track's mean distance from the path that it is nearest to."""
    found = [np.flatnonzero(lineage.track == number) for number in np.unique(lineage.track)]
    return [
        min(
            np.linalg.norm(lineage.positions(nodes) - path[lineage.frame[nodes]], axis=1).mean()
            for path in paths
        )
        for nodes in found
    ]


@pytest.mark.parametrize("seed", range(3))
def test_the_recursion_finds_the_best_of_all_tracks(seed):
    volume = np.random.default_rng(seed).normal(2, 1, (4, 1, 2, 3)).astype(np.float32)
    volume[-1, 0, 0, 0] = 4
    grid = Grid(frame_count=4, shape=(2, 3))
    scoring = scoring_for(grid, Motion.unknown(1.5), contrast=3, spot_width=1, weight=1, use_kalman=False)
    best = 0
    for first, last in itertools.combinations(range(5), 2):
        for path in itertools.product(np.ndindex(2, 3), repeat=last - first):
            gain = sum(evidence(volume[t, 0, y, x], 3.0) for t, (y, x) in enumerate(path, first))
            steps = np.linalg.norm(np.diff(path, axis=0), axis=1)
            best = max(best, gain - (scoring.step_cost[0] + scoring.distance_cost[0] * steps).sum())
    assert best_score(volume, scoring, Job()) == pytest.approx(best, rel=1e-5)


def test_the_gains_by_age_are_a_kalman_filter():
    motion, grid = Motion.unknown(2.0), Grid(frame_count=5, shape=(9, 9))
    scoring = scoring_for(grid, motion, contrast=3, spot_width=1, weight=1, use_kalman=True)
    error, state = np.array([[motion.error**2 + PIXEL_VARIANCE]]), np.zeros(6)
    mean, covariance = kalman.predict(np.zeros(2), np.diag([error[0, 0], motion.speed**2]), *motion.model(1))
    for age, x in enumerate([2, 3, 7, 8]):
        advance(state, 0, 0, x, age, scoring)
        mean, covariance, _ = kalman.update(mean, covariance, np.array([x], float), error)
        mean, covariance = kalman.predict(mean, covariance, *motion.model(1))
        assert state[[2, 5]] == pytest.approx(mean)


@pytest.mark.parametrize("snr, error", [(1.6, 1.2), (40, 0.4)])
def test_crossing_spots_keep_their_tracks_and_leave_no_ghosts(snr, error):
    job = Job()
    lineage = track(spots([RISING, FALLING], snr), job=job)
    assert len(lineage.tracks()) == 2 and len(lineage) >= 56
    assert max(errors(lineage, [RISING, FALLING])) < error
    assert 1 <= job.estimates["pixel_dp.spot_width"] <= 2


def test_noise_has_no_tracks_unless_a_number_is_asked_for():
    assert len(track(spots([], 0))) == 0
    assert len(track(spots([], 0), track_count=3).tracks()) == 3


@pytest.mark.parametrize("method", ["kalman", "plain", "detector"])
def test_a_dark_spot_comes_and_goes(method):
    path = np.where(((TIME >= 8) & (TIME < 22))[:, None], RISING, np.nan)
    lineage = track(-spots([path], 5), dark_spots=True, method=method)
    assert lineage.frame.tolist() == list(range(8, 22))
    assert errors(lineage, [path])[0] < 0.6


def test_what_stands_still_can_be_ignored():
    images = spots([RISING, np.tile([8.0, 40.0], (30, 1))], 6)
    images[3, 20, 5] = np.nan
    assert len(track(images).tracks()) == 2
    assert errors(track(images, remove_static=True), [RISING]) == [pytest.approx(0, abs=0.6)]


def test_a_spot_moves_through_the_planes_of_a_stack():
    path = np.column_stack([1 + TIME / 8, RISING / 2])
    lineage = track(spots([path], 5, (7, 28, 28), (2, 1, 1)), spacing=(2, 1, 1))
    assert len(lineage) == 30 and errors(lineage, [path]) == [pytest.approx(0, abs=0.5)]


def test_too_large_a_movie_is_refused_before_it_is_read():
    with pytest.raises(VtlError, match="crop it"):
        track(np.broadcast_to(np.uint8(0), (1000, 1000, 1000)))


@pytest.mark.parametrize("is_flat", [True, False])
def test_evenly_bright_nuclei_are_followed_once_and_said_to_be_too_wide(is_flat):
    t, y, x = np.indices((5, 48, 64))
    distance = np.minimum(np.hypot(y - 12, x - 12 - t), np.hypot(y - 32, x - 46 + t))
    shape = np.clip(6.5 - distance, 0, 1) if is_flat else np.exp(-0.5 * (distance / 3) ** 2)
    movie = Movie.from_array(20 + 180 * shape + np.random.default_rng(0).normal(0, 3, t.shape))
    notes = []
    settings, job = Settings().changed({"tracker": "pixel-dp"}), Job(workers=1, on_note=notes.append)
    lineage = track_pixels(Detections(movie.grid), movie, settings, job)
    assert ("too wide" in " ".join(notes)) == is_flat
    if is_flat:
        assert (
            len(lineage) == 10
            and distance[lineage.frame, *lineage.positions(range(10)).round().astype(int).T].max() < 2
        )
