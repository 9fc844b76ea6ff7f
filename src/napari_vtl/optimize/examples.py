"""What Optimize and Teach learn from."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.segment import morphology
from napari_vtl.segment.look import tidy, typical

_OTHER_SIZE = 1.4  # the factor from which a movie's cells are taken to be at another magnification
_MOST_MEASURED = 300


@dataclass(frozen=True, kw_only=True)
class CellExamples:
    """A movie with some of its cells. Where there are no markers, a cell that was left out is no mistake."""

    movie: Movie
    outlines: Sequence[OutlineTruth] = ()  # exact, of any cells
    markers: Sequence[OutlineTruth] = ()  # of every cell in their frames; a spot inside each will do
    not_cells: Sequence[OutlineTruth] = ()  # strokes on what is no cell
    complete: frozenset[tuple[int, int | None]] = frozenset()  # frames, or z-planes, with every outline

    @property
    def count(self) -> int:
        return sum(len(truth.regions) for truth in self.outlines)

    def widths(self) -> np.ndarray:
        """Of the outlined cells as seen from above, or of an even sample of many."""
        cells = [(truth.regions, row) for truth in self.outlines for row in range(len(truth.regions))]
        picked = cells[:: max(len(cells) // _MOST_MEASURED, 1)]
        return np.array([morphology.width(regions.outline(row).mask) for regions, row in picked])

    def only(self, chosen: Callable[[OutlineTruth], np.ndarray]) -> "CellExamples":
        """With some of the outlines, and nothing said of the rest."""
        kept = [replace(one, regions=one.regions.take(np.flatnonzero(chosen(one)))) for one in self.outlines]
        return CellExamples(movie=self.movie, outlines=[truth for truth in kept if len(truth.regions)])


@dataclass(frozen=True, kw_only=True)
class TrackExamples:
    """Detections, and the tracks that linking should make of them."""

    detections: Detections
    movie: Movie | None
    tracks: Lineage


def example_diameters(examples: Sequence[CellExamples]) -> list[float]:
    """The width of a typical cell in each movie. A few cells say little, so like movies share one."""
    widths = [one.widths() for one in examples]
    pooled = np.concatenate(widths)
    shared = typical(pooled, pooled)
    own = [typical(some, some) if len(some) else shared for some in widths]
    return [tidy(one if abs(math.log(one / shared)) > math.log(_OTHER_SIZE) else shared) for one in own]


def digests(truth: OutlineTruth) -> list[str]:
    """A short name for each outline, by which it is known again."""
    places = (
        repr((truth.frame, truth.plane, row["size"].item(), row["position"].round(2).tolist()))
        for row in truth.regions.rows
    )
    return [hashlib.sha256(place.encode()).hexdigest()[:10] for place in places]


def check_examples(examples: CellExamples) -> None:
    grid = examples.movie.grid
    truths = [*examples.outlines, *examples.markers, *examples.not_cells]
    if not any(len(truth.regions) for truth in truths):
        raise VtlError("There are no outlines of cells to learn from.")
    for truth in truths:
        shape = grid.shape if truth.plane is None else grid.shape[-2:]
        if truth.regions.grid.shape != shape:
            raise VtlError(
                f"The ground truth has the shape {truth.regions.grid.shape}, but the images have {shape}."
            )
        if truth.frame >= grid.frame_count:
            raise VtlError(
                f"The ground truth has cells in frame {truth.frame}, "
                f"but the movie's last frame is {grid.frame_count - 1}."
            )
        if (truth.plane or 0) >= math.prod(grid.shape[:-2]):
            raise VtlError(f"The ground truth has outlines in z-plane {truth.plane}, which the movie lacks.")
