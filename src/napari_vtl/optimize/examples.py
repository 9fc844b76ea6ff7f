"""What the optimiser learns from."""

from collections.abc import Sequence
from dataclasses import dataclass

from napari_vtl.model.detections import Detections
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.truth import OutlineTruth


@dataclass(frozen=True, kw_only=True)
class CellExamples:
    """A movie with some of its cells. Where there are no markers, a cell that was left out is no mistake."""

    movie: Movie
    outlines: Sequence[OutlineTruth] = ()  # exact, of any cells
    markers: Sequence[OutlineTruth] = ()  # of every cell in their frames; a spot inside each will do


@dataclass(frozen=True, kw_only=True)
class TrackExamples:
    """Detections, and the tracks that linking should make of them."""

    detections: Detections
    movie: Movie | None
    tracks: Lineage
