"""Label images in which every cell is seen: points as small markers, and no outline wholly hidden."""

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid

MARKER_RADIUS = 2.5  # pixel widths


def render_every_row(detections: Detections, rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """One frame's rows as a label image in which each has at least one pixel."""
    image = detections.render(rows, labels)
    sizes = detections.size[rows]
    if sizes.all() and np.count_nonzero(image) == sizes.sum():  # outlines only, and none overlap
        return image
    centres = np.rint(detections.position[rows]).clip(0, np.array(image.shape) - 1).astype(np.int64)
    _draw_markers(image, centres[sizes == 0], labels[sizes == 0], detections.grid)
    pixels = np.bincount(image.ravel(), minlength=labels.max() + 1)
    for hidden in np.flatnonzero(pixels[labels] == 0):
        pixel = _nearest_spare_pixel(image, centres[hidden], pixels)
        pixels[image[pixel]] -= 1
        image[pixel], pixels[labels[hidden]] = labels[hidden], 1
    return image


def _draw_markers(image: np.ndarray, centres: np.ndarray, labels: np.ndarray, grid: Grid) -> None:
    """Grow all markers outwards together, so that neighbours share the space between them."""
    reach = (MARKER_RADIUS / grid.aspect).astype(int).clip(max=int(MARKER_RADIUS))
    steps = np.argwhere(np.ones(2 * reach + 1)) - reach
    distance = np.linalg.norm(steps * grid.aspect, axis=1)
    for step in steps[np.argsort(distance, kind="stable")[: np.count_nonzero(distance <= MARKER_RADIUS)]]:
        at = centres + step
        free = np.flatnonzero(((at >= 0) & (at < image.shape)).all(axis=1))
        free = free[image[tuple(at[free].T)] == 0]
        image[tuple(at[free].T)] = labels[free]


def _nearest_spare_pixel(image: np.ndarray, centre: np.ndarray, pixels: np.ndarray) -> tuple[int, ...]:
    """The nearest pixel that is background, or whose label has others."""
    for doubling in range(max(image.shape).bit_length() + 1):
        start = np.maximum(centre - 2**doubling, 0)
        window = image[tuple(slice(a, b) for a, b in zip(start, centre + 2**doubling + 1, strict=True))]
        spare = np.argwhere((window == 0) | (pixels[window] > 1)) + start
        if len(spare):
            return tuple(spare[np.argmin(((spare - centre) ** 2).sum(axis=1))])
    raise VtlError("A frame has more cells than pixels, so they cannot all be drawn in a label image.")
