"""What the linker learns from the movie itself, and that it copes with any movie."""

import numpy as np
import pytest
from discs import detections_of, disc_labels
from scipy import ndimage

from napari_vtl.evaluate.scores import score
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate, simulate_points
from napari_vtl.trackers.registry import run_tracker


def points_of(positions, side):
    frames, cells, _ = positions.shape
    return Detections.from_points(
        Grid(frame_count=frames, shape=(side, side)), np.repeat(np.arange(frames), cells), positions
    )


def share_right(lineage, cells):
    earlier, later = (lineage.nodes["detection"][nodes] for nodes in lineage.links())
    return np.sum(later - earlier == cells) / (cells * (lineage.grid.frame_count - 1))


@pytest.mark.parametrize("step", [0.7, 4.0])
def test_the_step_size_is_estimated(step):
    rng, job = np.random.default_rng(0), Job()
    walks = rng.uniform(200, 1800, (100, 2)) + rng.normal(0, step, (20, 100, 2)).cumsum(axis=0)
    run_tracker(points_of(walks, 2000), None, Settings(), job)
    assert job.estimates["link.step_size"] == pytest.approx(step, rel=0.15)


def test_a_given_step_size_is_no_estimate():
    job = Job()
    run_tracker(points_of(np.ones((3, 1, 2)), 9), None, Settings().changed({"link.step_size": [1, 3]}), job)
    assert "link.step_size" not in job.estimates
    assert "link.division_probability" in job.estimates


def test_a_whirl_is_followed_where_steps_rival_the_distance_between_cells():
    rng = np.random.default_rng(0)
    start = rng.uniform(-100, 100, 300) + 1j * rng.uniform(-100, 100, 300)
    whirl = start * np.exp(0.035j * np.arange(15))[:, None]
    positions = 200 + np.stack([whirl.real, whirl.imag], axis=-1) + rng.normal(0, 0.2, (15, 300, 2))
    assert share_right(run_tracker(points_of(positions, 400), None, Settings(), Job()), 300) > 0.98


def test_the_rate_of_division_is_estimated():
    truth, job = (
        simulate_points(Parameters(shape=(700, 700), frame_count=40, cell_count=80, cycle_time=25), 0, Job()),
        Job(),
    )
    run_tracker(truth.detections, None, Settings(), job)
    assert job.estimates["link.division_probability"] == pytest.approx(
        np.mean(truth.fates() == Fate.DIVIDES), rel=0.25
    )


def test_brightness_tells_cells_apart_where_nothing_else_does():
    # Two cells change places while out of sight. The first in each frame is the bright one.
    frames = [[(40, 60 + 14 * (t > 6), 6), (40, 74 - 14 * (t > 6), 6)] * (t != 6) for t in range(13)]
    wobble = np.random.default_rng(0).normal(0, 4, (13, 6, 2))
    labels = disc_labels(
        [
            [*([*pair] or [[], []]), *[(95 + dy, 15 + 25 * k + dx, 6) for k, (dy, dx) in enumerate(row)]]
            for pair, row in zip(frames, wobble, strict=True)
        ]
    )
    images = np.array([0, 900, 100, 200, 300, 400, 500, 600, 700])[labels]

    def ends_on_the_right(movie):
        lineage = run_tracker(detections_of(labels), movie, Settings(), Job())
        return lineage.label_frame(0)[40, 60] == lineage.label_frame(12)[40, 74]

    assert ends_on_the_right(Movie.from_array(images))
    assert not ends_on_the_right(None)


def test_a_cell_is_followed_while_it_fuses_with_one_neighbour_after_the_other():
    def row(t):
        a, b, c = ((40, 60 + 15 * k + t, 8) for k in range(3))
        return [[a, b], c] if 3 <= t < 6 else [a, [b, c]] if 6 <= t < 9 else [a, b, c]

    labels = disc_labels([[*row(t), *[(100, 20 + 30 * k + t, 8) for k in range(4)]] for t in range(12)])
    lineage = run_tracker(detections_of(labels), None, Settings(), Job())

    assert len(lineage.tracks()) == 7
    assert len({tuple(lineage.label_frame(t)[40, 60 + t : 91 + t : 15]) for t in range(12)}) == 1


def test_missed_cells_are_repaired_in_a_simulated_movie():
    movie, truth = simulate("nuclei-2d", 2, Job())
    rows = truth.detections
    kept = rows.take(np.flatnonzero(np.random.default_rng(0).random(len(rows)) > 0.05))
    missed = score(run_tracker(kept, movie, Settings(), Job()), tracks=truth)["AOGM_FN"]
    assert missed < 0.35 * (len(rows) - len(kept))


@pytest.mark.parametrize("seed", range(40))
def test_any_labels_and_settings_give_a_valid_lineage_without_overlaps(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.integers(1, 9), *rng.integers(1, 5, seed % 2), *rng.integers(1, 40, 2))
    noise = ndimage.gaussian_filter(rng.normal(size=shape), rng.choice([0, 1, 2], len(shape)))
    labels = np.stack([ndimage.label(frame > rng.uniform(0, 2) * noise.std())[0] for frame in noise])
    detections = detections_of(labels, (3, 1, 1) if seed % 2 else ())
    if seed % 5 == 0:  # points, some of them on top of each other
        detections = Detections.from_points(detections.grid, detections.frame, detections.position // 4)
    switches = [
        info.key for info in Settings.describe() if info.key.startswith("link.") and info.type is bool
    ]
    settings = Settings().changed({key: bool(rng.random() < 0.75) for key in switches})
    lineage = run_tracker(detections, Movie.from_array(noise) if seed % 3 else None, settings, Job())

    lineage.check()
    for frame in range(len(labels)):
        assert (
            np.count_nonzero(lineage.label_frame(frame)) == lineage.sizes(lineage.select(frame=frame)).sum()
        )
