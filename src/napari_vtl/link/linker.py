"""Viterbi track linking from end to end: calibrate, solve, and repair the outlines."""

from typing import NamedTuple

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.repairs.clusters import split_clusters
from napari_vtl.link.repairs.early_divisions import discourage_early_divisions
from napari_vtl.link.repairs.fragments import merge_fragments
from napari_vtl.link.repairs.gaps import fill_gaps
from napari_vtl.link.repairs.unseen_cells import doubt_cells_never_apart
from napari_vtl.link.scores.calibration import Calibration, calibrate, score_links, trellis_of
from napari_vtl.link.scores.counts import clusters_are_imagined, may_rejoin
from napari_vtl.link.scores.endings import was_seen_alive
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.solver.decode import link_leftovers, nodes_of
from napari_vtl.link.solver.solve import solve, sweep
from napari_vtl.link.trellis import NONE, Links, Trellis
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate, Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.link import LinkSettings


class Solution(NamedTuple):
    scene: Scene
    calibration: Calibration
    links: Links  # all that there were to choose from
    tracks: Trellis


def link_viterbi(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    """The detections must be in frame order, and get the repaired outlines appended."""
    link = settings.link
    if not len(detections):
        return Lineage(detections)
    if link.link_score == "overlap" and not detections.has_outlines:
        raise VtlError('Points cannot overlap: set link.link_score to "combined" or "distance".')
    if link.hurry and job.warning and len(detections) > constants.WORTH_HURRYING:
        job.note(
            "Since the outlines seem wrong, they are linked roughly; link.hurry=false takes the full time."
        )
        link = link.changed({"split_clusters": False})
        solution = _rough_tracks(detections, movie, link, job)
    else:
        solution = find_tracks(detections, movie, link, job)
    estimates = solution.calibration.estimates()
    job.estimates |= {f"link.{name}": estimates[name] for name in estimates if link.value(name) == AUTO}
    return lineage_of(detections, solution, link, job)


def find_tracks(detections: Detections, movie: Movie | None, settings: LinkSettings, job: Job) -> Solution:
    """Link, fit the scores to the result, and link again."""
    if settings.model:
        return _with_model(detections, movie, settings, job)
    scene, tracks = Scene(detections, movie, settings.best_arcs + 1, job), None
    for done in range(constants.MOST_PASSES):
        calibration = calibrate(scene, tracks, settings)
        links = score_links(scene, calibration, settings, job)
        tracks = trellis_of(scene, calibration, links)
        job.progress("Linking", done, max(done + 1, 2))
        _solve(scene, calibration, tracks, settings, job)
        solution = Solution(scene, calibration, links, tracks)
        if done == 0 and settings.cluster_probability == AUTO and clusters_are_imagined(scene, tracks):
            job.note("Cells vanish among their neighbours without fusing with them, so no outline is split.")
            settings, tracks = settings.changed({"split_clusters": False}), None
        elif done > 0 and _has_settled(tracks, calibration, settings):
            break
    return solution


def _rough_tracks(detections: Detections, movie: Movie | None, settings: LinkSettings, job: Job) -> Solution:
    """Refining is quick where the tracks are nearly right, and takes minutes where there are none."""
    scene = Scene(detections, movie, settings.best_arcs + 1, job)
    calibration = calibrate(scene, None, settings)
    links = score_links(scene, calibration, settings, job)
    tracks = trellis_of(scene, calibration, links)
    sweep(tracks, job, swaps=settings.swaps)
    return Solution(scene, calibration, links, tracks)


def _with_model(detections: Detections, movie: Movie | None, settings: LinkSettings, job: Job) -> Solution:
    """Link with the built-in scores, let the trained model judge the result, and link once more."""
    from napari_vtl.link.learning.rescoring import check_model_fits, rescored

    check_model_fits(settings, detections, movie)
    first = find_tracks(detections, movie, settings.changed({"model": ""}), job)
    calibration, links = rescored(detections, movie, first, settings, job)
    tracks = trellis_of(first.scene, calibration, links)
    _solve(first.scene, calibration, tracks, settings, job)
    return first._replace(calibration=calibration, links=links, tracks=tracks)


def _solve(scene: Scene, calibration: Calibration, tracks: Trellis, settings: LinkSettings, job: Job) -> None:
    solve(tracks, job, swaps=settings.swaps)
    if settings.swaps:
        discourage_early_divisions(tracks, calibration.rates.division_probability, job)
        if may_rejoin(scene, settings) and not settings.model:  # a model knows clusters better
            doubt_cells_never_apart(scene, tracks, job)


def _has_settled(tracks: Trellis, calibration: Calibration, settings: LinkSettings) -> bool:
    """Whether there are not many more divisions than the scores expected."""
    expected = calibration.rates.division_probability * tracks.counts.sum()
    too_many = constants.SURPLUS_DIVISIONS * expected + constants.SPARE_DIVISIONS
    return settings.division_probability != AUTO or np.sum(tracks.chosen_links().sister != NONE) < too_many


def lineage_of(detections: Detections, solution: Solution, settings: LinkSettings, job: Job) -> Lineage:
    scene, calibration, links, tracks = solution
    found, predecessor = nodes_of(tracks)
    detection, leftovers = found, np.flatnonzero(tracks.counts == 0)
    if settings.merge_fragments and scene.has_outlines:
        detection, pieces = merge_fragments(detections, found, predecessor, scene.neighbours.nearest)
        leftovers = np.setdiff1d(leftovers, pieces)
    outline = split_clusters(detections, detection, predecessor, scene.neighbours.drift, job)
    ending = calibration.endings.fate[found]
    ending[predecessor[predecessor != NO_NODE]] = Fate.LOST
    if settings.vanishing:
        dying = np.flatnonzero(ending == Fate.DIES)
        ending[dying[~was_seen_alive(scene, found, predecessor, dying)]] = Fate.LOST

    before = link_leftovers(tracks.frame, links, leftovers, job)
    lineage = Lineage.from_links(
        detections,
        np.concatenate([detection, leftovers]),
        np.concatenate([predecessor, np.where(before == NO_NODE, NO_NODE, before + len(found))]),
        outline=np.concatenate([outline, leftovers]),
        ending=np.pad(ending, (0, len(leftovers))),
        kind=np.repeat([Kind.CELL, Kind.NOT_A_CELL], [len(found), len(leftovers)]),
    )
    if settings.fill_gaps:
        fill_gaps(lineage, scene.neighbours.drift / scene.grid.aspect, job)
    return lineage
