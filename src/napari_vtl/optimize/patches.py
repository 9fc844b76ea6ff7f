"""The parts of a movie on which settings are tried: few enough to be quick, and spread over all of it."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.examples import CellExamples

Area = np.ndarray  # [[top, left], [bottom, right]], through all z-planes

_TILE = 24  # cell diameters: wide enough for the margin around it to cost little
_PIXELS_PER_CELL = 20_000  # filtering this many takes about as long as outlining one cell
_SMALL_CELL = 30  # px; outlining a wider one takes longer, as its area grows
_MOST_PIXELS = 80_000_000  # in the frames that are kept in memory


@dataclass(frozen=True, kw_only=True, eq=False)
class Patch:
    """A crop of one frame, with the truth in the crop's own coordinates."""

    frame: int
    box: tuple[slice, ...]
    core: Area  # what the patch answers for. The rest is there for the filters, and for whole cells.
    outlines: list[OutlineTruth]
    markers: OutlineTruth | None  # those of the whole crop
    work: float  # in small cells outlined


def choose_patches(examples: CellExamples, diameter: float, margin: int, work: float) -> list[Patch]:
    """Patches that take about `work` to segment, up to half of it for outlines if there are markers too."""
    grid = examples.movie.grid
    cutter = _Cutter(grid, margin, examples, cell_work=max(diameter / _SMALL_CELL, 1) ** 2)
    tiles = list(_tiles(grid, _TILE * diameter))
    most_frames = max(_MOST_PIXELS // math.prod(grid.shape), 2)
    kinds = 2 if examples.outlines and examples.markers else 1
    most_frames //= kinds

    outlined = [
        (frame, tile, area)
        for frame in sorted(cutter.outlines)
        for tile in range(len(tiles))
        for area in cutter.areas_with_outlines(frame, tiles[tile])
    ]
    patches: list[Patch] = []
    taken: set[tuple[int, int]] = set()
    for frame, tile, area in spread(outlined):
        if _enough(patches, frame, work / kinds, most_frames):
            break
        patches.append(cutter.patch(frame, area, markers=area is tiles[tile], outlines=True))
        taken |= {(frame, tile)} if area is tiles[tile] else set()
    more: list[Patch] = []
    work -= min(sum(patch.work for patch in patches), work / kinds)
    for frame, tile in spread(sorted(set(itertools.product(cutter.markers, range(len(tiles)))) - taken)):
        if _enough(more, frame, work, most_frames):
            break
        more.append(cutter.patch(frame, tiles[tile], markers=True, outlines=False))
    return patches + more


def within(positions: np.ndarray, area: Area) -> np.ndarray:
    return np.all((positions[:, -2:] >= area[0]) & (positions[:, -2:] < area[1]), axis=1)


def _enough(patches: list[Patch], next_frame: int, work: float, most_frames: int) -> bool:
    frames = {next_frame, *(patch.frame for patch in patches)}
    return sum(patch.work for patch in patches) >= work or len(frames) > most_frames


def spread(items: Sequence) -> list:
    """An order of which any beginning is an even sample: steps of the golden ratio leave no gap."""
    ranks = np.argsort(np.argsort((0.5 + np.arange(len(items)) * 0.618034) % 1))
    return [items[rank] for rank in ranks]


def _tiles(grid: Grid, side: float) -> Iterator[Area]:
    edges = (np.linspace(0, n, max(round(n / side), 1) + 1).astype(int) for n in grid.shape[-2:])
    for rows, columns in itertools.product(*map(itertools.pairwise, edges)):
        yield np.transpose([rows, columns])


class _Cutter:
    def __init__(self, grid: Grid, margin: int, examples: CellExamples, cell_work: float) -> None:
        self.grid, self.margin, self.cell_work = grid, margin, cell_work
        self.markers = {truth.frame: truth for truth in examples.markers}
        self.outlines: dict[int, list[OutlineTruth]] = {}
        for truth in examples.outlines:
            self.outlines.setdefault(truth.frame, []).append(truth)

    def areas_with_outlines(self, frame: int, tile: Area) -> list[Area]:
        """The tile itself if it is full of outlines, and else a small area for each few of them."""
        centres = np.concatenate([truth.regions.position[:, -2:] for truth in self.outlines[frame]])
        centres = centres[within(centres, tile)]
        squares = np.unique((centres - tile[0]) // self.margin, axis=0)
        areas = []
        for square in squares:
            here = centres[np.all((centres - tile[0]) // self.margin == square, axis=1)]
            areas.append(np.array([here.min(axis=0), here.max(axis=0) + 1]).astype(int))
        return [tile] if sum(map(self._pixels, areas)) > self._pixels(tile) / 2 else areas

    def patch(self, frame: int, core: Area, *, markers: bool, outlines: bool) -> Patch:
        own = [_taken(truth, within(truth.regions.position, core)) for truth in self.outlines.get(frame, [])]
        own = [truth for truth in own if len(truth.regions) and outlines]
        marked = self.markers.get(frame)
        whole = own + ([_taken(marked, within(marked.regions.position, core))] if marked and markers else [])
        crop = self._widened(core)
        for rows in (truth.regions.rows for truth in whole if len(truth.regions)):  # cells may be long
            crop[0] = np.minimum(crop[0], rows["start"][:, -2:].min(axis=0))
            crop[1] = np.maximum(crop[1], rows["stop"][:, -2:].max(axis=0))
        box = (*(slice(0, n) for n in self.grid.shape[:-2]), *(slice(*side) for side in crop.T.tolist()))
        cells = sum(len(truth.regions) for truth in own)
        if marked:
            rows = marked.regions.rows
            marked = _taken(marked, within(rows["start"], crop) & within(rows["stop"] - 1, crop))
            cells = max(cells, len(marked.regions))
        depth = math.prod(self.grid.shape[:-2])
        return Patch(
            frame=frame,
            box=box,
            core=core - crop[0],
            outlines=[_moved(truth, crop) for truth in own],
            markers=_moved(marked, crop) if marked and markers else None,
            work=cells * self.cell_work * math.sqrt(depth)
            + depth * math.prod(crop[1] - crop[0]) / _PIXELS_PER_CELL,
        )

    def _widened(self, area: Area) -> Area:
        return np.clip(area + np.array([[-self.margin], [self.margin]]), 0, self.grid.shape[-2:])

    def _pixels(self, area: Area) -> int:
        return int(np.diff(self._widened(area), axis=0).prod())


def _taken(truth: OutlineTruth, chosen: np.ndarray) -> OutlineTruth:
    return replace(truth, regions=truth.regions.take(np.flatnonzero(chosen)))


def _moved(truth: OutlineTruth, crop: Area) -> OutlineTruth:
    regions = truth.regions
    rows = regions.rows.copy()
    for column in ("position", "start", "stop"):
        rows[column][:, -2:] -= crop[0]
    grid = replace(regions.grid, shape=(*regions.grid.shape[:-2], *(crop[1] - crop[0])))
    return replace(truth, regions=Detections(grid, rows, regions.bits))
