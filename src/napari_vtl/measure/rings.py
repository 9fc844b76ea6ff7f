"""The ring around each outline, in which the cytoplasm of an outlined nucleus is measured."""

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.kernels import kernel
from napari_vtl.model.masks import as_3d, as_stack

RING_WIDTH = 0.25  # of the cell's own diameter


def diameters(grid: Grid, pixels: np.ndarray) -> np.ndarray:
    """Of discs or balls with so many pixels, in pixel widths."""
    size = pixels * grid.aspect.prod()
    return np.sqrt(4 * size / np.pi) if grid.ndim == 2 else np.cbrt(6 * size / np.pi)


def outlines_and_rings(cells: Detections) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A stack with i + 1 in the outline of a frame's cell i and -(i + 1) in its ring; and the rings' boxes.

    A ring leaves out other cells, and what another ring shares with it goes to the nearer cell.
    """
    numbers = np.arange(len(cells))
    owner = as_stack(cells.render(numbers, numbers + 1))
    aspect = as_3d(cells.grid.aspect, 1)
    widths = np.where(cells.size > 0, np.maximum(RING_WIDTH * diameters(cells.grid, cells.size), 1), 0)
    start, stop = (side.astype(np.int64) for side in cells.packed()[:2])
    reach = (widths[:, None] / aspect).astype(np.int64)
    low, high = (start - reach).clip(0, owner.shape), (stop + reach).clip(0, owner.shape)
    _claim_rings(owner, low, high, widths, aspect)
    return owner, low, high


@kernel(fastmath=True)
def _claim_rings(
    owner: np.ndarray, low: np.ndarray, high: np.ndarray, widths: np.ndarray, aspect: np.ndarray
) -> None:
    """An exact distance transform in each cell's own box, one axis after another.

    Unsigned indices spare the check for negative ones.
    """
    nearest = np.empty(owner.shape, np.float32)  # the squared distance, where a ring has claimed the pixel
    for cell in range(len(widths)):
        z0, y0, x0 = low[cell, 0], low[cell, 1], low[cell, 2]
        depth, height, width = high[cell, 0] - z0, high[cell, 1] - y0, high[cell, 2] - x0
        squared = np.empty(depth * height * width, np.float32)
        for row in range(depth * height):
            z, y, first = z0 + row // height, y0 + row % height, row * width
            last = -1_000_000  # the cell's nearest pixel to the left, and then to the right
            for x in range(width):
                last = x if owner[z, y, np.uint64(x0 + x)] == cell + 1 else last
                squared[np.uint64(first + x)] = (x - last) ** 2
            for x in range(last - 1, -1, -1):
                last = x if squared[np.uint64(first + x)] == 0 else last
                squared[np.uint64(first + x)] = min(squared[np.uint64(first + x)], (x - last) ** 2)
        for z in range(depth):
            _spread(squared[z * height * width : (z + 1) * height * width], width, aspect[1], widths[cell])
        if depth > 1:
            _spread(squared, height * width, aspect[0], widths[cell])
        for row in range(depth * height):
            z, y, reach = z0 + row // height, y0 + row % height, widths[cell] ** 2
            for x in range(width):
                own, at = squared[np.uint64(row * width + x)], np.uint64(x0 + x)
                if 0 < own <= reach and (
                    owner[z, y, at] == 0 or (owner[z, y, at] < 0 and own < nearest[z, y, at])
                ):
                    owner[z, y, at], nearest[z, y, at] = -cell - 1, own


@kernel(fastmath=True)
def _spread(squared: np.ndarray, stride: int, step: float, reach: float) -> None:
    """Carry squared distances along the axis whose pixels lie `stride` apart in memory."""
    before = squared.copy()
    for steps in range(1, int(reach / step) + 1):
        more, jump = np.float32((steps * step) ** 2), steps * stride
        later, from_later = squared[jump:], before[jump:]
        for at in range(len(later)):
            later[at] = min(later[at], before[at] + more)
        for at in range(len(later)):
            squared[at] = min(squared[at], from_later[at] + more)
