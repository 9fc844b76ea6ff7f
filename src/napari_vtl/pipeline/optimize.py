"""Optimising settings against ground truth that lies on disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_vtl.evaluate.matching import cells_by_frame
from napari_vtl.evaluate.segmentation import outline_truth
from napari_vtl.io.tracks.ctc import read_outline_truth
from napari_vtl.io.tracks.formats import can_open_tracks, open_tracks
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.ascent import ROUNDS, Trial
from napari_vtl.optimize.examples import CellExamples, TrackExamples
from napari_vtl.optimize.keys import (
    check_keys,
    is_segmentation_key,
    usual_linking_keys,
    usual_segmentation_keys,
)
from napari_vtl.optimize.linking import LinkingProblem
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.segmentation import SegmentationProblem
from napari_vtl.optimize.tuning import Outcome, tune
from napari_vtl.pipeline.first_run import announcing_compilation
from napari_vtl.pipeline.run import check_same_size
from napari_vtl.segment.choice import said_of_choice
from napari_vtl.segment.find_cells import find_cells

SEGMENT, LINK = "segment", "link"  # stand for the usual settings of each


@dataclass(frozen=True, kw_only=True)
class AnnotatedMovie:
    """A movie and its ground truth."""

    movie: Movie
    outlines: Sequence[OutlineTruth] = ()
    complete: bool = False  # the frames that have outlines have them for all their cells
    tracks: Lineage | None = None
    detections: Detections | None = None  # what the tracks were made of, if that is known

    @classmethod
    def read(cls, movie: Movie, truth: Path, job: Job) -> "AnnotatedMovie":
        """From a CTC folder with SEG, TRA or both, or from a file of corrected tracks."""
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
    def corrected(cls, movie: Movie, tracks: Lineage) -> "AnnotatedMovie":
        if not tracks.detections.has_outlines:
            return cls(movie=movie, tracks=tracks, detections=tracks.detections)
        check_same_size(tracks.grid, movie.grid)
        return cls(movie=movie, outlines=outline_truth(tracks), tracks=tracks, detections=tracks.detections)

    def cells(self) -> CellExamples:
        if self.tracks is not None:
            markers = _markers(self.tracks, self.movie.grid)
        else:
            markers = [truth for truth in self.outlines if self.complete and truth.plane is None]
        return CellExamples(movie=self.movie, outlines=self.outlines, markers=markers)

    def links(self, settings: Settings, job: Job, *, segment: bool) -> TrackExamples:
        assert self.tracks is not None
        found = (
            find_cells(self.movie, settings, job) if segment or self.detections is None else self.detections
        )
        return TrackExamples(detections=found, movie=self.movie, tracks=self.tracks)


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


def optimize_settings(
    annotated: Sequence[AnnotatedMovie],
    settings: Settings,
    job: Job,
    *,
    keys: Sequence[str] = (SEGMENT,),
    detection: bool = True,
    rounds: int = ROUNDS,
    on_trial: Callable[[Trial], None] | None = None,
) -> list[Outcome]:
    """Tune segmentation, then linking, as far as `keys` has settings of each. The last outcome has all."""
    usual = {LINK: usual_linking_keys(settings)}
    if any(key == SEGMENT or is_segmentation_key(key) for key in keys):
        settings = _with_method(annotated[0].movie, settings, keys, job)
        usual[SEGMENT] = usual_segmentation_keys(settings)
    keys = list(dict.fromkeys(key for word in keys for key in usual.get(word, [word])))
    check_keys(keys)
    if not keys:
        raise VtlError("There is no setting to optimize: name some.")
    linking = [key for key in keys if not is_segmentation_key(key)]
    if linking and any(one.tracks is None for one in annotated):
        raise VtlError("Linking is optimized against tracks, but the ground truth has outlines only.")

    outcomes: list[Outcome] = []
    with announcing_compilation(job):
        if segmenting := [key for key in keys if is_segmentation_key(key)]:
            cells = [one.cells() for one in annotated]
            problem = SegmentationProblem(cells, settings, job, keys=segmenting, detection=detection)
            outcomes.append(tune(problem, job, rounds=rounds, on_trial=on_trial))
            settings = outcomes[0].settings
            del problem  # and its images
        if linking and not any(outcome.stopped for outcome in outcomes):
            try:
                links = LinkingProblem(
                    [one.links(settings, job, segment=bool(outcomes)) for one in annotated],
                    settings,
                    job,
                    keys=linking,
                )
            except (Cancelled, KeyboardInterrupt):
                if not outcomes:
                    raise
            else:
                outcomes.append(tune(links, job, rounds=rounds, on_trial=on_trial))
    return outcomes


def _with_method(movie: Movie, settings: Settings, keys: Sequence[str], job: Job) -> Settings:
    """Tuned values belong to one method: the one that the keys name, or else the one that suits the movie."""
    segment = settings.segment.with_implied_method(
        key.removeprefix("segment.") for key in keys if key.startswith("segment.")
    )
    if segment.method == AUTO:
        resolved = PreparedMovie(movie, settings.preprocess, job).resolved(segment, job)
        job.note(said_of_choice(resolved))
        segment = segment.changed({"method": resolved.method})
    return settings.model_copy(update={"segment": segment})
