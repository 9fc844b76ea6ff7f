"""Take away the background, and put a frame on the scale of its own noise."""

from typing import NamedTuple

import cv2
import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.segment.blur import blur
from napari_vtl.segment.noise import band_gain, noise_gain
from napari_vtl.segment.normalise import Frame

_BACKGROUND_SCALE = 7  # in spot widths (σ)
_ROUNDS = 3
_SPOT_LEVEL = 2.5  # in standard deviations: what is brighter is left out of the background
_LEAST_NOISE = 0.005  # on the normalised scale, where the brightest spots have 1
_BELOW = 0.1587  # the share of Gaussian noise that is more than one standard deviation below its mean


class Flat(NamedTuple):
    image: np.ndarray  # spots are positive, and noise counts as if it were independent with a variance of 1
    significance: np.ndarray  # of a spot at each pixel, in standard deviations: the matched filter


def flatten(frame: Frame, sigma: np.ndarray, *, dark: bool) -> Flat:
    """`sigma` is the spot's, in pixels along each axis."""
    image = -frame.image if dark else frame.image
    wide = np.full(image.ndim, _BACKGROUND_SCALE * sigma[-1])
    wide[:-2] = 0  # each plane has its own background
    gain = _gain(sigma, image.shape)
    known = np.ones(image.shape, bool) if frame.missing is None else ~frame.missing
    smooth, fine = blur(image, sigma), (image - blur(image, (0, 1, 1)[-image.ndim :])) ** 2
    fine /= band_gain(0.0, 1.0) ** 2

    empty = known
    for round_ in range(_ROUNDS):
        weight = empty + np.float32(1e-3)  # where all is spot, the plain mean is better than nothing
        total = blur(weight, wide)
        background = blur(image * weight, wide) / total
        if round_ < 2:
            variance = blur(fine * weight, 2 * wide) / blur(weight, 2 * wide)
            floor = max(float(np.median(variance[..., ::8, ::8])) / 4, _LEAST_NOISE**2)
            noise = np.sqrt(np.maximum(variance, floor))
        significance = (smooth - background) / (noise * gain)
        # Noise that is shared by neighbouring pixels survives the filter better than `gain` says. Spots only
        # add light, so the dark side of what is left shows how much better.
        quiet = significance[..., ::2, ::2][empty[..., ::2, ::2]]
        low, middle = np.quantile(quiet, [_BELOW, 0.5]) if quiet.size else (0, 0)
        excess = np.float32(max(middle - low, 1) if round_ else 1)
        if round_ < _ROUNDS - 1:
            empty = known & ~_grown(significance > middle + _SPOT_LEVEL * excess, sigma[-1])
    return Flat((image - background) / (noise * excess) * known, significance / excess * known)


def _gain(sigma: np.ndarray, shape: tuple[int, ...]) -> float:
    """What the matched filter leaves of independent noise, away from the frame's sides."""
    gain = 1.0
    for width, size in zip(sigma, shape, strict=True):
        if size > 1:
            side = 8 * int(width + 1) + 1
            gain *= noise_gain(lambda impulse, width=width: blur(impulse, (0, width)), (1, side))  # type: ignore[misc]
    return gain


def _grown(mask: np.ndarray, radius: float) -> np.ndarray:
    square = np.ones((2 * max(round(0.7 * radius), 1) + 1,) * 2, np.uint8)
    planes = [cv2.dilate(plane, square) for plane in as_stack(mask).view(np.uint8)]
    return np.reshape(planes, mask.shape).view(bool)
