"""The parts of the movies that the network studies, at its own scale, with what the user has said of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_stack
from napari_vtl.model.taught import Taught
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.examples import CellExamples
from napari_vtl.optimize.patches import spread
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.segment.network.channels import resized
from napari_vtl.segment.network.taught import planes_shown
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.resize import Box, parts, widened
from napari_vtl.segment.scale import Scale

_SIDE, _MARGIN = 288, 40  # px, as the network sees them
_MOST_PIXELS = {True: 20_000_000, False: 5_000_000}  # in complete sheets, and in those that need guesses
_UNSEEN = 6  # sheets from elsewhere in the movies
_ABOVE = 0.6  # cell diameters above and below a cell in a stack, which are taken to hold no other


@dataclass(frozen=True, kw_only=True, eq=False)
class Sheet:
    """A part of one plane. `rows` and `columns` give the place of its pixels in the frame."""

    movie: int
    frame: int
    plane: int
    shape: tuple[int, ...]  # of the frame
    rows: np.ndarray
    columns: np.ndarray
    planes: np.ndarray  # what the network is shown
    labels: np.ndarray  # the examples
    centres: np.ndarray  # (y, x) in the frame, by label
    empty: np.ndarray  # where there is no cell
    blind: np.ndarray  # where the image is missing, or cells are left out
    complete: bool
    markers: np.ndarray | None  # a spot in every cell, if that is known


class _Place(NamedTuple):
    movie: int
    frame: int
    plane: int
    tile: int


def cut_sheets(
    examples: Sequence[CellExamples],
    movies: Sequence[PreparedMovie],
    diameters: Sequence[float],
    taught: Taught,
    rim: int,
    job: Job,
) -> list[Sheet]:
    """Around the examples, or an even sample if they are many, and a few in other frames."""
    cutters = [_Cutter(*each, taught, rim) for each in zip(examples, movies, diameters, strict=True)]
    said = [_Place(n, *place) for n, cutter in enumerate(cutters) for place in cutter.with_examples()]
    chosen, pixels = [], {True: 0.0, False: 0.0}
    for place in spread(said):
        complete = cutters[place.movie].is_complete(place.frame, place.plane)
        pixels[complete] += cutters[place.movie].pixels(place.tile)
        if pixels[complete] <= _MOST_PIXELS[complete]:
            chosen.append(place)
    unseen = [_Place(n, *place) for n, cutter in enumerate(cutters) for place in cutter.elsewhere()]
    chosen += spread(sorted(set(unseen) - set(said)))[:_UNSEEN]

    def cut(at: tuple[int, int]) -> list[Sheet]:
        frame = movies[at[0]].frame(at[1])
        return [cutters[at[0]].sheet(frame, place) for place in sorted(chosen) if place[:2] == at]

    frames = sorted({place[:2] for place in chosen})
    return [sheet for sheets in job.map("Reading the examples", cut, frames) for sheet in sheets]


class _Cutter:
    def __init__(
        self, examples: CellExamples, movie: PreparedMovie, diameter: float, taught: Taught, rim: int
    ) -> None:
        self.examples, self.grid, self.taught, self.rim = examples, movie.grid, taught, rim
        self.scale = Scale(diameter=diameter, aspect=tuple(self.grid.aspect.tolist()), elapsed=0)
        self.zoom = taught.description.detail / max(diameter, 4)
        self.tiles = parts(self.grid.shape[-2:], _SIDE / self.zoom)
        self.depth = math.prod(self.grid.shape[:-2])
        self.above = math.ceil(_ABOVE * diameter / self.grid.aspect[0])

    def is_complete(self, frame: int, plane: int) -> bool:
        return bool({(frame, None), (frame, plane)} & self.examples.complete)

    def pixels(self, tile: int) -> float:
        return math.prod(side.stop - side.start for side in self._box(tile)) * self.zoom**2

    def with_examples(self) -> list[tuple[int, int, int]]:
        places = {
            (frame, z, tile)
            for frame, plane in self.examples.complete
            for z in (range(self.depth) if plane is None else [plane])
            for tile in range(len(self.tiles))
        }
        starts = np.array([[side.start for side in tile] for tile in self.tiles])
        for truth in (*self.examples.outlines, *self.examples.not_cells):
            for row in truth.regions.rows:
                tile = int(np.flatnonzero((starts <= row["position"][-2:]).all(axis=1))[-1])
                planes = [truth.plane or 0]
                if truth.regions.grid.ndim == 3:
                    top, bottom = row["start"][0] - self.above, row["stop"][0] + self.above
                    planes = list(range(max(top, 0), min(bottom, self.depth)))
                places |= {(truth.frame, z, tile) for z in planes}
        return sorted(places)

    def elsewhere(self) -> Iterator[tuple[int, int, int]]:
        frames = np.linspace(0, self.grid.frame_count - 1, _UNSEEN).astype(int).tolist()
        tiles, planes = spread(range(len(self.tiles))), spread(range(self.depth))
        for n, frame in enumerate(frames):
            yield frame, planes[n % len(planes)], tiles[n % len(tiles)]

    def sheet(self, frame: Frame, place: _Place) -> Sheet:
        box = self._box(place.tile)
        crop = frame.crop((*(slice(0, n) for n in self.grid.shape[:-2]), *box))
        planes = resized(planes_shown(crop, self.taught, self.scale)(place.plane), self.zoom)
        rows, columns = (
            side.start + (np.arange(n) + 0.5) * (side.stop - side.start) / n - 0.5
            for side, n in zip(box, planes.shape[1:], strict=True)
        )

        def scaled(image: np.ndarray) -> np.ndarray:
            return cv2.resize(
                image.astype(np.int32), planes.shape[:0:-1], interpolation=cv2.INTER_NEAREST_EXACT
            )

        labels, centres, shadow = self._drawn(self.examples.outlines, place, box)
        empty = (self._drawn(self.examples.not_cells, place, box)[0] > 0) | shadow
        # In a stack, a cell's marker may lie in another plane.
        markers = [one for one in self.examples.markers if one.frame == place.frame and self.depth == 1]
        height, width = self.grid.shape[-2:]
        blind = (np.minimum(rows, height - 1 - rows) < self.rim - 0.5)[:, None] | (
            np.minimum(columns, width - 1 - columns) < self.rim - 0.5
        )
        if crop.missing is not None:
            blind |= scaled(as_stack(crop.missing)[place.plane]) > 0
        return Sheet(
            movie=place.movie,
            frame=place.frame,
            plane=place.plane,
            shape=self.grid.shape,
            rows=rows,
            columns=columns,
            planes=planes,
            labels=scaled(labels),
            centres=centres,
            empty=scaled(empty & (labels == 0)) > 0,
            blind=blind,
            complete=self.is_complete(place.frame, place.plane),
            markers=scaled(self._drawn(markers, place, box)[0]) if markers else None,
        )

    def _box(self, tile: int) -> Box:
        return widened(self.tiles[tile], math.ceil(_MARGIN / self.zoom), self.grid.shape[-2:])

    def _drawn(
        self, truths: Sequence[OutlineTruth], place: _Place, box: Box
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The labels in one plane, their centres, and where a cell lies just above or below."""
        labels = np.zeros([side.stop - side.start for side in box], np.int32)
        centres, shadow = np.zeros((1, 2)), np.zeros(labels.shape, bool)
        for truth in truths:
            if truth.frame != place.frame or truth.plane not in (None, place.plane):
                continue
            rows = np.arange(len(truth.regions))
            if truth.regions.grid.ndim == 2:
                own = truth.regions.render(rows, rows + len(centres), box)
            else:
                near = slice(place.plane - self.above, place.plane + self.above + 1)
                stack = truth.regions.render(rows, rows + len(centres), (near, *box))
                own, shadow = stack[self.above], shadow | stack.any(axis=0)
            labels = np.where(own > 0, own, labels)
            centres = np.concatenate([centres, truth.regions.position[:, -2:]])
        return labels, centres, shadow
