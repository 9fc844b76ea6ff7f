import itertools
from dataclasses import replace

import numpy as np
import pytest

from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.simulate.particles import Particles, simulate_particles
from napari_vtl.trackers.gm_phd.chances import link_chances
from napari_vtl.trackers.registry import run_tracker


def test_the_chances_are_exact_where_links_form_no_loop():
    source, target = np.array([0, 1, 2, 2, 1]), np.array([2, 2, 3, 4, 5])
    rng, clutter = np.random.default_rng(0), 0.05
    likelihood, arrival, departure = rng.random(5), rng.random(6), rng.random(6)
    total, expected = 0.0, np.zeros(5)
    for on in map(np.array, itertools.product([False, True], repeat=5)):
        into, out = np.bincount(target[on], minlength=6), np.bincount(source[on], minlength=6)
        if max(*into, *out) <= 1:
            nodes = np.where(into, 1, arrival) * np.where(out, 1, departure) + clutter * (into + out == 0)
            weight = nodes.prod() * likelihood[on].prod()
            total, expected = total + weight, expected + weight * on
    chances = link_chances(source, target, likelihood, arrival, departure, clutter)
    np.testing.assert_allclose(chances.link, expected / total)


def test_fast_particles_that_come_and_go_are_seldom_joined_to_others():
    particles = replace(Particles(), shape=(160, 160), count=50, frame_count=30, step=3.0, death_rate=0.12)
    truth, job = simulate_particles(particles, 0)[1], Job()
    points = truth.detections.take(np.arange(len(truth)))
    result = run_tracker(points, None, load_preset("vesicle"), job)
    assert job.estimates["gm_phd.death_probability"] == pytest.approx(0.12, rel=0.35)
    earlier, later = result.links()
    found = later < len(truth)  # the rest fill gaps
    assert np.mean(truth.predecessor[later[found]] == earlier[found]) > 0.88


def test_a_slow_track_does_not_hop_to_a_neighbour():
    rng, frames = np.random.default_rng(0), 40
    starts = np.indices((5, 5)).reshape(2, -1).T * 40 + 20.0
    positions = starts + rng.normal(0, 0.5, (frames, *starts.shape)).cumsum(axis=0)
    positions[20:, 12] = positions[19, 12] + [0, 4.5] + positions[20:, 12] - positions[20, 12]
    grid = Grid(frame_count=frames, shape=(200, 200), spacing=(1.0, 1.0))
    points = Detections.from_points(grid, np.repeat(np.arange(frames), len(starts)), positions)
    assert len(run_tracker(points, None, load_preset("vesicle"), Job()).tracks()) == len(starts) + 1
