"""Which earlier object each estimate continues: step 6, with the constraints (9) and (10)."""

import math
from collections import defaultdict

import numpy as np

from napari_vtl.model.lineage import NO_NODE


def within_limits(
    step: np.ndarray, frames: np.ndarray, velocity: np.ndarray, max_step: float, max_turn: float, error: float
) -> np.ndarray:
    """Whether each step, which took some `frames`, is short enough and turns little from `velocity`.

    Motion that is not clearly longer than the position `error` has no direction to keep.
    """
    short = np.abs(step).max(axis=1, initial=0) <= max_step * frames
    length, speed = np.linalg.norm(step, axis=1), np.linalg.norm(velocity, axis=1)
    straight = (step * velocity).sum(axis=1) >= math.cos(math.radians(max_turn)) * length * speed
    return short & (straight | (np.minimum(length, speed) < 3 * error))


def associate(
    earlier: np.ndarray, later: np.ndarray, weight: np.ndarray, distance: np.ndarray
) -> dict[int, int]:
    """The earlier label of each later one, from the pairs whose association weight has passed the threshold.

    The heaviest pair says which estimate is next, and that takes the nearest prediction among its pairs.
    """
    candidates, taken, chosen = defaultdict(list), set(), {}
    for pair in np.argsort(distance, kind="stable"):
        candidates[int(later[pair])].append(int(earlier[pair]))
    for pair in np.argsort(-weight, kind="stable"):
        estimate = int(later[pair])
        if estimate not in chosen and earlier[pair] not in taken:
            chosen[estimate] = next((label for label in candidates[estimate] if label not in taken), NO_NODE)
            taken.add(chosen[estimate])
    return chosen
