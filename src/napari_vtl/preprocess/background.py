"""The part of a movie that stays still, and taking it away (thesis §2.2)."""

import math
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import cv2
import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.preprocess.planes import covered, each_plane, typical_level, window, without_gaps

_FRAMES = (9, 41)  # the least and the most that a median is taken of
_MOST_PIXELS = 60_000_000  # in those frames together
_LEAST_STRETCH = 3  # frames; in fewer, the cells are their own background
_STRONG = 5  # a background's edges have this many times its usual variance


@dataclass(frozen=True, eq=False)
class Background:
    """An image for each stretch between media changes, large enough to hold every frame's view."""

    images: list[np.ndarray]
    starts: list[int]  # each stretch's first frame
    corners: np.ndarray  # where each frame lies in them

    def subtract(self, image: np.ndarray, number: int, blend: bool, attenuation: float) -> np.ndarray:
        stretch, corner = int(np.searchsorted(self.starts, number, "right")) - 1, self.corners[number]
        if blend:
            rest = _without_best_mix(image, [window(each, corner, image.shape) for each in self.images])
        else:
            rest = image - window(self.images[stretch], corner, image.shape)
        rest -= typical_level(rest)
        if attenuation == 0:
            return rest
        edges = window(self._edges[stretch], corner, image.shape, cv2.INTER_LINEAR)
        return np.sign(rest) * np.maximum(np.abs(rest) - attenuation * edges, 0)

    @cached_property
    def _edges(self) -> list[np.ndarray]:
        return [each_plane(_strong_edges, image) for image in self.images]


def measure_background(
    movie: Movie, drift: np.ndarray, kind: str, changes: list[int], job: Job
) -> Background:
    """`kind` is "median" or "minimum". The frames must be float32."""
    starts = sorted({0, *(frame for frame in changes if frame < len(movie))})
    corners = np.ceil(drift.max(axis=0)) - drift
    shape = tuple((movie.grid.shape[-2:] + np.ceil(corners.max(axis=0))).astype(int).tolist())
    images = []
    for start, stop in pairwise([*starts, len(movie)]):
        if stop - start < _LEAST_STRETCH:
            raise VtlError(
                f"Removing what stays still takes {_LEAST_STRETCH} frames or more between media changes, "
                f"but the stretch from frame {start} has {stop - start}."
            )
        images.append(still_image(movie, corners, shape, range(start, stop), kind, job))
    return Background(images, starts, corners)


def still_image(
    movie: Movie, corners: np.ndarray, shape: tuple[int, ...], frames: range, kind: str, job: Job
) -> np.ndarray:
    """Each pixel's median or minimum over frames that lie at `corners` in an image of this (y, x) shape."""

    def aligned(number: int) -> np.ndarray:
        image = movie.read(number)
        gaps = np.isnan(image)
        placed = window(without_gaps(image) - typical_level(image), -corners[number], shape)  # lamps flicker
        if not placed.any():  # a blank frame would be everywhere's minimum, or drag the median
            gaps[...] = True
        placed[..., ~covered(image.shape, -corners[number], shape)] = np.nan
        if gaps.any():
            placed[window(gaps.view(np.uint8), -corners[number], shape, cv2.INTER_NEAREST) > 0] = np.nan
        return placed

    stage = "Measuring the background"
    if kind == "minimum":
        return without_gaps(reduce(np.fmin, job.map(stage, aligned, frames)))
    full_shape = (*movie.grid.shape[:-2], *shape)
    count = min(int(np.clip(_MOST_PIXELS // math.prod(full_shape), *_FRAMES)), len(frames))
    numbers = np.linspace(frames[0], frames[-1], count).round().astype(int).tolist()
    stack = np.empty((*full_shape, count), np.float32)
    for index, image in enumerate(job.map(stage, aligned, numbers)):
        stack[..., index] = image
    stack.sort()  # NaN goes last; np.nanmedian takes many times as long
    known = count - np.isnan(stack).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(stack, rank, -1)[..., 0] for rank in ((known - 1) // 2, known // 2))
    return without_gaps((low + high) / 2)


def _without_best_mix(image: np.ndarray, backgrounds: list[np.ndarray]) -> np.ndarray:
    """Least squares as in (2.4), with a constant for the camera's offset, and again without the cells."""
    values = image[..., ::3, ::3].ravel().astype(float)
    design = np.stack([each[..., ::3, ::3].ravel() for each in backgrounds], axis=1).astype(float)
    used = np.isfinite(values)
    if not used.any():
        return image.copy()
    for _ in range(3):
        middle = design[used].mean(axis=0)
        weights = np.linalg.lstsq(design[used] - middle, values[used])[0]
        misfit = np.abs(values - values[used].mean() - (design - middle) @ weights)
        used = misfit <= np.nanquantile(misfit, 0.8)
    return image - sum(weight * each for weight, each in zip(weights.tolist(), backgrounds, strict=True))


def _strong_edges(plane: np.ndarray) -> np.ndarray:
    """The local standard deviation where it is unusual. The thesis's logarithm depends on the gain."""
    plane = plane.astype(float)
    variance = np.maximum(cv2.blur(plane * plane, (5, 5)) - cv2.blur(plane, (5, 5)) ** 2, 0)
    return np.where(variance > _STRONG * np.median(variance), np.sqrt(variance), 0).astype(np.float32)
