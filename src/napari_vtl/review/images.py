"""Looking in the movie for a cell that has no outline there, by its likeness to one that has."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from napari_vtl.model.frames import KEPT_BYTES, finite
from napari_vtl.model.lineage import Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline
from napari_vtl.review.bridges import is_bridge
from napari_vtl.segment.click.by_brightness import patch_at

CELL_WIDTH = 7  # the least that a usual cell is wide, in the pixels of a coarse frame
RIM = 2  # coarse pixels around a cell, which are part of its look
FAINTEST = 0.25  # times the contrast of the cell that is sought, below which a match counts for less
FAR = 0.15  # what a match loses at the edge of the search
OUTLINED = 0.15  # and by how much one that has an outline already must be the better, to be taken for it
SAME_SIZE = 1.6  # the factor within which an outline from the image must have the expected size


class Look(NamedTuple):
    """A cell and a rim of its surroundings, in a coarse frame."""

    inside: np.ndarray  # a mask whose middle is the cell's
    values: np.ndarray  # those in the mask, less their mean


class Match(NamedTuple):
    position: np.ndarray  # in pixels
    likeness: float  # a correlation, up to 1


class Images:
    def __init__(self, movie: Movie, radius: float) -> None:
        self.grid, self.radius = movie.grid, radius
        step = np.maximum(2 * radius / CELL_WIDTH // self.grid.aspect, 1).astype(int)
        self.step = np.minimum(step, self.grid.shape)
        self.whole = lru_cache(2)(movie.read)
        frames = KEPT_BYTES / (8 * np.prod(self.grid.shape / self.step))
        self.coarse = lru_cache(max(int(frames), 2))(self._coarse) if self.step.max() > 1 else self.whole

    def look_of(self, frame: int, outline: Outline) -> Look:
        pixels = outline.pixels()
        middle = self.to_coarse(pixels.mean(axis=0))
        offsets = pixels // self.step - middle
        half = np.abs(offsets).max(axis=0) + RIM
        inside = np.zeros(2 * half + 1, bool)
        inside[tuple((offsets + half).T)] = True
        inside = ndimage.binary_dilation(inside, iterations=RIM)
        values = self.window(frame, middle, half)[inside]
        return Look(inside, values - values.mean())

    def find(self, look: Look, lineage: Lineage, frame: int, near: np.ndarray, reach: float) -> Match:
        """The place most like a cell, within `reach` pixel widths. One that has an outline is no match."""
        middle, spacing = self.to_coarse(near), self.step * self.grid.aspect
        search = np.minimum(np.rint(reach / spacing).astype(int), 3 * CELL_WIDTH)
        window = self.window(frame, middle, search + np.array(look.inside.shape) // 2)
        places = np.indices(2 * search + 1).reshape(len(search), -1).T
        positions = self.to_pixels(places - search + middle)
        patches = sliding_window_view(window, look.inside.shape)[tuple(places.T)][:, look.inside]
        patches -= patches.mean(axis=1, keepdims=True)
        own, together = float(look.values @ look.values) + 1e-12, patches @ look.values
        likeness = together / np.sqrt(own * np.einsum("ij,ij->i", patches, patches) + 1e-12)
        likeness *= np.clip(together / own / FAINTEST, 0, 1)
        worth = likeness - FAR * (((places - search) * spacing) ** 2).sum(axis=1) / max(reach, 1) ** 2
        free = is_free(lineage, frame, positions)
        best = int(np.argmax(worth - OUTLINED * ~free))
        return Match(positions[best], float(likeness[best])) if free[best] else Match(near, 0.0)

    def outline_at(self, frame: int, expected: Outline) -> Outline:
        """The patch that stands out where an outline is expected, or that outline if none does."""
        pixels = expected.pixels()
        pixel = np.rint(pixels.mean(axis=0)).astype(int)
        width = 2 * np.sqrt(np.count_nonzero(expected.mask.any(axis=tuple(range(pixel.size - 2)))) / np.pi)
        reach = np.ceil(2 * width / self.grid.aspect).astype(int)
        corner = np.maximum(pixel - reach, 0)
        crop = self.whole(frame)[tuple(map(slice, corner, pixel + reach + 1))]
        found = patch_at(finite(crop), pixel - corner, [width], tuple(self.grid.aspect))
        if found is None or not 1 / SAME_SIZE < found.mask.sum() / len(pixels) < SAME_SIZE:
            return expected
        return Outline(found.start + corner, found.mask)

    def window(self, frame: int, middle: np.ndarray, half: np.ndarray) -> np.ndarray:
        """A part of a coarse frame. Beyond the edge, the edge's values go on."""
        image = self.coarse(frame)
        for axis, (at, reach) in enumerate(zip(middle.tolist(), half.tolist(), strict=True)):
            image = image.take(np.arange(at - reach, at + reach + 1), axis, mode="clip")
        return finite(image)

    def to_coarse(self, positions: np.ndarray) -> np.ndarray:
        return ((positions + 0.5) // self.step).astype(int)

    def to_pixels(self, places: np.ndarray) -> np.ndarray:
        return (places + 0.5) * self.step - 0.5

    def _coarse(self, frame: int) -> np.ndarray:
        image = finite(self.whole(frame))
        for axis, step in enumerate(self.step.tolist()):
            length = image.shape[axis] // step * step
            parts = (image[(slice(None),) * axis + (slice(first, length, step),)] for first in range(step))
            image = sum(parts, np.zeros((), np.float32)) / np.float32(step)
        return image


def is_free(lineage: Lineage, frame: int, positions: np.ndarray) -> np.ndarray:
    """Mark the positions that are in the frame, and in no cell that was seen there."""
    pixels, shape = np.rint(positions).astype(int), np.array(lineage.grid.shape)
    free = ((pixels >= 0) & (pixels < shape)).all(axis=1)
    if free.any():
        start, stop = pixels[free].min(axis=0), pixels[free].max(axis=0) + 1
        cells = lineage.select(Kind.CELL, frame)
        rows = lineage.nodes["outline"][cells]
        boxes = lineage.detections.rows
        near = ((boxes["start"][rows] < stop) & (boxes["stop"][rows] > start)).all(axis=1)
        rows = rows[near][~is_bridge(lineage, cells[near])]
        taken = lineage.detections.render(rows, np.ones(len(rows)), list(map(slice, start, stop)))
        free[free] = taken[tuple((pixels[free] - start).T)] == 0
    return free


def moved_to(outline: Outline, position: np.ndarray, shape: tuple[int, ...]) -> Outline | None:
    """What stays in the frame of an outline whose middle is put there."""
    return outline.moved(np.rint(position - outline.pixels().mean(axis=0)).astype(int), shape)
