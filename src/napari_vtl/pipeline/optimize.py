"""Optimising settings against ground truth that lies on disk."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from napari_vtl.evaluate.segmentation import outline_truth
from napari_vtl.io.ctc import read_outline_truth
from napari_vtl.io.formats import can_open_tracks, open_tracks
from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.ascent import Trial
from napari_vtl.optimize.examples import CellExamples, TrackExamples
from napari_vtl.optimize.keys import (
    check_keys,
    is_segmentation_key,
    usual_linking_keys,
    usual_segmentation_keys,
)
from napari_vtl.optimize.linking import LinkingProblem
from napari_vtl.optimize.segmentation import SegmentationProblem
from napari_vtl.optimize.tuning import ROUNDS, Outcome, tune
from napari_vtl.pipeline.first_run import announcing_compilation
from napari_vtl.segment.find_cells import find_cells

SEGMENT, LINK = "segment", "link"  # stand for the usual settings of each


@dataclass(frozen=True, kw_only=True)
class AnnotatedMovie:
    """A movie and its ground truth."""

    movie: Movie
    outlines: Sequence[OutlineTruth]
    tracks: Lineage | None

    @classmethod
    def read(cls, movie: Movie, truth: Path, job: Job) -> "AnnotatedMovie":
        """From a CTC folder with SEG, TRA or both, or from a corrected project, whose outlines all count."""
        if not truth.exists():
            raise VtlError(f"{truth} does not exist.")
        tracks = open_tracks(truth, job).lineage if can_open_tracks(truth) else None
        outlines = read_outline_truth(truth) if truth.is_dir() else outline_truth(tracks) if tracks else []
        if tracks is None and not outlines:
            raise VtlError(f"{truth} is not ground truth: it has no SEG/man_segNNN.tif and no TRA folder.")
        return cls(movie=movie, outlines=outlines, tracks=tracks)

    def cells(self) -> CellExamples:
        markers = outline_truth(self.tracks) if self.tracks else ()
        return CellExamples(movie=self.movie, outlines=self.outlines, markers=markers)

    def links(self, settings: Settings, job: Job) -> TrackExamples:
        assert self.tracks is not None
        detections = find_cells(self.movie, settings, job)
        return TrackExamples(detections=detections, movie=self.movie, tracks=self.tracks)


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
    has_tracks = detection and any(one.tracks for one in annotated)
    usual = {
        SEGMENT: lambda: usual_segmentation_keys(settings, markers=has_tracks),
        LINK: lambda: usual_linking_keys(settings),
    }
    keys = list(dict.fromkeys(key for word in keys for key in (usual[word]() if word in usual else [word])))
    check_keys(keys)
    linking = [key for key in keys if not is_segmentation_key(key)]
    if linking and any(one.tracks is None for one in annotated):
        raise VtlError("Linking is optimized against tracks, but the ground truth has no TRA folder.")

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
                    [one.links(settings, job) for one in annotated], settings, job, keys=linking
                )
            except (Cancelled, KeyboardInterrupt):
                if not outcomes:
                    raise
            else:
                outcomes.append(tune(links, job, rounds=rounds, on_trial=on_trial))
    return outcomes
