"""What the network should say of a label image: for each pixel, the way to its cell's centre."""

import edt
import numpy as np

from napari_vtl.model.kernels import kernel

_FAR = 1e6


def directions(labels: np.ndarray) -> np.ndarray:
    """Unit vectors (y, x), zero outside cells.

    Travel is slow near the outline, so the quickest way leads straight in from it and then along the
    cell's middle. It never leaves the cell, however bent or branched that is.
    """
    labels = np.pad(labels.astype(np.int32), 1)
    depth = np.minimum(edt.edt(labels), 60).astype(np.float64)
    return _descent(labels, _travel_times(labels, depth, _centres(labels, depth)))[:, 1:-1, 1:-1]


@kernel
def _centres(labels: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """For each label, a deep pixel near the middle of the cell's body."""
    sums = np.zeros((labels.max() + 1, 3))
    for y, x in np.ndindex(labels.shape):
        cell, weight = labels[y, x], depth[y, x] ** 2
        sums[cell, 0] += weight * y
        sums[cell, 1] += weight * x
        sums[cell, 2] += weight
    centres = np.zeros((len(sums), 2), np.int64)
    best = np.full(len(sums), np.inf)
    for y, x in np.ndindex(labels.shape):
        cell = labels[y, x]
        if cell > 0:
            away = np.hypot(y - sums[cell, 0] / sums[cell, 2], x - sums[cell, 1] / sums[cell, 2])
            if away - 0.8 * depth[y, x] < best[cell]:
                best[cell] = away - 0.8 * depth[y, x]
                centres[cell, 0], centres[cell, 1] = y, x
    return centres


@kernel
def _travel_times(labels: np.ndarray, depth: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The eikonal equation, by sweeps in the four diagonal directions."""
    time = np.full(labels.shape, _FAR)
    for y, x in centres:
        time[y, x] = 0
    rows, columns = labels.shape
    for sweep in range(8):
        for row in range(1, rows - 1):
            y = row if sweep & 1 else rows - 1 - row
            for column in range(1, columns - 1):
                x = column if sweep & 2 else columns - 1 - column
                cell = labels[y, x]
                if cell > 0:
                    a = min(_own(labels, time, cell, y - 1, x), _own(labels, time, cell, y + 1, x))
                    b = min(_own(labels, time, cell, y, x - 1), _own(labels, time, cell, y, x + 1))
                    cost = 1 / (depth[y, x] + 1)
                    gap = abs(a - b)
                    new = min(a, b) + cost if gap >= cost else (a + b + np.sqrt(2 * cost**2 - gap**2)) / 2
                    time[y, x] = min(time[y, x], new)
    return time


@kernel
def _own(labels: np.ndarray, time: np.ndarray, cell: int, y: int, x: int) -> float:
    return time[y, x] if labels[y, x] == cell else _FAR


@kernel
def _descent(labels: np.ndarray, time: np.ndarray) -> np.ndarray:
    way = np.zeros((2, *labels.shape), np.float32)
    for y, x in np.ndindex(labels.shape):
        cell = labels[y, x]
        if cell > 0 and time[y, x] < _FAR:
            here = time[y, x]
            up, down = _own(labels, time, cell, y - 1, x), _own(labels, time, cell, y + 1, x)
            left, right = _own(labels, time, cell, y, x - 1), _own(labels, time, cell, y, x + 1)
            along_y = max(here - down, 0) - max(here - up, 0)
            along_x = max(here - right, 0) - max(here - left, 0)
            length = np.hypot(along_y, along_x) + 1e-9
            way[0, y, x], way[1, y, x] = along_y / length, along_x / length
    return way
