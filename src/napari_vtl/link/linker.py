"""Viterbi track linking from end to end: calibrate, solve, choose among outlines, and repair them."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.outlines.choice import choose
from napari_vtl.link.outlines.keeping import kept_with
from napari_vtl.link.outlines.proposals import in_frame_order
from napari_vtl.link.outlines.propose import is_worth_choosing, propose
from napari_vtl.link.repairs.births import with_first_frames
from napari_vtl.link.repairs.early_divisions import discourage_early_divisions
from napari_vtl.link.repairs.gaps import fill_gaps
from napari_vtl.link.repairs.repair import repaired_lineage
from napari_vtl.link.repairs.unseen_cells import doubt_cells_never_apart
from napari_vtl.link.scores.calibration import Calibration, Solution, calibrate, score_links, trellis_of
from napari_vtl.link.scores.counts import clusters_are_imagined, may_rejoin
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.solver.solve import solve, sweep
from napari_vtl.link.trellis import NONE, Trellis
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.frames import remembering
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.link import LinkSettings


def link_viterbi(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    """The detections must be in frame order, and get the repaired outlines appended."""
    link, margin = settings.link, settings.segment.edge_margin
    if not len(detections):
        return Lineage(detections)
    if link.link_score == "overlap" and not detections.has_outlines:
        raise VtlError('Points cannot overlap: set link.link_score to "combined" or "distance".')
    movie = None if movie is None else remembering(movie)
    thorough = not (link.hurry and job.warning and len(detections) > constants.WORTH_HURRYING)
    if not thorough:
        job.note(
            "Since the outlines seem wrong, they are linked roughly; link.hurry=false takes the full time."
        )
        link = link.changed({"split_clusters": False})
        solution = _rough_tracks(detections, movie, link, job)
    else:
        solution = find_tracks(detections, movie, link, job)
    estimates = solution.calibration.estimates()
    job.estimates |= {f"link.{name}": estimates[name] for name in estimates if link.value(name) == AUTO}
    if thorough and is_worth_choosing(detections, solution, movie, link, job):
        lineage = _with_chosen_outlines(detections, movie, solution, link, margin, job)
    else:
        lineage = repaired_lineage(detections, solution, link, job)
    if link.divisions and link.drop_debris and detections.has_outlines:
        lineage = with_first_frames(lineage, solution.scene.diameter)
    if link.fill_gaps:
        fill_gaps(lineage, solution.scene.neighbours.drift / detections.grid.aspect, job, movie, margin)
    return lineage


def _with_chosen_outlines(
    found: Detections, movie: Movie | None, first: Solution, settings: LinkSettings, margin: int, job: Job
) -> Lineage:
    """Propose other outlines where the first tracks suggest them, choose among all, and link the chosen."""
    proposals, doubles = propose(found, first, movie, settings, margin, job)
    chosen, left = choose(proposals, doubles, first, movie, settings, job)
    rows, owner = in_frame_order(chosen + left, proposals.rows)
    outlines, one_each = proposals.rows.take(rows), settings.changed({"split_clusters": False})
    solution = find_tracks(outlines, movie, one_each, job, rejected=owner >= len(chosen))
    return kept_with(found, repaired_lineage(outlines, solution, settings, job), chosen + left, proposals)


def find_tracks(
    detections: Detections,
    movie: Movie | None,
    settings: LinkSettings,
    job: Job,
    rejected: np.ndarray | None = None,
) -> Solution:
    """Link, fit the scores to the result, and link again. `rejected` marks what is known to be debris."""
    if settings.model:
        return _with_model(detections, movie, settings, job, rejected)
    scene, tracks = Scene(detections, movie, settings.best_arcs + 1, job), None
    if rejected is not None:
        scene.rejected = rejected
    fitted = 1  # the first pass whose scores are fitted to tracks
    for done in range(constants.MOST_PASSES):
        calibration = calibrate(scene, tracks, settings)
        links = score_links(scene, calibration, settings, job)
        tracks = trellis_of(scene, calibration, links)
        job.progress("Linking", done, max(done + 1, 2))
        _solve(scene, calibration, tracks, settings, job)
        solution = Solution(scene, calibration, links, tracks)
        if done == 0 and settings.cluster_probability == AUTO and clusters_are_imagined(scene, tracks):
            job.note("Cells vanish among their neighbours without fusing, so tracks alone split no outline.")
            settings, tracks, fitted = settings.changed({"split_clusters": False}), None, done + 2
        elif done >= fitted and _has_settled(tracks, calibration, settings):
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


def _with_model(
    detections: Detections, movie: Movie | None, settings: LinkSettings, job: Job, rejected: np.ndarray | None
) -> Solution:
    """Link with the built-in scores, let the trained model judge the result, and link once more."""
    from napari_vtl.link.learning.rescoring import check_model_fits, rescored

    check_model_fits(settings, detections, movie)
    first = find_tracks(detections, movie, settings.changed({"model": ""}), job, rejected)
    calibration, links = rescored(detections, movie, first, settings, job)
    tracks = trellis_of(first.scene, calibration, links)
    _solve(first.scene, calibration, tracks, settings, job)
    return first._replace(calibration=calibration, links=links, tracks=tracks)


def _solve(scene: Scene, calibration: Calibration, tracks: Trellis, settings: LinkSettings, job: Job) -> None:
    solve(tracks, job, swaps=settings.swaps)
    if settings.swaps:
        discourage_early_divisions(tracks, calibration.rates.division_probability, job)
        if may_rejoin(scene, settings) and not settings.model:  # a model knows clusters better
            doubt_cells_never_apart(scene, tracks, calibration.rates, job)


def _has_settled(tracks: Trellis, calibration: Calibration, settings: LinkSettings) -> bool:
    """Whether there are not many more divisions than the scores expected."""
    expected = calibration.rates.division_probability * tracks.counts.sum()
    too_many = constants.SURPLUS_DIVISIONS * expected + constants.SPARE_DIVISIONS
    return settings.division_probability != AUTO or np.sum(tracks.chosen_links().sister != NONE) < too_many
