"""From the solver's counts to a lineage in which each cell has an outline of its own."""

import numpy as np

from napari_vtl.link.repairs.clusters import split_clusters
from napari_vtl.link.repairs.fragments import merge_fragments
from napari_vtl.link.scores.calibration import Solution
from napari_vtl.link.scores.endings import was_seen_alive
from napari_vtl.link.solver.decode import link_leftovers, nodes_of
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate, Kind, Lineage
from napari_vtl.model.settings.link import LinkSettings


def repaired_lineage(detections: Detections, solution: Solution, settings: LinkSettings, job: Job) -> Lineage:
    """The shares and the merged cells are appended to `detections`. Gaps are left open."""
    scene, calibration, links, tracks = solution
    found, predecessor = nodes_of(tracks)
    detection, leftovers = found, np.flatnonzero(tracks.counts == 0)
    if settings.merge_fragments and scene.has_outlines:
        detection, pieces = merge_fragments(detections, found, predecessor, scene)
        leftovers = np.setdiff1d(leftovers, pieces)
    outline = split_clusters(detections, detection, predecessor, scene.neighbours.drift, job)
    ending = calibration.endings.fate[found]
    ending[predecessor[predecessor != NO_NODE]] = Fate.LOST
    if settings.vanishing:
        dying = np.flatnonzero(ending == Fate.DIES)
        ending[dying[~was_seen_alive(scene, found, predecessor, dying)]] = Fate.LOST

    before = link_leftovers(tracks.frame, links, leftovers, job)
    return Lineage.from_links(
        detections,
        np.concatenate([detection, leftovers]),
        np.concatenate([predecessor, np.where(before == NO_NODE, NO_NODE, before + len(found))]),
        outline=np.concatenate([outline, leftovers]),
        ending=np.pad(ending, (0, len(leftovers))),
        kind=np.repeat([Kind.CELL, Kind.NOT_A_CELL], [len(found), len(leftovers)]),
    )
