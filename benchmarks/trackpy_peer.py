"""trackpy at the best of a grid of its settings, chosen with the ground truth, for particle_tracking.py."""

import itertools
import warnings

import numpy as np
import pandas as pd
import trackpy
from scipy.spatial import KDTree

from napari_vtl.evaluate.particles import particle_scores
from napari_vtl.model.detections import Detections
from napari_vtl.model.lineage import NO_NODE, Lineage

DIAMETERS, NOISE_SIZES, SEPARATIONS = (5, 7, 9, 11), (0.7, 1.0, 1.5), (2, 3, 5)
SEARCH_RANGES, MEMORIES, SHORTEST_TRACKS = (4, 6, 8, 10, 13), (0, 1, 2), (1, 2, 4)
TUNING_FRAMES = 4
MATCH_DISTANCE = 3

trackpy.quiet()


def best_trackpy(movie, truth):
    """The best scores, and the settings that gave them.

    The whole grid would take hours, so the detector's settings are those that best find the true points of a
    few frames. Every combination of the linker's settings is then scored by β.
    """
    frames = list(movie)
    tried = []
    for diameter, noise_size, separation in itertools.product(DIAMETERS, NOISE_SIZES, SEPARATIONS):
        options = {"diameter": diameter, "noise_size": noise_size, "separation": separation}
        quality, minmass = _best_minmass(_locate(frames[:TUNING_FRAMES], **options), truth)
        tried.append((quality, options | {"minmass": minmass}))
    options = max(tried, key=lambda entry: entry[0])[1]
    spots, results = _locate(frames, **options), []
    for search_range, memory in itertools.product(SEARCH_RANGES, MEMORIES):
        linked = trackpy.link(spots, search_range, memory=memory, adaptive_stop=1, adaptive_step=0.9)
        for shortest in SHORTEST_TRACKS:
            kept = linked[linked.groupby("particle")["frame"].transform("size") >= shortest]
            if kept.empty:
                continue
            chosen = options | {"search_range": search_range, "memory": memory, "shortest": shortest}
            results.append((particle_scores(_lineage(kept, movie.grid), truth), chosen))
    return max(results, key=lambda result: result[0]["beta"])


def _locate(frames, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        tables = [
            trackpy.locate(frame, threshold=0, percentile=50, characterize=False, **options).assign(
                frame=number
            )
            for number, frame in enumerate(frames)
        ]
    return pd.concat(tables, ignore_index=True)


def _best_minmass(spots, truth):
    """The best Jaccard index, in which a far match counts for less, and the least mass that gives it."""
    spots, true = spots.sort_values("mass", ascending=False), np.flatnonzero(truth.frame < TUNING_FRAMES)
    apart = 1000  # frames, as a third coordinate
    tree = KDTree(np.column_stack([apart * truth.frame[true], truth.positions(true)]))
    distance, nearest = tree.query(spots[["frame", "y", "x"]].to_numpy() * [apart, 1, 1])
    near = np.flatnonzero(distance < MATCH_DISTANCE)
    hit = np.zeros(len(spots), bool)
    hit[near[np.unique(nearest[near], return_index=True)[1]]] = True
    quality = np.cumsum(hit * (1 - distance / 5)) / (len(true) + np.cumsum(~hit))
    return quality.max(), round(float(spots["mass"].iloc[quality.argmax()]), 1)


def _lineage(table, grid):
    """With its gaps filled by straight lines, as ours are."""
    table = table.sort_values(["particle", "frame"])
    rank, frame = pd.factorize(table["particle"])[0], table["frame"].to_numpy()
    spans = np.append(np.where(np.diff(rank) == 0, np.diff(frame), 1), 1)
    clock = np.cumsum(spans) - spans
    position = np.column_stack([np.interp(np.arange(spans.sum()), clock, table[axis]) for axis in "yx"])
    frames = np.repeat(frame - clock, spans) + np.arange(spans.sum())
    starts = np.diff(np.repeat(rank, spans), prepend=-1) != 0
    nodes = np.arange(len(frames))
    return Lineage.from_links(
        Detections.from_points(grid, frames, position), nodes, np.where(starts, NO_NODE, nodes - 1)
    )
