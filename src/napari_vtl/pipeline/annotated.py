"""A movie with its ground truth, and the examples that Optimize and Teach take from that."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.evaluate.matching import cells_by_frame
from napari_vtl.evaluate.segmentation import outline_truth
from napari_vtl.io.reading import Reading
from napari_vtl.io.tracks.ctc import read_outline_truth
from napari_vtl.io.tracks.formats import can_open_tracks, open_tracks
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage, Origin, Pin
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.examples import CellExamples, TrackExamples
from napari_vtl.pipeline.inputs import load_detections
from napari_vtl.pipeline.run import check_same_size
from napari_vtl.segment.find_cells import find_cells

Marked = frozenset[tuple[int, int | None]]  # frames, or z-planes of them


@dataclass(frozen=True, kw_only=True)
class AnnotatedMovie:
    movie: Movie
    outlines: Sequence[OutlineTruth] = ()
    complete: Marked = frozenset()  # where every cell has an outline
    not_cells: Sequence[OutlineTruth] = ()
    tracks: Lineage | None = None
    detections: Detections | None = None  # what the tracks were made of, if they are a project's

    @classmethod
    def read(cls, movie: Movie, truth: Any, job: Job, *, complete: bool = False) -> "AnnotatedMovie":
        """From a CTC folder with SEG, TRA or both, from corrected tracks, or from an array of labels.

        `complete` says that a frame with any outlines has those of all its cells.
        """
        if isinstance(truth, Project):
            read = cls.corrected(movie, truth.lineage)
        elif isinstance(truth, str | PathLike):
            read = cls._from_disk(movie, Path(truth), job)
        else:
            cells = load_detections(truth, None, Reading(), job.unheard())[0]
            check_same_size(cells.grid, movie.grid)
            read = cls(movie=movie, outlines=_by_frame(cells, np.arange(len(cells))))
        return replace(read, complete=_marks_of(read.outlines)) if complete else read

    @classmethod
    def _from_disk(cls, movie: Movie, truth: Path, job: Job) -> "AnnotatedMovie":
        if not truth.exists():
            raise VtlError(f"{truth} does not exist.")
        tracks = open_tracks(truth, job).lineage if can_open_tracks(truth) else None
        if tracks is not None and not truth.is_dir():
            return cls.corrected(movie, tracks)
        outlines = read_outline_truth(truth) if truth.is_dir() else []
        if tracks is None and not outlines:
            raise VtlError(f"{truth} is not ground truth: it has no SEG/man_segNNN.tif and no TRA folder.")
        return cls(movie=movie, outlines=outlines, tracks=tracks)

    @classmethod
    def painted(cls, movie: Movie, cells: Sequence[OutlineTruth], complete: Set[int]) -> "AnnotatedMovie":
        """In a `complete` frame of a stack whose cells were painted in single planes, only those are so."""
        marks = _marks_of([truth for truth in cells if truth.frame in complete])
        empty = complete - {frame for frame, _ in marks}
        return cls(movie=movie, outlines=cells, complete=marks | {(frame, None) for frame in empty})

    @classmethod
    def corrected(cls, movie: Movie, tracks: Lineage) -> "AnnotatedMovie":
        if not tracks.detections.has_outlines:
            return cls(movie=movie, tracks=tracks, detections=tracks.detections)
        check_same_size(tracks.grid, movie.grid)
        return cls(movie=movie, outlines=outline_truth(tracks), tracks=tracks, detections=tracks.detections)

    def cells(self) -> CellExamples:
        """All of the truth, with every track taken to be right."""
        if self.tracks is not None:
            markers = _markers(self.tracks, self.movie.grid)
        else:
            markers = [
                one for one in self.outlines if one.plane is None and (one.frame, None) in self.complete
            ]
        return CellExamples(
            movie=self.movie,
            outlines=self.outlines,
            markers=markers,
            not_cells=self.not_cells,
            complete=self.complete,
        )

    def vouched(self, job: Job) -> CellExamples:
        """Of a project only what the user has drawn, confirmed or marked: the rest is the old segmenter's."""
        if not self.outlines:
            raise VtlError(
                "The ground truth has no outlines of cells, only their places: teaching needs outlines."
            )
        if self.detections is None or self.tracks is None:
            return self.cells()
        tracks, nodes = self.tracks, self.tracks.nodes
        outlined = tracks.detections.size[nodes["outline"]] > 0
        made = tracks.detections.made[nodes["outline"]]
        decided = (nodes["pins"] & Pin.NODE > 0) & (nodes["origin"] != Origin.FILLED)
        # A share of a cluster is cut by a rule of thumb, and an outline that was carried along is a copy.
        own = (made == Made.DRAWN) | (nodes["finished"] > 0) | (decided & (made == Made.FOUND))
        own |= np.isin(tracks.frame, [frame for frame, plane in tracks.finished if plane is None])
        cells, debris = (outlined & (nodes["kind"] == kind) for kind in (Kind.CELL, Kind.NOT_A_CELL))
        planes = [_section(tracks, frame, plane) for frame, plane in tracks.finished if plane is not None]
        not_cells = _by_frame(tracks.detections, nodes["outline"][debris & decided])
        if not (own & cells).any() and not planes:
            job.note("The project has no corrected outlines, so all its outlines are taken as examples.")
            own[:] = True
        if self.complete:
            own |= np.isin(tracks.frame, tracks.frame[own & cells])
        outlines = _by_frame(tracks.detections, nodes["outline"][own & cells])
        return CellExamples(
            movie=self.movie,
            outlines=[*outlines, *(one for one in planes if len(one.regions))],
            not_cells=[*not_cells, *self.not_cells],
            complete=frozenset(tracks.finished) | (_marks_of(outlines) if self.complete else frozenset()),
        )

    def links(self, settings: Settings, job: Job, *, segment: bool) -> TrackExamples:
        assert self.tracks is not None
        found = (
            find_cells(self.movie, settings, job) if segment or self.detections is None else self.detections
        )
        return TrackExamples(detections=found, movie=self.movie, tracks=self.tracks)


def _marks_of(outlines: Sequence[OutlineTruth]) -> Marked:
    return frozenset((truth.frame, truth.plane) for truth in outlines if len(truth.regions))


def _by_frame(detections: Detections, rows: np.ndarray) -> list[OutlineTruth]:
    frames = detections.frame[rows]
    return [OutlineTruth(n, None, detections.take(rows[frames == n])) for n in np.unique(frames).tolist()]


def _section(tracks: Lineage, frame: int, plane: int) -> OutlineTruth:
    flat = Grid(frame_count=tracks.grid.frame_count, shape=tracks.grid.shape[1:])
    return OutlineTruth(
        frame, plane, Detections.from_labels(flat, frame, tracks.label_frame(frame)[plane])[0]
    )


def _markers(tracks: Lineage, grid: Grid) -> list[OutlineTruth]:
    """Every cell's outline, or its centre pixel if the tracks are of points."""
    if tracks.detections.has_outlines:
        return outline_truth(tracks)
    if tracks.grid.ndim != grid.ndim:
        raise VtlError(f"The tracks are {tracks.grid.ndim}D, but the images are {grid.ndim}D.")
    dot, markers = np.ones((1,) * grid.ndim, bool), []
    for frame, cells in cells_by_frame(tracks).items():
        pixels = np.rint(tracks.positions(cells)).astype(int).clip(0, np.array(grid.shape) - 1)
        dots = [Outline(pixel, dot) for pixel in np.unique(pixels, axis=0)]
        markers.append(
            OutlineTruth(frame, None, Detections.from_outlines(grid, [frame] * len(dots), dots, Made.DRAWN))
        )
    return markers
