"""Compiled loops for the box of one cell, where calling NumPy or OpenCV costs more than the work does.

They keep the interpreter's lock: handing it over would take longer than they do.
"""

import numpy as np

from napari_vtl.model.kernels import kernel


@kernel(nogil=False)
def is_solid(plane: np.ndarray) -> bool:
    """A quick proof that a mask is one piece without holes: each row is one run, which touches the last."""
    left, right, last_row = -1, -1, -1
    for y in range(plane.shape[0]):
        first, last, count = plane.shape[1], -1, 0
        for x in range(plane.shape[1]):
            if plane[y, x]:
                first, last, count = min(first, x), x, count + 1
        if not count:
            continue
        if count != last - first + 1:
            return False
        if last_row >= 0 and (last_row < y - 1 or first > right + 1 or last < left - 1):
            return False
        left, right, last_row = first, last, y
    return True


@kernel(nogil=False)
def plane_depth(plane: np.ndarray) -> np.ndarray:
    """The exact distance to the background, of which there must be some. The time grows with the depth."""
    rows, columns = plane.shape
    upright = np.empty((rows, columns), np.int32)  # the distance within each column
    for y in range(rows):
        for x in range(columns):
            upright[y, x] = (upright[y - 1, x] + 1 if y else rows + columns) if plane[y, x] else 0
    for y in range(rows - 2, -1, -1):
        for x in range(columns):
            upright[y, x] = min(upright[y, x], upright[y + 1, x] + 1)
    distance = np.empty((rows, columns), np.float32)
    for y in range(rows):
        for x in range(columns):
            least, aside = upright[y, x] * upright[y, x], 1
            while aside * aside < least:
                nearer = min(upright[y, max(x - aside, 0)], upright[y, min(x + aside, columns - 1)])
                least, aside = min(least, aside * aside + nearer * nearer), aside + 1
            distance[y, x] = np.sqrt(np.float32(least))
    return distance
