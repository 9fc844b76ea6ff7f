"""The `gm-phd` tracker, from detections to a lineage."""

import numpy as np

from napari_vtl.link.repairs.gaps import fill_gaps
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.trackers.gm_phd.learning import estimates_of, learn_world, track_lengths
from napari_vtl.trackers.gm_phd.linking import link_points
from napari_vtl.trackers.gm_phd.looks import measure_looks
from napari_vtl.trackers.gm_phd.marked import follow_marked, read_marks
from napari_vtl.trackers.gm_phd.world import Points, World
from napari_vtl.trackers.leaving import mark_leaving


def track_gm_phd(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    own = settings.gm_phd
    marks = read_marks(own.marks, detections.grid) if own.marks.strip() else None
    if not len(detections):
        return Lineage(detections)
    points = Points.of(detections)
    if own.use_looks:
        points = points._replace(look=measure_looks(detections, movie, job))
    world = learn_world(points, own, job)
    job.estimates |= estimates_of(world, "gm_phd", own, own.idle_keys())

    tracks = link_points(points, world, own, job)
    is_cell = tracks.used & (track_lengths(tracks.predecessor) >= min(own.min_length, points.frame_count))
    predecessor = tracks.predecessor
    if marks is not None:
        is_cell, predecessor = follow_marked(detections, predecessor, marks, world, extend=own.extend_marked)
    return lineage_of(detections, predecessor, is_cell, world, job)


def lineage_of(
    detections: Detections, predecessor: np.ndarray, is_cell: np.ndarray, world: World, job: Job
) -> Lineage:
    """A node for every detection, and one for every frame in which a cell was missed."""
    kind = np.where(is_cell, Kind.CELL, Kind.NOT_A_CELL)
    predecessor = np.where(kind[predecessor] == kind, predecessor, NO_NODE)
    lineage = Lineage.from_links(detections, np.arange(len(detections)), predecessor, kind=kind)
    fill_gaps(lineage, np.zeros((detections.grid.frame_count, detections.grid.ndim)), job)
    mark_leaving(lineage, 2 * world.usual_step)
    return lineage
