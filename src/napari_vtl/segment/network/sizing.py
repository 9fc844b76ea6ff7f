"""The cells' size, from where the network is surest when it is shown a few frames at many sizes."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_stack
from napari_vtl.model.settings.fields import Varying
from napari_vtl.model.taught import Taught
from napari_vtl.segment.look import FALLBACK_DIAMETER, diameter_over_time, tidy, typical
from napari_vtl.segment.network.gathering import gather
from napari_vtl.segment.network.runtime import predict
from napari_vtl.segment.network.taught import expected_diameter, planes_shown
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale

SHOWN_WIDTH = 28.0  # px, in the middle of the widths at which the network has learned to outline cells
_SMALLEST = 7.0  # px; narrower things are spots
_RUNG = 1.6  # from one size that is tried to the next
_QUICK_SIDE, _FULL_SIDE = 224, 448  # px of a frame, as the network sees it, for a rung and for measuring
_LEAST_SIDE = 40
_FIT = 0.4  # the logarithm of the factor by which cells may be off the size that was tried
_SETTLED = 0.15
_MOST_ROUNDS = 3
_UNSURE = 0.65  # a taught network's confidence, below which the cells may be of quite another size
_OTHER_MAGNIFICATION = 1.5

_CELL = np.dtype([(name, float) for name in ("elapsed", "width", "confidence", "vote", "whole")])


@dataclass(frozen=True, eq=False)
class Sighting:
    """What the network finds in a few frames if cells are taken to be `tried` pixels wide."""

    tried: float
    cells: np.ndarray  # `vote` is how wide the network takes the cells around each to be
    pixels: float  # that were looked at

    @property
    def confidence(self) -> float:
        """That of a typical cell."""
        cells = self.cells
        return float(np.average(cells["confidence"], weights=cells["width"] ** 2)) if len(cells) else 0.0

    @property
    def merit(self) -> float:
        """High if the cells are sure, of the size that was tried, and more than a stray blob."""
        cells = self.cells
        if not len(cells):
            return 0.0
        off = np.log(cells["vote"] / self.tried) ** 2 + 0.5 * np.log(cells["width"] / self.tried) ** 2
        good = cells["confidence"] ** 2 * np.exp(-0.5 * off / _FIT**2) * np.where(cells["whole"], 1, 0.7)
        area, count = cells["width"] ** 2, good.sum()
        return float(
            np.average(good, weights=area) * count / (count + 1) * (area @ good / self.pixels) ** 0.2
        )

    def fits(self, factor: float) -> bool:
        """Whether the network takes the cells to be as wide as was tried, within a factor."""
        cells = self.cells
        vote = typical(cells["vote"], cells["width"] ** 2) if len(cells) else math.inf
        return abs(math.log(vote / self.tried)) < math.log(factor)

    def diameter(self) -> Varying:
        cells = self.cells
        if not len(cells):
            return tidy(self.tried)
        # A cell that the frame's side cuts is too small, so it counts only if there is little else.
        weights = cells["width"] * cells["confidence"] ** 2 * np.where(cells["whole"], 1, 0.1)
        return diameter_over_time(cells["elapsed"], cells["width"], weights)


def find_size(sample: Sample, job: Job, taught: Taught | None = None) -> Sighting:
    """The network's best view of the movie."""

    def search() -> Sighting:
        best = max(ladder(sample, job, taught), key=lambda sighting: sighting.merit)
        if not best.merit:
            return Sighting(FALLBACK_DIAMETER, best.cells, best.pixels)
        tried = typical(best.cells["vote"], best.cells["width"] ** 2 * best.cells["confidence"] ** 2)
        return _settled(sample, tried, job, taught)

    return sample.once(("network's size", taught), search)


def taught_size(sample: Sample, taught: Taught, job: Job) -> Varying:
    """That of the examples, unless this movie's cells clearly have another."""
    expected = tidy(expected_diameter(taught.description, sample.grid))
    best = _settled(sample, expected, job, taught)
    if best.confidence < _UNSURE or not best.fits(_OTHER_MAGNIFICATION):
        best = max(best, find_size(sample, job, taught), key=lambda sighting: sighting.merit)
    measured = best.diameter()
    as_taught = np.abs(np.log(np.divide(measured, expected))).max() < _SETTLED
    return expected if as_taught or not best.merit else measured


def _settled(sample: Sample, tried: float, job: Job, taught: Taught | None) -> Sighting:
    """Cells are measured again at the size that they were found to have."""
    for _ in range(_MOST_ROUNDS):
        seen = look_closely(sample, max(tidy(tried), _SMALLEST), job, taught)
        tried = float(np.mean(seen.diameter()))
        if abs(math.log(max(tried, _SMALLEST) / seen.tried)) < _SETTLED:
            break
    return seen


def ladder(sample: Sample, job: Job, taught: Taught | None = None) -> list[Sighting]:
    """A quick look at every size that a cell in these frames could have."""
    shape = next(iter(sample.frames.values())).image.shape[-2:]
    largest = min(SHOWN_WIDTH * math.sqrt(math.prod(shape)) / _LEAST_SIDE, 1.5 * min(shape))
    rungs = _SMALLEST * _RUNG ** np.arange(max(int(math.log(largest / _SMALLEST, _RUNG)), 0) + 1)

    def look(tried: float) -> Sighting:
        numbers = list(sample.frames)[::2]
        return _together(tried, [_cells(sample, taught, tried, _QUICK_SIDE, n) for n in numbers])

    return sample.once(
        ("network's ladder", taught), lambda: list(job.map("Finding the cells' size", look, rungs.tolist()))
    )


def look_closely(sample: Sample, tried: float, job: Job, taught: Taught | None = None) -> Sighting:
    def look() -> Sighting:
        found = job.map(
            "Measuring cells", partial(_cells, sample, taught, tried, _FULL_SIDE), list(sample.frames)
        )
        return _together(tried, list(found))

    return sample.once(("network", tried, taught), look)


def glance(sample: Sample, tried: float) -> Sighting:
    """At one frame."""
    middle, tried = list(sample.frames)[len(sample.frames) // 2], max(tried, _SMALLEST)
    return sample.once(
        ("glance", tried), lambda: _together(tried, [_cells(sample, None, tried, _QUICK_SIDE, middle)])
    )


def _together(tried: float, found: list[tuple[np.ndarray, int]]) -> Sighting:
    return Sighting(tried, np.concatenate([cells for cells, _ in found]), sum(pixels for _, pixels in found))


def _cells(
    sample: Sample, taught: Taught | None, tried: float, side: int, number: int
) -> tuple[np.ndarray, int]:
    """Those in the busiest window of a frame's busiest plane, and the window's size."""
    zoom = SHOWN_WIDTH / tried
    window = sample.frames[number].crop(sample.busy_window(number, side / zoom))
    stack, scale = as_stack(window.image), Scale(diameter=tried, aspect=tuple(sample.grid.aspect), elapsed=0)
    busiest = int(stack.std(axis=(1, 2)).argmax()) if len(stack) > 1 else 0
    maps = predict(planes_shown(window, taught, scale)(busiest), zoom, 1, taught.network if taught else None)
    found = gather(maps, maps.chance, 0.5)
    labels, cells = found.labels, np.zeros(len(found.area), _CELL)
    coarse = labels[::2, ::2].ravel()
    votes = np.bincount(coarse, maps.width.ravel(), len(cells)) / np.maximum(
        np.bincount(coarse, None, len(cells)), 1
    )
    cells["elapsed"], cells["whole"] = sample.grid.elapsed(number), ~found.cut_off()
    cells["confidence"] = found.confidence
    cells["width"], cells["vote"] = found.width / zoom, votes / zoom
    return cells[(found.width > 0.3 * SHOWN_WIDTH) & (votes > 0)], stack[0].size
