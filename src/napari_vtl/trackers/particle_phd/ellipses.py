"""The ellipse of each detection: its long and short half-axis in pixel widths, and its angle."""

from typing import NamedTuple

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.model.movie import Movie
from napari_vtl.trackers.motion_fit import nearest_links

_LEAST_CHANGE = 0.1  # px, or radians
_FEWEST_LINKS = 10
_SPOT_FRAMES = 3


class Ellipses(NamedTuple):
    values: np.ndarray  # a row for each detection
    change: np.ndarray  # the standard deviation of a column from one frame to the next
    rarity: np.ndarray  # of each detection's ellipse: one over its density among all of them

    @classmethod
    def unknown(cls, count: int) -> "Ellipses":
        """With a rarity of 0, a detection's ellipse is ignored."""
        return cls(np.zeros((count, 3)), np.ones(3), np.zeros(count))


def measure_ellipses(detections: Detections, movie: Movie | None, job: Job) -> Ellipses:
    """From the outlines, or for points from the spots under them."""
    if detections.has_outlines:
        covariance = _of_outlines(detections, job)
    elif movie is not None:
        covariance = _of_spots(detections, movie, job)
    else:
        return Ellipses.unknown(len(detections))
    known, aspect = np.isfinite(covariance[:, 0, 0]), detections.grid.aspect
    before = nearest_links(detections)
    later = np.flatnonzero((before != NO_NODE) & known & known[before])
    if len(later) < _FEWEST_LINKS:
        return Ellipses.unknown(len(detections))

    covariance = np.where(known[:, None, None], covariance, np.eye(2)) * np.outer(aspect, aspect)
    variances, directions = np.linalg.eigh(covariance)
    angle = np.arctan2(directions[:, 0, 1], directions[:, 1, 1])
    values = np.column_stack([2 * np.sqrt(variances[:, ::-1]), angle])
    values[~known] = np.median(values[known], axis=0)
    change = 1.48 * np.median(np.abs(difference(values[later], values[before[later]])), axis=0)
    change = np.maximum(change, _LEAST_CHANGE)
    spread = np.maximum(values[known, :2].std(axis=0), change[:2])
    unusual = (((values[:, :2] - values[known, :2].mean(axis=0)) / spread) ** 2).sum(axis=1)
    rarity = np.pi * 2 * np.pi * spread.prod() * np.exp(np.minimum(unusual, 9) / 2)
    return Ellipses(values, change, rarity * known)


def difference(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """An ellipse that has turned by half a circle is the same."""
    apart = one - other
    apart[:, 2] = (apart[:, 2] + np.pi / 2) % np.pi - np.pi / 2
    return apart


def _of_outlines(detections: Detections, job: Job) -> np.ndarray:
    covariance = np.full((len(detections), 2, 2), np.nan)
    for row in np.flatnonzero(detections.size).tolist():
        job.check()
        pixels = detections.outline(row).pixels() - detections.position[row]
        covariance[row] = pixels.T @ pixels / len(pixels) + np.eye(2) / 12
    return covariance


def _of_spots(detections: Detections, movie: Movie, job: Job) -> np.ndarray:
    from napari_vtl.segment.normalise import normalise
    from napari_vtl.segment.sample import take_sample
    from napari_vtl.segment.spots.flatten import flatten
    from napari_vtl.segment.spots.psf import measure_psf, spot_shapes

    sample = take_sample(movie, job)
    psf, dark = measure_psf(list(sample.frames.values())[:_SPOT_FRAMES], movie.grid.aspect, "auto")
    if psf.elongation == 1:  # round spots all look alike
        return np.full((len(detections), 2, 2), np.nan)

    def shapes_in(frame: int) -> np.ndarray:
        flat = flatten(normalise(movie.read(frame), sample.levels), psf.sigma, dark=dark)
        return spot_shapes(flat.image, detections.position[detections.frame == frame], psf.sigma)

    return np.concatenate(list(job.map("Measuring ellipses", shapes_in, range(len(movie)))))
