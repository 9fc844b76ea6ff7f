"""A first guess at the cell diameter, from the scale at which bright blobs stand out most."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.segment.blur import blur
from napari_vtl.segment.noise import band_gain
from napari_vtl.segment.normalise import Frame

_PER_OCTAVE = 3
_RATIO = 2 ** (1 / _PER_OCTAVE)
_FINEST = 1.0  # the first blur; hot pixels are strongest there, and so never count as blobs
_OCTAVES = 8
_SIGNIFICANCE = 7  # standard deviations of the noise


def blob_diameter(frames: Iterable[Frame], noise: float) -> float | None:
    """In pixels, or None if nothing stands out from the noise."""
    votes = blob_votes(frames, noise)
    if not votes.any():
        return None
    level = int(np.convolve(votes, [1, 2, 1], "same").argmax())
    return 2 * math.sqrt(2) * _FINEST * _RATIO ** (level + 0.5)  # a disc of radius r peaks at r / √2


def blob_votes(frames: Iterable[Frame], noise: float) -> np.ndarray:
    """How much the frames show of bright blobs, at each scale."""
    votes = np.zeros(_OCTAVES * _PER_OCTAVE + 1)
    for frame in frames:
        stack = as_stack(frame.image)
        for plane in np.argsort(stack.std(axis=(1, 2)))[::-1][:6:2]:
            votes += _votes(stack[plane], noise)
    return votes


def _votes(plane: np.ndarray, noise: float) -> np.ndarray:
    """Each peak in a pyramid of differences of Gaussians votes for its level.

    By count, specks would win, and by energy, uneven lighting. The weight lies between the two.
    """
    votes = np.zeros(_OCTAVES * _PER_OCTAVE + 1)
    sigmas = _FINEST * _RATIO ** np.arange(_PER_OCTAVE + 3)
    base, square = blur(plane, _FINEST), np.ones((3, 3), np.uint8)
    for octave in range(_OCTAVES):
        if min(base.shape) < 8:
            break
        blurred = [blur(base, math.sqrt(sigma**2 - _FINEST**2)) for sigma in sigmas]
        bands = [blurred[level] - blurred[level + 1] for level in range(_PER_OCTAVE + 2)]
        highest = [cv2.dilate(band, square) for band in bands]
        for level in range(1, _PER_OCTAVE + 1):
            least = _SIGNIFICANCE * noise * band_gain(sigmas[level], sigmas[level + 1]) / 2**octave
            around = np.maximum(np.maximum(highest[level - 1], highest[level]), highest[level + 1])
            peaks = bands[level][(bands[level] >= around) & (bands[level] > max(least, 1e-4))]
            votes[octave * _PER_OCTAVE + level] = (peaks**2).sum() * sigmas[level] * 2**octave
        base = blurred[_PER_OCTAVE][::2, ::2]
    return votes
