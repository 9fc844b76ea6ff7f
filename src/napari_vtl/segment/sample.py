"""The few frames from which a movie's brightness scale and settings are estimated."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import cv2
import numpy as np

from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.segment.blur import blur
from napari_vtl.segment.noise import noise_at, pixel_noise
from napari_vtl.segment.normalise import Frame, Levels, measure_levels, normalise
from napari_vtl.segment.other_channels import OtherChannels
from napari_vtl.segment.resize import Box, parts, shrink

_FRAMES = 5
_TRIES = 8  # for a frame that is not blank, after each of the evenly spaced ones
_MOST_PIXELS = 4_000_000
_LEAST_SIDE = 256
_STEADY = 1.2  # the most by which the frames' noise may differ, if it is to be the unit of brightness
_NO_NOISE = 1e-4
_WHITE = (0.25, 1.25)  # times the brightest cells. Beyond this it is more likely the noise that differs.


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    grid: Grid
    levels: Levels
    frames: dict[int, Frame]  # by frame number; of a large frame only a part
    noise: float  # the standard deviation of single pixels, normalised
    # The same part of the frame beside one of those, or None if there is no other with anything in it.
    neighbour: Callable[[int], Frame | None]
    excess_noise: float = 1.0  # how many times more there is than `white_level` allows for
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def once(self, key: Hashable, measure: Callable[[], Any]) -> Any:
        """Keep a measurement, so that estimating again after a setting has changed is quick."""
        if key not in self._known:
            self._known[key] = measure()
        return self._known[key]

    def busy_window(self, number: int, side: float) -> Box:
        image = self.frames[number].image
        return busy_window(self.once(("detail", number), lambda: detail_of(image)), image.shape, side)

    def white_level(self) -> float:
        """The setting that gives this same scale, or 0 if the noise is too unsteady to measure by.

        On one microscope the noise stays the same from movie to movie, while the brightest cell is chance.
        """
        noises = [pixel_noise(frame) for frame in self.frames.values()]
        steady = len(noises) >= 3 and min(noises) > _NO_NOISE and max(noises) < _STEADY * min(noises)
        return float(f"{1 / self.noise:.4g}") if steady else 0.0

    def noise_for(self, diameter: float) -> float:
        """`noise`, allowing for how it hangs together at the scale at which such cells are smoothed."""
        frames = list(self.frames.values())[::2]
        return self.once(
            ("noise", diameter),
            lambda: float(np.median([noise_at(frame, 0.04 * diameter, self.noise) for frame in frames])),
        )


def take_sample(movie: Movie, job: Job, *, white_level: float = 0) -> Sample:
    """`white_level` is the setting of that name."""
    starts = np.unique(np.linspace(0, len(movie) - 1, _FRAMES).round().astype(int)).tolist()
    boxes: dict[int, Box] = {}
    others = OtherChannels(movie)

    def first_with_content(span: tuple[int, int]) -> tuple[int, np.ndarray]:
        for number in range(*span, math.ceil((span[1] - span[0]) / _TRIES)):
            whole = movie.read(number)
            boxes[number] = _busiest_part(whole)
            image = whole[boxes[number]].copy()
            if _spread(image) > 0:
                break
        return number, image

    def neighbour(number: int) -> Frame | None:
        other = number + 1 if number + 1 < len(movie) else number - 1
        image = movie.read(other)[boxes[number]] if other >= 0 else np.zeros(0)
        return others.attached(normalise(image, levels), other, boxes[number]) if _spread(image) > 0 else None

    def normalised() -> dict[int, Frame]:
        return {n: others.attached(normalise(image, levels), n, boxes[n]) for n, image in images.items()}

    spans = list(zip(starts, [*starts[1:], len(movie)], strict=True))
    images = dict(job.map("Looking at the movie", first_with_content, spans))
    images = {number: image for number, image in images.items() if _spread(image) > 0} or images
    levels = measure_levels(list(images.values()))
    frames = normalised()
    noise = float(np.median([pixel_noise(frame) for frame in frames.values()]))
    if not white_level:
        return Sample(grid=movie.grid, levels=levels, frames=frames, noise=noise, neighbour=neighbour)
    white = float(np.clip(white_level * noise, *_WHITE))
    levels = Levels(levels.black, levels.black + white * (levels.white - levels.black))
    return Sample(
        grid=movie.grid,
        levels=levels,
        frames=normalised(),
        noise=noise / white,
        neighbour=neighbour,
        excess_noise=max(white_level * noise / _WHITE[1], 1),
    )


def _busiest_part(image: np.ndarray) -> Box:
    if image.size <= _MOST_PIXELS:
        return (slice(None),) * image.ndim
    side = max(math.sqrt(_MOST_PIXELS / math.prod(image.shape[:-2])), _LEAST_SIDE)
    return max(parts(image.shape, side), key=lambda box: _spread(image[box]))


def busy_window(detail: np.ndarray, shape: tuple[int, ...], side: float) -> Box:
    """Where an image has the most detail, in a box of about side × side pixels through all its planes."""
    whole = np.array(shape[-2:])
    size = np.minimum(whole, np.rint(side**2 / np.minimum(whole[::-1], side))).astype(int)
    cells = np.maximum(size * detail.shape // whole, 1)
    sums = cv2.boxFilter(detail, -1, cells[::-1].tolist(), anchor=(0, 0), borderType=cv2.BORDER_CONSTANT)
    best = np.array(np.unravel_index(sums.argmax(), sums.shape))
    first = np.minimum(best * whole // detail.shape, whole - size)
    return (*(slice(0, n) for n in shape[:-2]), *map(slice, first.tolist(), (first + size).tolist()))


def detail_of(image: np.ndarray) -> np.ndarray:
    """A coarse map of it, which one very bright thing does not rule."""
    plane = shrink(image if image.ndim == 2 else image.max(axis=0), 512 / max(image.shape[-2:]))
    return shrink(np.sqrt(np.abs(blur(plane, 1) - blur(plane, 4))), 0.25)


def _spread(image: np.ndarray) -> float:
    values = image[np.isfinite(image)]
    return float(values.std(dtype=np.float64)) if values.size and values.min() < values.max() else 0.0
