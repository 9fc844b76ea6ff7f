"""A particle that is brighter or larger than most stays so, which helps where motion leaves a doubt."""

import numpy as np
from scipy import ndimage
from scipy.special import ndtri

from napari_vtl.model.detections import Detections
from napari_vtl.model.frames import finite
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie

_SPOT = 1.5  # σ in pixels. Only the order of the spots matters, and that hardly depends on it.
_SUDDEN_CHANGE = 0.1  # the chance that a look says nothing about the next, as when two spots overlap
_MOST_CONSTANCY = 0.98


def measure_looks(detections: Detections, movie: Movie | None, job: Job) -> np.ndarray:
    """Each outline's size or spot's contrast, as its rank on the scale of a standard normal distribution."""
    values = detections.size.astype(float)
    if movie is not None and not detections.has_outlines:
        from napari_vtl.segment.blur import blur

        sigma, bounds = (
            _SPOT / movie.grid.aspect,
            np.searchsorted(detections.frame, np.arange(len(movie) + 1)),
        )

        def contrasts_in(frame: int) -> np.ndarray:
            image = finite(movie.read(frame))
            position = detections.position[bounds[frame] : bounds[frame + 1]]
            band = blur(image, sigma) - blur(image, 4 * sigma)
            return ndimage.map_coordinates(band, position.T, order=1, mode="nearest")

        values = np.concatenate(list(job.map("Measuring brightness", contrasts_in, range(len(movie)))))
    _, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ndtri((np.cumsum(counts) - counts / 2) / len(values))[index]


def constancy_of(earlier: np.ndarray, later: np.ndarray) -> float:
    """The correlation of the looks at the two ends of links, by medians, so that wrong links count little."""
    apart, together = np.median((later - earlier) ** 2), np.median((later + earlier) ** 2)
    return float(np.clip((together - apart) / (together + apart + 1e-9), 0, _MOST_CONSTANCY))


def likeness(earlier: np.ndarray, later: np.ndarray, constancy: float) -> np.ndarray:
    """How much likelier the later look is for the same particle than for any."""
    left = 1 - constancy**2
    ratio = np.exp(later**2 / 2 - (later - constancy * earlier) ** 2 / (2 * left)) / np.sqrt(left)
    return _SUDDEN_CHANGE + (1 - _SUDDEN_CHANGE) * ratio
