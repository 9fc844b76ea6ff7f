"""Where a cell is expected next, and how surely (§3.5.4), fitted to links that are probably right."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.scores import heavy_tails
from napari_vtl.link.scores.neighbours import Neighbours
from napari_vtl.link.scores.regions import Regions
from napari_vtl.link.trellis import NONE


@dataclass(frozen=True)
class Motion:
    """The step from a to b is expected to be `leaving[a] + arriving[b]`, besides the drift.

    Its variance is `variance[a] + variance[b]`, so that a lively cell is allowed longer steps.
    """

    leaving: np.ndarray
    arriving: np.ndarray
    variance: np.ndarray
    axis_scale: np.ndarray  # cells often move less along z
    freedom: float
    step_size: np.ndarray  # in each frame


def fit_motion(
    regions: Regions,
    neighbours: Neighbours,
    source: np.ndarray,
    target: np.ndarray,
    step_size: np.ndarray | None,
) -> Motion:
    """Fit to one-to-one links between adjacent frames. A given `step_size`, one per frame, is kept."""
    n, ndim = regions.position.shape
    steady = regions.position - neighbours.drift[regions.frame]
    steps = (steady[target] - steady[source]).astype(np.float32)
    leaving, arriving = _expected_steps(regions, neighbours, source, target, steps)
    surprise = steps - leaving[source] - arriving[target]

    axis_scale = np.ones(ndim, np.float32)
    if ndim == 3 and len(steps) >= constants.LEAST_SAMPLE:
        spread = np.maximum(np.mean(np.abs(surprise), axis=0), constants.LEAST_STEP)
        axis_scale[0] = np.clip(spread[0] / spread[1:].mean(), *constants.Z_STEP_LIMITS)
    squared = ((surprise / axis_scale) ** 2).sum(axis=1)
    freedom = heavy_tails.fit_freedom(squared, ndim)
    typical = heavy_tails.median_squared(ndim, freedom)
    if step_size is None:
        guess = (constants.GUESSED_STEP * neighbours.spacing) ** 2 * typical
        medians = _running_median(squared, regions.frame[source], len(neighbours.drift), guess)
        step_size = np.maximum(np.sqrt(medians / typical), constants.LEAST_STEP)
    variance = step_size[regions.frame] ** 2

    # Each end of a link brings the liveliness that its cell showed in the steps around it.
    liveliness = np.minimum(squared / variance[source] / typical, constants.MOST_LIVELINESS)
    seen, total = np.zeros(n), np.zeros(n)
    for end in (source, target):
        seen[end] += 1
        total[end] += liveliness
    variance = variance * (constants.LIVELINESS_INERTIA + total) / (constants.LIVELINESS_INERTIA + seen) / 2
    return Motion(leaving, arriving, variance.astype(np.float32), axis_scale, freedom, step_size)


def _expected_steps(
    regions: Regions, neighbours: Neighbours, source: np.ndarray, target: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Regress each step on its frame's flow, its neighbours' flow and the cell's steps before and after."""
    n, ndim = regions.position.shape
    before, after = np.zeros((2, n + 1, ndim), np.float32)  # the last row is for NONE
    if len(steps) < constants.LEAST_FLOW_STEPS:
        return before[:n], after[:n]
    # A wrong link's long step must not sway those around it.
    length = np.linalg.norm(steps, axis=1)
    longest = constants.LONGEST_TRUSTED_STEP * max(np.median(length), constants.LEAST_STEP)
    trust = np.minimum(1, longest / np.maximum(length, constants.LEAST_STEP))
    before[target] = after[source] = steps * trust[:, None]
    known = np.zeros(n + 1, np.float32)
    known[source] = 1

    def frame_total(values: np.ndarray) -> np.ndarray:
        return np.bincount(regions.frame, values[:n])[regions.frame] - values[:n]  # of the other cells

    frame_flow = np.column_stack([frame_total(axis) for axis in after.T]) / (frame_total(known) + 1)[:, None]
    around = np.where(neighbours.nearest == NONE, n, neighbours.nearest).T
    local_flow = sum(after[other] for other in around) / (known[around].sum(axis=0) + 1)[:, None]

    rows = heavy_tails.thinned(np.arange(len(steps)))
    a, b = source[rows], target[rows]
    design = np.stack([frame_flow[a], local_flow[a], before[a], after[b]], axis=-1).reshape(-1, 4)
    weights = np.linalg.lstsq(design, after[a].ravel())[0]
    leaving = weights[0] * frame_flow + weights[1] * local_flow + weights[2] * before[:n]
    return leaving.astype(np.float32), (weights[3] * after[:n]).astype(np.float32)


def _running_median(values: np.ndarray, frame: np.ndarray, frame_count: int, guess: float) -> np.ndarray:
    """A median for each frame, from the values in and around it. With few values it leans on `guess`."""
    if not len(values):
        return np.full(frame_count, guess)
    order = np.argsort(frame, kind="stable")
    pools = np.array_split(order, max(1, min(len(order) // constants.POOLED_STEPS, frame_count)))
    medians = np.interp(
        np.arange(frame_count),
        [frame[pool].mean() for pool in pools],
        [np.median(values[pool]) for pool in pools],
    )
    return medians + guess / (1 + len(values)) ** 2
