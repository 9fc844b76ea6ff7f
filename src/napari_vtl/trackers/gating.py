"""Which detections are near enough to a prediction to be worth weighing."""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri

from napari_vtl.model.kernels import kernel
from napari_vtl.trackers.kalman import mahalanobis


def gate_size(ndim: int, probability: float = 0.999) -> float:
    """The `mahalanobis` within which a target's own detection lies with this probability."""
    return float(chdtri(ndim, 1 - probability))


@kernel
def in_gate(
    mean: np.ndarray, precision: np.ndarray, points: np.ndarray, gate: float
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of `points` inside the gate, and their `mahalanobis`. `precision` is from `innovation`."""
    # No axis of the gate is longer than this, so most points are ruled out by one subtraction.
    reach = math.sqrt(gate * _largest_variance_bound(precision))
    inside, distance, count = np.empty(len(points), np.int64), np.empty(len(points)), 0
    for row in range(len(points)):
        if abs(points[row, 0] - mean[0]) <= reach:
            distance[count] = mahalanobis(mean, precision, points[row])
            if distance[count] <= gate:
                inside[count] = row
                count += 1
    return inside[:count], distance[:count]


@kernel
def _largest_variance_bound(precision: np.ndarray) -> float:
    """By Gershgorin's circles. Infinite where they say nothing."""
    least = math.inf
    for i in range(len(precision)):
        margin = 2 * precision[i, i]
        for j in range(len(precision)):
            margin -= abs(precision[i, j])
        least = min(least, margin)
    return 1 / least if least > 0 else math.inf


def pairs_within(first: np.ndarray, second: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """A round gate for many points at once: the two rows of each pair that is at most `radius` apart."""
    pairs = KDTree(first).sparse_distance_matrix(KDTree(second), radius, output_type="ndarray")
    pairs = pairs[np.lexsort((pairs["j"], pairs["i"]))]
    return pairs["i"].astype(np.int64), pairs["j"].astype(np.int64)
