"""Take away the background, and put a frame on the scale of its own noise."""

from typing import NamedTuple

import cv2
import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.segment.blur import blur
from napari_vtl.segment.noise import band_gain, noise_gain
from napari_vtl.segment.normalise import Frame

_BACKGROUND_SCALE = 7  # in spot widths (σ)
_DETAIL_SCALE = 2  # the same, for a background that has a pattern of its own, as in a cell
_DETAIL_PASSES = 2  # the second mends what the first has rounded off
_BY_CHANCE = 1.5  # noise alone seems to make a pattern of up to this many times its own variance
_ROUNDS = 3
_SPOT_LEVEL = 2.5  # in standard deviations: what is brighter is left out of the background
_MOST_SPOT = 0.25  # the largest share of a frame that is taken for the middles of spots
_LEAST_NOISE = 0.005  # on the normalised scale, where the brightest spots have 1
_BELOW = 0.1587  # the share of Gaussian noise that is more than one standard deviation below its mean


class Flat(NamedTuple):
    image: np.ndarray  # spots are positive, and noise counts as if it were independent with a variance of 1
    significance: np.ndarray  # of a spot at each pixel, in standard deviations: the matched filter


def flatten(frame: Frame, sigma: np.ndarray, *, dark: bool) -> Flat:
    """`sigma` is the spot's, in pixels along each axis."""
    image = -frame.image if dark else frame.image
    in_plane = np.array([0, 1, 1])[-image.ndim :] * sigma[-1]  # each plane has its own background
    wide, narrow = _BACKGROUND_SCALE * in_plane, _DETAIL_SCALE * in_plane
    gain = _gain(sigma, image.shape)
    known = np.ones(image.shape, bool) if frame.missing is None else ~frame.missing
    smooth, fine = blur(image, sigma), (image - blur(image, (0, 1, 1)[-image.ndim :])) ** 2
    fine /= band_gain(0.0, 1.0) ** 2

    empty = known
    for round_ in range(_ROUNDS):
        weight = empty + np.float32(1e-3)  # where all is spot, the plain mean is better than nothing
        if round_ < 2:
            variance = blur(fine * weight, 2 * wide) / blur(weight, 2 * wide)
            floor = max(float(np.median(variance[..., ::8, ::8])) / 4, _LEAST_NOISE**2)
            noise = np.sqrt(np.maximum(variance, floor))
        # Until the spots are known, only a close look tells them from the bright parts of the background.
        background = (
            _background(image, weight, noise, wide, narrow) if round_ else _surroundings(smooth, narrow)
        )
        significance = (smooth - background) / (noise * gain)
        # Noise that is shared by neighbouring pixels survives the filter better than `gain` says. Spots only
        # add light, so the dark side of what is left shows how much better.
        quiet = significance[..., ::2, ::2][empty[..., ::2, ::2]]
        low, middle = np.quantile(quiet, [_BELOW, 0.5]) if quiet.size else (0, 0)
        excess = np.float32(max(middle - low, 1) if round_ else 1)
        if round_ < _ROUNDS - 1:
            # Leaving out more would let the background sink to the darkest places, and hide the noise.
            level = max(
                middle + _SPOT_LEVEL * excess, np.quantile(significance[..., ::2, ::2], 1 - _MOST_SPOT)
            )
            empty = known & ~_grown(significance > level, sigma[-1])
    return Flat((image - background) / (noise * excess) * known, significance / excess * known)


def _surroundings(smooth: np.ndarray, narrow: np.ndarray) -> np.ndarray:
    """A blur that carries slopes on past the sides, where a mirror would make a ridge of them."""
    margins = np.ceil(2 * narrow).astype(int)
    wider = np.pad(smooth, margins[:, None], "reflect", reflect_type="odd")
    return blur(wider, narrow)[tuple(map(slice, margins, margins + smooth.shape))]


def _background(
    image: np.ndarray, weight: np.ndarray, noise: np.ndarray, wide: np.ndarray, narrow: np.ndarray
) -> np.ndarray:
    """A wide mean, which has little noise, and finer detail wherever there is more of it than noise makes."""
    background, total = blur(image * weight, wide) / blur(weight, wide), blur(weight, narrow)
    by_noise = _BY_CHANCE * _gain(narrow[-2:], image.shape[-2:]) ** 2 * noise**2 / total
    trusted = None
    for _ in range(_DETAIL_PASSES):
        detail = blur((image - background) * weight, narrow) / total
        if trusted is None:
            trusted = 1 - 1 / np.maximum(blur(detail**2 / by_noise, 2 * wide), 1)
        background += trusted * detail
    return background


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
