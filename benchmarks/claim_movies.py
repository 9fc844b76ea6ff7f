"""Simulations like the data of the papers whose claims paper_claims.py checks."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import SCENARIOS, simulate

# Lindmark gives the count, the radius and the frames. The speed and the rates of errors are our guesses.
LINDMARK = Parameters(
    shape=(720, 720), frame_count=31, cell_count=450, diameter=16, speed=5, cycle_time=300, death_rate=0.002
)
MISSED, FALSE, FUSED = 0.04, 0.03, 0.5  # per cell, per cell, and per group of touching cells

# Li's sequences A and B: 4 minutes a frame and 1.9 µm a pixel. Our cells divide more: once a day.
LI = replace(
    SCENARIOS["phase-contrast-2d"],
    shape=(512, 512),
    frame_count=150,
    cell_count=80,
    diameter=18,
    speed=1.2,
    cycle_time=360,
    death_rate=0.0003,
    drift=(0, 0),
)


def badly_segmented_cells(seed):
    """Detections with the three errors that Lindmark describes, and the true tracks."""
    truth = simulate(LINDMARK, seed, Job())[1]
    rng, grid, parts = np.random.default_rng(seed), truth.grid, []
    for frame in range(grid.frame_count):
        labels = truth.label_frame(frame)
        top = labels.max() + 1
        labels *= (rng.random(top) >= MISSED)[labels]
        groups, count = ndimage.label(labels)
        labels = np.where((rng.random(count + 1) < FUSED)[groups] & (groups > 0), top + groups, labels)
        corners = rng.integers(0, grid.shape[0] - 10, (rng.poisson(FALSE * LINDMARK.cell_count), 2))
        for label, (y, x) in enumerate(corners, top + count + 1):
            patch = labels[y : y + 10, x : x + 10]
            patch[:] = patch if patch.any() else label
        parts.append(Detections.from_labels(grid, frame, labels)[0])
    return Detections.concatenate(grid, parts), truth


def crossing_spots(seed, snr, frames=60, width=1.2):
    """Two spots on nearly straight lines that cross halfway. `snr` is their peak over the pixels' noise."""
    rng, grid = np.random.default_rng(seed), Grid(frame_count=frames, shape=(96, 96))
    angle = rng.uniform(0, 2 * np.pi) + np.array([0, rng.uniform(1, 2)])
    time = np.arange(frames) - frames / 2
    places = 48 + time[:, None, None] * np.column_stack([np.sin(angle), np.cos(angle)])
    places += rng.normal(0, 0.3, places.shape)
    away = np.indices(grid.shape) - places[..., None, None]
    light = snr * np.exp(-(away**2).sum(axis=2) / (2 * width**2)).sum(axis=1)
    movie = Movie.from_array((light + rng.normal(10, 1, light.shape)).astype(np.float32))
    return movie, point_tracks(grid, places)


def switching_cells(seed, count=100, frames=100):
    """True and measured positions (frame, cell, axis) of cells that rest, crawl and turn by turns."""
    rng = np.random.default_rng(seed)
    mode, velocity, turn = rng.integers(0, 3, count), np.zeros((count, 2)), np.zeros(count)
    steps = []
    for frame in range(frames):
        changes = (rng.random(count) < 0.07) | (frame == 0)
        mode = (mode + changes * rng.integers(1, 3, count)) % 3
        sets_off = (mode > 0) & ~velocity.any(axis=1)
        velocity[sets_off] = rng.normal(0, 3, (sets_off.sum(), 2))
        turn[changes] = rng.choice([-0.3, 0.3], changes.sum())
        angle = (turn * (mode == 2))[:, None]
        velocity = velocity * np.cos(angle) + velocity[:, ::-1] * [1, -1] * np.sin(angle)
        velocity = (velocity + rng.normal(0, 0.2, velocity.shape)) * (mode > 0)[:, None]
        steps.append(np.where((mode > 0)[:, None], velocity, rng.normal(0, 1, velocity.shape)))
    true = np.cumsum(steps, axis=0)
    return true, true + rng.normal(0, 0.3, true.shape)


def point_tracks(grid, places):
    """`places` has the axes frame, track, and y or x."""
    frames, count, _ = places.shape
    points = Detections.from_points(grid, np.repeat(np.arange(frames), count), places)
    nodes = np.arange(len(points))
    return Lineage.from_links(points, nodes, np.maximum(nodes - count, NO_NODE))
