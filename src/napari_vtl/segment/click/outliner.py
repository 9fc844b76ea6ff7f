"""Outlines from clicks, whichever segmenter is in use and whatever that has found."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import ndimage

from napari_vtl.io.segmenter_file import taught_of
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline
from napari_vtl.model.settings import Settings
from napari_vtl.preprocess.clean import clean_movie
from napari_vtl.segment import morphology
from napari_vtl.segment.click import by_brightness
from napari_vtl.segment.click.by_network import Lens, Seen, best_view
from napari_vtl.segment.network.taught import expected_diameter
from napari_vtl.segment.normalise import Frame, normalise
from napari_vtl.segment.other_channels import OtherChannels
from napari_vtl.segment.sample import take_sample

_SIZES = 8.0 * 1.6 ** np.arange(9)  # px
_SURE, _LIKELY = 0.3, 0.08  # merits of what the network sees
_SAME_SIZE = 1.4  # the factor within which a cell's area stays from one frame to the next
_FURTHEST = 0.6  # of its width, that it may move


class Outliner:
    """Making one reads a few frames, which may take a second. A click then takes a tenth of that."""

    def __init__(self, movie: Movie, settings: Settings, job: Job) -> None:
        self.grid = movie.grid
        # A cell outside the region in which cells are sought can still be clicked.
        preprocess = settings.preprocess.changed({"region": "", "microwells": False, "crop": False})
        cleaned, others = clean_movie(movie, preprocess, job), OtherChannels(movie)
        levels = take_sample(cleaned, job, white_level=preprocess.white_level).levels
        self._frame = lru_cache(2)(lambda n: others.attached(normalise(cleaned.read(n), levels), n))
        self._taught = None
        if settings.segment.with_implied_method().method == "network":
            with suppress(VtlError):  # a project that has come without its segmenter can still be corrected
                self._taught = taught_of(settings.segment.network)
        self._aspect = tuple(self.grid.aspect.tolist())
        self._sizes = [size for size in _SIZES.tolist() if size < max(0.6 * min(self.grid.shape[-2:]), 9)]
        self.at(0, np.array(self.grid.shape) // 2)  # so that the user's first click does not wait for loading

    def at(self, number: int, pixel: np.ndarray, width: float | None = None) -> Outline | None:
        """The cell at a pixel of a frame, or None if nothing stands out. A known `width` saves time."""
        frame, pixel = self._frame(number), self._within(pixel)
        sizes = self._sizes if width is None else [max(width, 6)]
        best: tuple[Lens, Seen] | None = None
        for lens, tried in self._lenses(frame, pixel, sizes):
            seen = best_view(lens, tried)
            if seen and (best is None or seen.merit > best[1].merit):
                best = lens, seen
            if best and best[1].merit >= _SURE:
                break
        if best is None or best[1].merit < _LIKELY:
            patch = by_brightness.patch_at(frame.image, pixel, sizes, self._aspect)
            if patch or best is None or best[1].merit < _LIKELY / 4:
                return patch
        return best[1].outline if self.grid.ndim == 2 else best[0].in_depth(best[1])

    def added(self, number: int, outline: Outline, pixel: np.ndarray) -> Outline:
        """The outline with the part of the cell that has been clicked beside it."""
        pixel = self._within(pixel)
        if outline.covers(pixel[None])[0]:
            return outline
        piece = self.at(number, pixel, morphology.width(outline.mask))
        if piece is not None and piece.covers(pixel[None])[0]:
            both = Outline.union([outline, piece])
            closed = ndimage.binary_closing(np.pad(both.mask, 2), iterations=2)[
                (slice(2, -2),) * self.grid.ndim
            ]
            if ndimage.label(closed | both.mask)[1] == 1:  # the network took the cell for two
                return replace(both, mask=closed | both.mask)
        return by_brightness.added(self._frame(number).image, outline, pixel, self._aspect)

    def taken_from(
        self, number: int, outline: Outline, pixel: np.ndarray, kept: np.ndarray | None = None
    ) -> Outline:
        """The outline without the part that has been clicked. The part with the pixel `kept` stays.

        Without that, it is the thickest part that is not the clicked one.
        """
        image, pixel = self._frame(number).image, self._within(pixel)
        if kept is None:
            pixels, depth = outline.pixels(), self._depth(outline)[outline.mask]
            away = np.linalg.norm((pixels - pixel) * self._aspect, axis=1)
            kept = pixels[np.argmax(np.minimum(depth, away / 2) + 0.01 * away)]
        return by_brightness.taken_from(image, outline, pixel, kept, self._aspect)

    def carried(self, number: int, outline: Outline, job: Job) -> Iterator[tuple[int, Outline]]:
        """The same cell in the following frames, until it is unsure."""
        frames = range(number + 1, self.grid.frame_count)
        for done, later in enumerate(frames):
            job.progress("Carrying the outline on", done, len(frames))
            if (found := self.like(later, outline)) is None:
                return
            yield later, (outline := found)

    def like(self, number: int, outline: Outline) -> Outline | None:
        """The cell of a frame that is about where the outline is, and about as large."""
        middle = np.array(np.unravel_index(self._depth(outline).argmax(), outline.mask.shape)) + outline.start
        width = morphology.width(outline.mask)
        steps = [step for step in np.ndindex(3, 3) if sum(step) % 2]
        for step in [(1, 1), *steps]:  # a cell that has moved is no longer under its old middle
            aside = np.rint((np.array([1, *step][-len(middle) :]) - 1) * 0.4 * width).astype(int)
            found = self.at(number, middle + aside, width)
            if found is not None:
                moved = (found.pixels().mean(axis=0) - outline.pixels().mean(axis=0)) * self._aspect
                if np.linalg.norm(moved) <= _FURTHEST * width:
                    change = abs(math.log(found.mask.sum() / outline.mask.sum()))
                    return found if change <= math.log(_SAME_SIZE) else None
        return None

    def _lenses(
        self, frame: Frame, pixel: np.ndarray, sizes: list[float]
    ) -> Iterator[tuple[Lens, list[float]]]:
        """Ways to look, the likeliest first."""
        general = Lens(frame, pixel, self._aspect)
        if self._taught and self._taught.network:
            usual = expected_diameter(self._taught.description, self.grid)
            yield replace(general, taught=self._taught), [usual]
        yield general, sizes
        yield replace(general, light=_levelled), sizes[:6]

    def _depth(self, outline: Outline) -> np.ndarray:
        padded = ndimage.distance_transform_edt(np.pad(outline.mask, 1), self._aspect)
        return padded[(slice(1, -1),) * self.grid.ndim]

    def _within(self, pixel: np.ndarray) -> np.ndarray:
        return np.clip(np.rint(pixel).astype(int), 0, np.array(self.grid.shape) - 1)


def _levelled(planes: np.ndarray) -> np.ndarray:
    """The middle made bright, whether it is faint or dark, and anything brighter levelled."""
    relief = planes - np.median(planes)
    rows, columns = planes.shape[1:]
    middle = relief[0, rows * 7 // 16 : -(-rows * 9 // 16), columns * 7 // 16 : -(-columns * 9 // 16)]
    level = float(middle.mean())
    noise = float(np.median(np.abs(np.diff(relief)))) if columns > 1 else 0
    return np.tanh(relief * math.copysign(0.7 / max(abs(level), 2 * noise, 1e-4), level)) * np.float32(0.8)
