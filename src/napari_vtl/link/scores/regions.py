"""What the scores know of each detection. Lengths are in pixel widths, along z too."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.mask_kernels import intensity_sums, second_moments
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_stack
from napari_vtl.model.movie import Movie


@dataclass(frozen=True)
class Regions:
    """Points get a size of one pixel, and without images all regions are equally bright."""

    frame: np.ndarray
    position: np.ndarray
    size: np.ndarray
    covariance: np.ndarray
    level: np.ndarray  # the mean intensity above the background, about 1 for a typical cell
    variance: np.ndarray  # of the intensity, on the same scale
    cut_off: np.ndarray  # by the edge of the field

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def ndim(self) -> int:
        return self.position.shape[1]

    def take(self, which: np.ndarray) -> "Regions":
        return Regions(*(getattr(self, field.name)[which] for field in fields(self)))

    def united(self, group: np.ndarray) -> "Regions":
        """The region that each group makes together. Groups are numbered from 0, and none is empty."""
        size = np.bincount(group, self.size)

        def mean(values: np.ndarray) -> np.ndarray:
            columns = values.reshape(len(group), int(np.prod(values.shape[1:]))).T
            means = [np.bincount(group, self.size * column) / size for column in columns]
            return np.stack(means, axis=-1).reshape(len(size), *values.shape[1:])

        position, level = mean(self.position), mean(self.level)
        apart = self.position - position[group]
        covariance = mean(self.covariance + apart[:, :, None] * apart[:, None, :])
        variance = mean(self.variance + (self.level - level[group]) ** 2)
        frame = np.rint(mean(self.frame)).astype(np.int32)
        return Regions(frame, position, size, covariance, level, variance, mean(self.cut_off) > 0)

    @cached_property
    def radius(self) -> np.ndarray:
        """That of a disc or ball of the same size."""
        return np.sqrt(self.size / np.pi) if self.ndim == 2 else np.cbrt(self.size / (4 / 3 * np.pi))

    @cached_property
    def form(self) -> np.ndarray:
        """The log size, and two numbers for how much and which way it is stretched in y and x."""
        yy, yx, xx = self.covariance[:, -2, -2], self.covariance[:, -2, -1], self.covariance[:, -1, -1]
        return np.column_stack([np.log(self.size), (xx - yy) / (xx + yy), 2 * yx / (xx + yy)]).astype(
            np.float32
        )

    @cached_property
    def look(self) -> np.ndarray:
        """Brightness and texture. Both are logarithms for bright cells, and defined for dark ones too."""
        return np.arcsinh(4 * np.column_stack([self.level, 2 * np.sqrt(self.variance)])).astype(np.float32)

    @property
    def stretch(self) -> np.ndarray:
        """From 0 for a disc to 1 for a line."""
        return np.hypot(self.form[:, 1], self.form[:, 2])

    @property
    def fullness(self) -> np.ndarray:
        """The log of the size over that of an ellipse with the same moments: lower if there is a waist."""
        unit_ball = 4 * np.pi if self.ndim == 2 else 4 / 3 * np.pi * 5**1.5
        return np.log(self.size / unit_ball) - np.linalg.slogdet(self.covariance)[1] / 2


def measure_regions(detections: Detections, movie: Movie | None, job: Job) -> Regions:
    """The detections must be in frame order."""
    aspect, ndim = detections.grid.aspect, detections.grid.ndim
    covariance = second_moments(*detections.packed())[:, -ndim:, -ndim:] * np.outer(aspect, aspect).astype(
        "f4"
    )
    level, variance = np.ones(len(detections)), np.zeros(len(detections))
    if movie is not None and detections.has_outlines:
        level, variance = _measure_intensity(detections, movie, job)
    size = np.maximum(detections.size, 1) * aspect.prod()
    rows, shape = detections.rows, np.array(detections.grid.shape)
    at_edge = ((rows["start"] == 0) | (rows["stop"] == shape))[:, shape > 1].any(axis=1) & (rows["size"] > 0)
    position = detections.position * aspect
    return Regions(detections.frame.copy(), position, size, covariance, level, variance, at_edge)


def frame_bounds(frame: np.ndarray, frame_count: int) -> np.ndarray:
    """Where each frame's rows begin in a sorted column, and where the last frame's end."""
    return np.searchsorted(frame, np.arange(frame_count + 1))


def _measure_intensity(detections: Detections, movie: Movie, job: Job) -> tuple[np.ndarray, np.ndarray]:
    bounds = frame_bounds(detections.frame, len(movie))

    def measure(frame: int) -> np.ndarray:
        image = as_stack(np.array(movie.read(frame), np.float32, order="C"))
        sample = image[:, ::7, ::7]
        sample = sample[np.isfinite(sample)]
        image -= np.percentile(sample, constants.BACKGROUND_PERCENTILE) if len(sample) else 0
        return intensity_sums(image, *detections.packed(slice(bounds[frame], bounds[frame + 1])))

    count, total, squares = np.concatenate(list(job.map("Measuring cells", measure, range(len(movie))))).T
    mean = total / np.maximum(count, 1)
    variance = np.maximum(squares / np.maximum(count, 1) - mean**2, 0)
    unit = float(np.median(np.sqrt(mean**2 + variance))) or 1.0
    return mean / unit, variance / unit**2
