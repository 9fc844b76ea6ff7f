"""Sharpen spots into points, by a deconvolution with an L1 penalty (thesis §6.6)."""

import math

import cv2
import numpy as np
from scipy import ndimage

from napari_vtl.model.masks import as_stack
from napari_vtl.segment.blur import blur

ITERATIONS = 10  # the thesis's; fitting parts whatever is still joined


def deconvolve(filtered: np.ndarray, sigma: np.ndarray, sparsity: float) -> np.ndarray:
    """The x ≥ 0 that minimises |y − Ax|² + λ|x|, by the update (6.6). A blurs by `sigma`.

    `filtered` is Aᵀy, and `sparsity` is λ / 2.
    """
    wanted = np.maximum(filtered - np.float32(sparsity), 0)
    density = wanted.copy()  # what the first update makes of the thesis's flat start
    for _ in range(ITERATIONS - 1):
        density *= wanted / (blur(density, math.sqrt(2) * sigma) + np.float32(1e-6))
        density[density < 1e-12] = 0  # denormal numbers are very slow
    return density


def peaks(image: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The coordinates of the local maxima among the `allowed` pixels, the highest first."""
    highest = np.stack([cv2.dilate(plane, np.ones((3, 3), np.uint8)) for plane in as_stack(image)])
    if len(highest) > 1:
        highest = ndimage.maximum_filter1d(highest, 3, axis=0)
    found = np.flatnonzero((image == highest.reshape(image.shape)) & allowed)
    found = found[np.argsort(-image.ravel()[found], kind="stable")]
    return np.column_stack(np.unravel_index(found, image.shape))
