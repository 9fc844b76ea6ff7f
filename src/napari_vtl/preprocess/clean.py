"""A movie in, and out one with less in it that is not a cell.

No frame is ever moved or cut. The background and the region follow the drift instead, and what is left out
becomes NaN, so outlines are found in the original image's coordinates and no interpolation blurs them.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import cv2
import numpy as np

from napari_vtl.measure.padding import padding
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.preprocess import PreprocessSettings, region_polygons
from napari_vtl.preprocess.background import measure_background, still_image
from napari_vtl.preprocess.drift import measure_drift
from napari_vtl.preprocess.planes import covered, median_filter, typical_level
from napari_vtl.preprocess.wells import find_wells

_BITS = 4  # OpenCV draws in fixed point
_FAR = 1e6  # px; further than this would overflow it


def clean_movie(movie: Movie, settings: PreprocessSettings, job: Job) -> Movie:
    return Cleaner(movie).clean(settings, job)


class Cleaner:
    """Cleans one movie again and again, and measures its drift, background and wells only when it must."""

    def __init__(self, movie: Movie) -> None:
        self._movie = movie
        self._kept: dict[str, tuple[Hashable, Any]] = {}

    def clean(self, settings: PreprocessSettings, job: Job) -> Movie:
        limited = settings.region.strip() or settings.microwells or (settings.stabilize and settings.crop)
        if not (limited or settings.background != "off" or settings.median_radius):
            return self._movie
        movie = self._once("floats", (), lambda: _as_floats(self._movie))
        drift = np.zeros((len(movie), 2))
        if settings.stabilize:
            drift = self._once("drift", (), lambda: measure_drift(movie, job))
        background = None
        if settings.background != "off":
            changes = settings.change_frames()
            if late := [frame for frame in changes if frame >= len(movie)]:
                job.note(f"The movie ends before the media change at frame {late[0]}.")
            background = self._once(
                "background",
                (settings.stabilize, settings.background, settings.media_changes),
                lambda: measure_background(movie, drift, settings.background, changes, job),
            )
        allowed = self._region(movie, drift, settings, job) if limited else None

        def read(number: int) -> np.ndarray:
            image = movie.read(number)
            if background:
                image = background.subtract(image, number, settings.blend_backgrounds, settings.attenuation)
            if settings.median_radius:
                image = median_filter(image, settings.median_radius)
            if allowed:
                image[..., ~allowed(number)] = np.nan
            return image

        return replace(movie, read=read)

    def _region(
        self, movie: Movie, drift: np.ndarray, settings: PreprocessSettings, job: Job
    ) -> Callable[[int], np.ndarray]:
        """A function from a frame's number to the pixels (y, x) in which cells may be."""
        shape = movie.grid.shape[-2:]
        layers = [region_polygons(settings.region)]
        if settings.microwells:
            wells = self._once(
                "wells",
                (settings.stabilize, settings.well_diameter),
                lambda: find_wells(
                    still_image(movie, -drift, shape, range(len(movie)), "median", job),
                    settings.well_diameter,
                ),
            )
            angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
            circle = (1 - settings.well_margin) * np.column_stack([np.sin(angles), np.cos(angles)])
            layers.append([well[:2] + well[2] * circle for well in wells])
        extremes = (drift.min(axis=0), drift.max(axis=0)) if settings.crop else ()

        def allowed(number: int) -> np.ndarray:
            mask = np.ones(shape, bool)
            for polygons in filter(None, layers):
                mask &= _filled([corners + drift[number] for corners in polygons], shape)
            for extreme in extremes:
                mask &= covered(shape, extreme - drift[number], shape)
            return mask

        if not allowed(0).any():
            raise VtlError("No part of the image is left to find cells in: check the region, wells and crop.")
        return allowed

    def _once(self, name: str, key: Hashable, measure: Callable[[], Any]) -> Any:
        if name not in self._kept or self._kept[name][0] != key:
            self._kept[name] = key, measure()
        return self._kept[name][1]


def _as_floats(movie: Movie) -> Movie:
    """New float32 frames. The offset goes first, since float32 would lose small steps on a large one."""
    offset = typical_level(movie.read(0).astype(float))

    def read(number: int) -> np.ndarray:
        raw = movie.read(number)
        image = (raw.astype(float, order="C") - offset).astype(np.float32)
        if raw.dtype.kind == "f":
            image[np.isinf(image)] = np.nan
        if (strips := padding(raw)) is not None:
            image[strips] = np.nan
        return image

    return replace(movie, read=read)


def _filled(polygons: list[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    mask = np.zeros(shape, np.uint8)
    for corners in polygons:  # one at a time, or overlaps would cancel
        points = np.round(np.clip(corners[:, ::-1], -_FAR, _FAR) * 2**_BITS).astype(np.int32)
        cv2.fillPoly(mask, [points], (1,), shift=_BITS)
    return mask.view(bool)
