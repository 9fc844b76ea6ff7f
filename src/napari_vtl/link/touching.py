"""Which regions lie side by side."""

import numpy as np

from napari_vtl.link.mask_kernels import shared_pixels
from napari_vtl.model.detections import Detections


def touch(detections: Detections, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Whether each pair lies side by side, with at most a watershed's line of background between."""
    masks, touching = detections.packed(), np.zeros(len(first), bool)
    first, second = first.astype(np.int32), second.astype(np.int32)
    for axis in range(3 - detections.grid.ndim, 3):
        for distance in (-2, -1, 1, 2) if axis else (-1, 1):
            shift = np.zeros((len(first), 3), np.int32)
            shift[:, axis] = distance
            touching |= shared_pixels(first, second, shift, *masks) > 0
    return touching
