"""A Gaussian blur whose cost does not grow with its width."""

import math
from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from napari_vtl.model.masks import as_stack

_SMALLEST_SIGMA = 0.2  # below this a sampled Gaussian is a single pixel
_REDUCED_SIGMA = 3  # an image is shrunk only so far that the blur still spans this many pixels


def blur(image: np.ndarray, sigma: float | Sequence[float] | np.ndarray) -> np.ndarray:
    """A new float32 image, mirrored at its edges. `sigma` is in pixels: one, or one for each axis."""
    sigmas = [float(sigma)] * image.ndim if isinstance(sigma, int | float) else [float(s) for s in sigma]
    image = np.ascontiguousarray(image, np.float32)
    if image.ndim == 2:
        return _blur_plane(image, *sigmas)
    stack = np.stack([_blur_plane(plane, *sigmas[1:]) for plane in as_stack(image)])
    if sigmas[0] < _SMALLEST_SIGMA:
        return stack
    return _gaussian(stack.reshape(len(stack), -1), sigmas[0], 0).reshape(image.shape)


def _blur_plane(plane: np.ndarray, sigma_y: float, sigma_x: float) -> np.ndarray:
    height, width = plane.shape
    step = min(int(min(sigma_y, sigma_x) / _REDUCED_SIGMA), height, width)
    if step < 2:
        return _gaussian(plane, sigma_y, sigma_x)
    # OpenCV shrinks far faster by a whole factor.
    padded = cv2.copyMakeBorder(plane, 0, -height % step, 0, -width % step, cv2.BORDER_REFLECT)
    small = cv2.resize(padded, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
    spent = step**2 / 4  # the variance that shrinking and enlarging add
    small = _gaussian(small, math.sqrt(sigma_y**2 - spent) / step, math.sqrt(sigma_x**2 - spent) / step)
    return cv2.resize(small, padded.shape[::-1], interpolation=cv2.INTER_LINEAR)[:height, :width]


def _gaussian(plane: np.ndarray, sigma_y: float, sigma_x: float) -> np.ndarray:
    if max(sigma_y, sigma_x) < _SMALLEST_SIGMA:
        return plane.copy()
    return cv2.sepFilter2D(plane, -1, _kernel(sigma_x), _kernel(sigma_y), borderType=cv2.BORDER_REFLECT)


@lru_cache(maxsize=64)
def _kernel(sigma: float) -> np.ndarray:
    if sigma < _SMALLEST_SIGMA:
        return np.ones(1, np.float32)
    return cv2.getGaussianKernel(2 * math.ceil(3.5 * sigma) + 1, sigma, cv2.CV_32F)
