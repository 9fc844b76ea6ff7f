"""Scoring against ground truth that lies on disk."""

from pathlib import Path

from napari_vtl.evaluate.particles import coverage_scores, particle_scores
from napari_vtl.evaluate.scores import score
from napari_vtl.evaluate.segmentation import outline_truth
from napari_vtl.io.tracks.ctc import is_ctc_folder, read_ctc, read_outline_truth
from napari_vtl.io.tracks.formats import can_open_tracks, open_tracks
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.project import Project


def score_against(project: Project, truth: Project | Path, job: Job) -> dict[str, float]:
    """The truth is a CTC folder with TRA, SEG or both, or tracks in any other form."""
    if isinstance(truth, Project):
        result, true = project.lineage, truth.lineage
        scores = score(result, tracks=true, outlines=outline_truth(true), job=job)
        if not true.detections.has_outlines:  # then its positions are exact, and not the centres of markers
            scores = particle_scores(result, true) | coverage_scores(result, true) | scores
        return scores
    if not truth.exists():
        raise VtlError(f"{truth} does not exist.")
    outlines = read_outline_truth(truth) if truth.is_dir() else []
    tracks = None
    if is_ctc_folder(truth):
        tracks = read_ctc(truth, job, with_outlines=False)
    elif can_open_tracks(truth):
        return score_against(project, open_tracks(truth, job), job)
    if tracks is None and not outlines:
        raise VtlError(f"{truth} is not ground truth: it has no TRA/man_track.txt and no SEG/man_segNNN.tif.")
    return score(project.lineage, tracks=tracks, outlines=outlines, job=job)
