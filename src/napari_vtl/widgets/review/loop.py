"""The few frames, and the window in each, that show a question and what its answers would change."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from napari_vtl.model.lineage import Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.review.decisions import Doubt
from napari_vtl.review.fixes.alternative import Alternative

POINT_SIZE = 8.0  # pixel widths: the room that a cell without an outline gets
AROUND, MOST_FRAMES = 2, 14
BEYOND_EDGE = 0.12  # of the window, which leaves room for a cell's number
STILL_WINDOW = 1.4  # times the side of one that follows the cells, up to which it is worth standing still


class Crop(NamedTuple):
    pixels: np.ndarray  # grey, 8 bits
    corners: np.ndarray  # the places of the pixels' first and last corner


class Loop:
    """`own` are the nodes in question. `asked` is the place of the question's frame among `frames`."""

    def __init__(self, lineage: Lineage, doubt: Doubt, own: list[int], fixes: list[Alternative]) -> None:
        self._lineage, self._own, aspect = lineage, own, lineage.grid.aspect
        seen = defaultdict(list, {doubt.frame: [np.array(doubt.position)]})
        turns = {*range(doubt.frame - AROUND, doubt.frame + AROUND + 1), *lineage.frame[own].tolist()}
        for node in own:
            seen[int(lineage.frame[node])].append(lineage.positions(node))
        for fix in fixes:
            places = [(int(lineage.frame[node]), lineage.positions(node)) for node in fix.nodes]
            places += [step[:2] for passage in fix.passages for step in passage.steps]
            for frame, position in places:
                seen[frame].append(position)
            first, last = (end(frame for frame, _ in places) for end in (min, max))
            turns |= {first, first + 1, last - 1, last}
        self.frames = _frames_to_show(turns, doubt.frame, lineage.grid.frame_count)
        self.asked = self.frames.index(doubt.frame)

        cells = lineage.select(Kind.CELL, doubt.frame)
        typical = np.median(self._widths(cells)) if len(cells) else 0  # a speck needs its setting
        size = max(self._widths(np.array(own, int)).max(initial=0), typical, POINT_SIZE)
        known = sorted(seen)
        bounds = np.array([[end(seen[frame], axis=0) for end in (np.min, np.max)] for frame in known])
        low, high = np.apply_along_axis(
            lambda values: np.interp(self.frames, known, values), 0, bounds
        ).swapaxes(0, 1)

        def side(extent: np.ndarray) -> float:
            return float((extent * aspect)[..., -2:].max() + 2 * size)

        if side(high.max(axis=0) - low.min(axis=0)) < STILL_WINDOW * side(high - low):
            low[:], high[:] = low.min(axis=0), high.max(axis=0)
        self._side = side(high - low) / aspect[-2:]
        self._corners = (low + high)[:, -2:] / 2 - self._side / 2
        # At the image's edge the window moves inwards, since half a picture of black shows nothing.
        beyond = BEYOND_EDGE * self._side
        furthest = np.maximum(np.array(lineage.grid.shape[-2:]) - self._side, 0) + beyond
        self._corners = self._corners.clip(-beyond, furthest)
        self._slices = slice(None)
        if lineage.grid.ndim == 3:
            reach, last = size / 2 / aspect[0], lineage.grid.shape[0] - 1
            top, bottom = np.floor(low[:, 0].min() - reach), np.ceil(high[:, 0].max() + reach)
            self._slices = slice(int(np.clip(top, 0, last)), int(np.clip(bottom, 0, last)) + 1)

    def place(self, index: int, position: np.ndarray) -> np.ndarray:
        """From pixels of a frame to the picture's 0 to 1."""
        return (position[..., -2:] - self._corners[index]) / self._side

    def shows(self, index: int, positions: np.ndarray) -> np.ndarray:
        near = (np.abs(self.place(index, positions) - 0.5) < 0.7).all(axis=1)
        if self._lineage.grid.ndim == 3:
            near &= (positions[:, 0] > self._slices.start - 1) & (positions[:, 0] < self._slices.stop)
        return near

    def crops(self, movie: Movie) -> list[Crop]:
        """A stack is projected over the slices that the cells are in."""
        shape, planes, corners = np.array(self._lineage.grid.shape[-2:]), [], []
        for index, (frame, corner) in enumerate(zip(self.frames, self._corners, strict=True)):
            start = np.floor(corner).astype(int).clip(0, shape - 1)
            stop = (np.ceil(corner + self._side).astype(int) + 1).clip(start + 1, shape)
            window = movie.read(frame)[..., start[0] : stop[0], start[1] : stop[1]]
            planes.append(
                np.array(window if window.ndim == 2 else window[self._slices].max(axis=0), np.float32)
            )
            corners.append(self.place(index, np.array([start, stop]) - 0.5))
            if index == self.asked:
                own = self._values_in_question(planes[-1], start)
        return [Crop(*crop) for crop in zip(_as_grey(planes, own), corners, strict=True)]

    def _values_in_question(self, plane: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Those in the outline that is asked about, or else in the middle of the picture."""
        if not self._own:
            return plane[tuple(slice(2 * n // 5, -(-3 * n // 5)) for n in plane.shape)].ravel()
        outline = self._lineage.detections.outline(self._lineage.nodes["outline"][self._own[0]])
        pixels = outline.pixels()[:, -2:] - start
        return plane[tuple(pixels[((pixels >= 0) & (pixels < plane.shape)).all(axis=1)].T)]

    def _widths(self, nodes: np.ndarray) -> np.ndarray:
        rows = self._lineage.detections.rows[self._lineage.nodes["outline"][nodes]]
        return ((rows["stop"] - rows["start"]) * self._lineage.grid.aspect)[:, -2:].max(axis=1)


def _frames_to_show(turns: set[int], asked: int, frame_count: int) -> list[int]:
    """Those in which something turns, the nearest first, and as many between them as there is room for."""
    turns = {frame for frame in turns if 0 <= frame < frame_count}
    between = range(min(turns), max(turns) + 1)
    return sorted(sorted(between, key=lambda frame: (frame not in turns, abs(frame - asked)))[:MOST_FRAMES])


def _as_grey(planes: list[np.ndarray], in_question: np.ndarray) -> list[np.ndarray]:
    """One contrast for all, which stops short of white so that the drawing shows on the cells.

    A bright neighbour may burn out, since it is the faint cells that are asked about.
    """
    values = np.concatenate([plane[np.isfinite(plane)] for plane in planes])
    low, high = np.percentile(values, [0.5, 99.8]) if values.size else (0, 1)
    own = in_question[np.isfinite(in_question)]
    if own.size and own.mean() > np.median(values):
        high = min(high, low + 1.5 * (np.percentile(own, 98) - low))
    return [
        (215 * np.nan_to_num((plane - low) / (high - low or 1)).clip(0, 1)).astype(np.uint8)
        for plane in planes
    ]
