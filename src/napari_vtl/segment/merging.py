"""Joining the fragments of a watershed into cells, across their weakest borders first."""

import heapq
import math
from collections import defaultdict

import numpy as np

_CONTACT = 0.3  # how much a long shared border speaks for joining, as a power


def merge_fragments(labels: np.ndarray, borders: np.ndarray, cell_size: float, limit: float) -> np.ndarray:
    """Labels in which no two neighbours cost less than `limit` to join. `cell_size` is in pixels.

    The cost is the mean of `borders` along their line, which a gap in the line changes little. It is
    lower for a piece that is too small to be a cell, and for one that its neighbour half surrounds.
    """
    size = (np.bincount(labels.ravel()) / cell_size).tolist()
    cell_face = cell_size ** (1 - 1 / labels.ndim)
    lines = _shared_lines(labels, borders)

    def cost(one: int, other: int) -> float:
        length, strength = lines[one][other]
        small = min(size[one], size[other])
        face = small ** (1 - 1 / labels.ndim) * cell_face
        return strength / length * math.sqrt(small) * (face / length) ** _CONTACT

    queue = [(cost(one, other), one, other) for one in lines for other in lines[one] if one < other]
    heapq.heapify(queue)
    owner = np.arange(len(size), dtype=np.int32)
    joined = []
    while queue and queue[0][0] < limit:
        price, one, other = heapq.heappop(queue)
        if other not in lines[one] or price != cost(one, other):  # one of the two has changed since
            continue
        joined.append((one, other))
        size[one] += size[other]
        for third, (length, strength) in lines.pop(other).items():
            del lines[third][other]
            if third != one:
                before = lines[one].get(third, (0, 0))
                lines[one][third] = lines[third][one] = (before[0] + length, before[1] + strength)
        for third in lines[one]:
            heapq.heappush(queue, (cost(one, third), one, third))
    for one, other in reversed(joined):
        owner[other] = owner[one]
    return owner[labels]


def _shared_lines(labels: np.ndarray, borders: np.ndarray) -> dict[int, dict[int, tuple[float, float]]]:
    """For each label and each of its neighbours, the length of their line and the sum of `borders` on it."""
    count = int(labels.max()) + 1
    pairs, strengths = [], []
    for axis in range(labels.ndim):
        along, values = np.moveaxis(labels, axis, 0), np.moveaxis(borders, axis, 0)
        touch = (along[1:] != along[:-1]) & (along[1:] > 0) & (along[:-1] > 0)
        one, other = along[1:][touch].astype(np.int64), along[:-1][touch]
        pairs.append(np.minimum(one, other) * count + np.maximum(one, other))
        strengths.append(np.maximum(values[1:][touch], values[:-1][touch]))
    codes, which, lengths = np.unique(np.concatenate(pairs), return_inverse=True, return_counts=True)
    sums = np.bincount(which, np.concatenate(strengths))
    lines: dict[int, dict[int, tuple[float, float]]] = defaultdict(dict)
    for code, length, strength in zip(codes.tolist(), lengths.tolist(), sums.tolist(), strict=True):
        low, high = divmod(code, count)
        lines[low][high] = lines[high][low] = (length, strength)
    return lines
