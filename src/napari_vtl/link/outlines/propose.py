"""Gather the rivals of the found outlines, once a first linking has shown where they are needed."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.outlines.doubles import Doubles, learn_doubles
from napari_vtl.link.outlines.joins import propose_joins, propose_repairs, touching_pairs
from napari_vtl.link.outlines.proposals import Proposals
from napari_vtl.link.outlines.splits import propose_splits
from napari_vtl.link.outlines.unseen import propose_holes, propose_sightings
from napari_vtl.link.repairs.repair import repaired_lineage
from napari_vtl.link.scores.calibration import Solution
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.link import LinkSettings


def is_worth_choosing(
    found: Detections, first: Solution, movie: Movie | None, settings: LinkSettings, job: Job
) -> bool:
    """Not where the masks are as good as checked by hand: there a sudden change is the cell's own."""
    scene, calibration, _, tracks = first
    repairs = settings.split_clusters or settings.merge_fragments or settings.fill_gaps
    revises = settings.choose_outlines and settings.swaps and settings.link_score == "combined"
    if not (repairs and revises and scene.has_outlines and len(tracks.chosen_links().source)):
        return False
    if scene.confidence.any() or np.mean(tracks.counts != 1) > constants.ODD_CELLS:
        return True
    if calibration.rates.miss_probability > constants.OFTEN_MISSED:
        return True
    if not settings.split_clusters or np.isfinite(calibration.count_gain[:, 1]).any():
        return False
    # The tracks could not tell clusters, as in a sheet, but the shapes may.
    doubles = learn_doubles(found, scene, tracks.counts, touching_pairs(found, scene), movie, job)
    return doubles.rate > constants.ODD_CELLS


def propose(
    found: Detections, first: Solution, movie: Movie | None, settings: LinkSettings, margin: int, job: Job
) -> tuple[Proposals, Doubles]:
    """A repair that is switched off proposes nothing."""
    scene, tracks, proposals = first.scene, first.tracks, Proposals(found, margin)
    pairs = touching_pairs(found, scene)
    propose_repairs(proposals, repaired_lineage(proposals.rows, first, settings, job))
    if settings.merge_fragments:
        propose_joins(proposals, scene, tracks.counts, pairs)
    doubles = learn_doubles(proposals.rows, scene, tracks.counts, pairs, movie, job)
    if settings.split_clusters:
        propose_splits(proposals, first, doubles, movie, job)
    if settings.fill_gaps and settings.max_gap:
        if scene.grid.ndim == 2 and pairs.shape[1] > constants.SHEET_CONTACTS * len(scene):
            propose_holes(proposals, scene, first.calibration.rates.miss_probability, job)
        if movie is not None:
            propose_sightings(proposals, first, movie, job)
    return proposals, doubles
