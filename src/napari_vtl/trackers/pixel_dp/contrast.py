"""A movie as the tracker sees it: how many times the noise each pixel is above the background.

A volume has the axes t, z, y, x, also in 2D.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_stack
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.pixel_dp import PixelDpSettings
from napari_vtl.segment.blur import blur

Reader = Callable[[int], np.ndarray]

BACKGROUND_SCALE = 6  # in spot widths
STATIC_FRAMES = 31
MOST_CONTRAST = 50  # of the brightest spots, in images that have no noise to speak of


def spot_reader(movie: Movie, settings: PixelDpSettings) -> Reader:
    """Reads frames as stacks in which the spots are bright."""

    def read(frame: int) -> np.ndarray:
        image = as_stack(np.array(movie.read(frame), np.float32))
        if not (finite := np.isfinite(image)).all():
            image[~finite] = np.median(image[finite]) if finite.any() else 0
        return -image if settings.dark_spots else image

    if not settings.remove_static:
        return read
    frames = np.unique(np.linspace(0, len(movie) - 1, STATIC_FRAMES).astype(int))
    static = np.median([read(frame) for frame in frames], axis=0)
    return lambda frame: read(frame) - static


def shuffled(read: Reader, seed: int) -> Reader:
    """The same pixels with no spot among them."""

    def read_shuffled(frame: int) -> np.ndarray:
        image = read(frame)
        return np.random.default_rng([seed, frame]).permutation(image.ravel()).reshape(image.shape)

    return read_shuffled


def contrast_volume(read: Reader, frames: Sequence[int], width: np.ndarray, job: Job) -> np.ndarray:
    """`width` is a spot's along z, y and x, in pixels. Smoothing by it is the matched filter."""
    volume = np.empty((len(frames), *read(frames[0]).shape), np.float32)
    darkness = np.zeros(volume.shape[1:], np.float32)
    for index, image in enumerate(job.map("Smoothing", lambda frame: _contrast(read(frame), width), frames)):
        volume[index] = image
        darkness += np.minimum(image, 0) ** 2
    # Bright parts of the field are noisier. Only noise lies below the background, so that measures it.
    volume /= np.sqrt(np.maximum(blur(darkness, 2 * BACKGROUND_SCALE * width) * 2 / len(frames), 1))
    return volume


def _contrast(image: np.ndarray, width: np.ndarray) -> np.ndarray:
    smooth = blur(image - np.median(image[:, ::3, ::3]), width)
    background = blur(smooth, BACKGROUND_SCALE * width)
    for _ in range(2):  # leave the spots out of it, or each would lie in a hollow
        ceiling = background + 2 * _level_and_noise(smooth - background)[1]
        background = blur(np.minimum(smooth, ceiling), BACKGROUND_SCALE * width)
    smooth -= background
    level, noise = _level_and_noise(smooth)
    brightest = np.sort(smooth[:, ::2, ::2], axis=None)[-1 - smooth.size // 20_000]
    smooth -= level
    smooth /= max(noise, brightest / MOST_CONTRAST) or 1
    for axis, length in enumerate(smooth.shape):
        np.moveaxis(smooth, axis, -1)[:] /= _edge_noise(length, float(width[axis]))
    return smooth


def _level_and_noise(image: np.ndarray) -> tuple[float, float]:
    low, level = np.quantile(image[:, ::3, ::3], [0.1587, 0.5])  # one standard deviation apart
    return float(level), float(level - low)


@cache
def _edge_noise(length: int, width: float) -> np.ndarray:
    """Smoothing mirrors the image, and so leaves more noise near its edges."""
    gain = np.linalg.norm(blur(np.eye(length, dtype=np.float32), (width, 0.0)), axis=1)
    return gain / np.median(gain)
