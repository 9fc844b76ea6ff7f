"""Links within families, for programs that give all descendants of a cell one number and name no mothers."""

import numpy as np

from napari_vtl.io import limits
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job

LONGEST_GAP = 3  # frames of the family that one of its cells may be missing from


def edges_by_distance(points: Detections, rows: np.ndarray, job: Job) -> list[tuple[int, int]]:
    """Each of a family's `rows` follows a near cell of an earlier frame, which has at most two daughters."""
    from scipy.optimize import linear_sum_assignment  # slow to import
    from scipy.spatial.distance import cdist

    rows = rows[np.argsort(points.frame[rows], kind="stable")]
    frames = np.split(rows, np.flatnonzero(np.diff(points.frame[rows])) + 1)
    if (largest := max(map(len, frames))) > limits.FAMILY_CELLS:
        raise VtlError(
            f"One track has {largest:,} cells in a frame, and the limit is {limits.FAMILY_CELLS:,}."
        )
    aspect, edges = points.grid.aspect, list[tuple[int, int]]()
    unfollowed = [frames[0]]  # of each of the last frames
    for later in frames[1:]:
        job.check()
        last, missed = unfollowed[-1], np.concatenate([rows[:0], *unfollowed[:-1]])
        # A cell is on offer twice. A second daughter or a gap costs more than simply going on.
        earlier = np.concatenate([last, last, missed])
        cost = cdist(points.position[later] * aspect, points.position[earlier] * aspect)
        usual_step = np.median(cost[:, : len(last)].min(axis=1))
        cost[:, len(last) :] += usual_step
        cost[:, len(last) : 2 * len(last)] *= 2
        followers, followed = linear_sum_assignment(cost)
        edges += zip(earlier[followed].tolist(), later[followers].tolist(), strict=True)
        unfollowed = [np.setdiff1d(cells, earlier[followed]) for cells in unfollowed[-LONGEST_GAP:]] + [later]
    return edges
