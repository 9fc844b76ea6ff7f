"""Take a track out of the movie by subtracting the Gaussians that fit it best (§4.1)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

WIDTH_FACTORS = np.geomspace(0.7, 2.5, 14)
REACH = 4.0  # in widths
USUAL_FRAMES = 15
DOUBLED = 1.5  # times its usual height: another spot is in the same place, and must be left there
MISFIT = 0.15  # the share of a bright spot that may lie beside the Gaussian
FAINT = 6.0  # below this contrast, the misfit is lost in the noise


class Track(NamedTuple):
    frames: np.ndarray
    positions: np.ndarray  # z, y, x, between pixels
    heights: np.ndarray


def eliminate(volume: np.ndarray, path: np.ndarray, spot_width: np.ndarray) -> Track:
    """`path` has rows of t, z, y, x. Its pixels always lose contrast, so that the search comes to an end."""
    frames, pixels = path[:, 0], path[:, 1:]
    expected = np.maximum(math.sqrt(2) * spot_width, 0.6)  # smoothing has widened the spots
    seen = volume[tuple(path.T)]
    usual = np.maximum(ndimage.median_filter(seen, min(USUAL_FRAMES, len(seen)), mode="mirror"), 1)
    width, positions = expected.copy(), pixels.astype(float)
    for axis in np.flatnonzero(np.array(volume.shape[1:]) > 1).tolist():
        offsets = np.arange(-math.ceil(2 * expected[axis]), math.ceil(2 * expected[axis]) + 1)
        profiles = _profiles(volume, path, axis, offsets)
        shapes = _gaussian(offsets, WIDTH_FACTORS[:, None] * expected[axis])
        explained = shapes @ np.median(profiles, axis=0) / np.linalg.norm(shapes, axis=1)
        width[axis] *= WIDTH_FACTORS[np.argmax(explained)]
        # The log of a Gaussian falls off in proportion to the distance from its centre.
        before, after = (np.maximum(profiles[:, len(offsets) // 2 + side], usual / 20) for side in (-1, 1))
        shift, most = width[axis] ** 2 * np.log(after / before) / 2, max(0.6, width[axis] / 2)
        positions[:, axis] = np.clip(
            pixels[:, axis] + np.clip(shift, -most, most), 0, volume.shape[axis + 1] - 1
        )

    heights = np.maximum(seen, 0) / _gaussian(pixels - positions, width).prod(axis=1)
    removed = np.where(heights > DOUBLED * usual, usual, heights)
    low = np.maximum(pixels - np.ceil(REACH * width).astype(int), 0)
    high = np.minimum(pixels + np.ceil(REACH * width).astype(int) + 1, volume.shape[1:])
    for step, frame in enumerate(frames):
        z, y, x = (
            _gaussian(np.arange(low[step, a], high[step, a]) - positions[step, a], width[a]) for a in range(3)
        )
        spot = z[:, None, None] * y[:, None] * x
        if removed[step] > FAINT:
            spot += MISFIT * (1 - FAINT / removed[step]) * np.cbrt(spot)
        volume[(frame, *map(slice, low[step], high[step]))] -= removed[step] * spot
    return Track(frames, positions, heights)


def _profiles(volume: np.ndarray, path: np.ndarray, axis: int, offsets: np.ndarray) -> np.ndarray:
    """The values along one axis through each pixel of the path."""
    index = [column[:, None] for column in path.T]
    index[axis + 1] = np.clip(index[axis + 1] + offsets, 0, volume.shape[axis + 1] - 1)
    return volume[tuple(index)]


def _gaussian(offset: np.ndarray, width: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * (offset / width) ** 2)
