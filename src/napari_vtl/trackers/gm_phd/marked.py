"""Keep only the tracks of marked cells, and carry them on to the last frame (thesis §7.5.2)."""

from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.trackers import kalman
from napari_vtl.trackers.gm_phd.world import World

_REMEMBERED = 10  # the detections of a broken track from which its velocity is filtered


def read_marks(path: str, grid: Grid) -> Detections:
    """The points of a table, each in its own frame, or the objects of a label image of the first frame."""
    from napari_vtl.io.images.movies import open_movie
    from napari_vtl.io.reading import Reading
    from napari_vtl.io.tables.points import read_points
    from napari_vtl.io.tables.table import is_table

    file = Path(path.strip()).expanduser()
    if is_table(file):
        marks = read_points(file, grid, Reading(first_frame=0))
    else:
        labels = open_movie(file, labels=True)
        # A lone stack reads as a movie of planes.
        first = np.stack(list(labels)) if (len(labels), *labels.grid.shape) == grid.shape else labels.read(0)
        if first.shape != grid.shape or first.dtype.kind not in "biu":
            raise VtlError(f"{file} is not a label image of the movie's shape, {grid.shape}.")
        marks = Detections.from_labels(grid, 0, first.astype(np.int64))[0]
    if not len(marks):
        raise VtlError(f"{file} marks no cells.")
    return marks


def follow_marked(
    detections: Detections, predecessor: np.ndarray, marks: Detections, world: World, *, extend: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Which detections are on a marked track, and the links after extending those."""
    frame, position = detections.frame, detections.position * detections.grid.aspect
    bounds = np.searchsorted(frame, np.arange(detections.grid.frame_count + 1))
    predecessor, marked = predecessor.copy(), np.zeros(len(frame), bool)
    successor = np.full(len(frame), NO_NODE)
    successor[predecessor[predecessor != NO_NODE]] = np.flatnonzero(predecessor != NO_NODE)

    def mark(node: int, links: np.ndarray) -> None:
        while node != NO_NODE:
            marked[node], node = True, links[node]

    for number in np.unique(marks.frame).tolist():
        for node in _chosen_by(marks, number, detections, np.arange(bounds[number], bounds[number + 1])):
            mark(node, predecessor)
            mark(node, successor)

    broken = np.zeros(0, np.int64)
    for number in range(1, detections.grid.frame_count if extend else 0):
        before, here = (np.arange(bounds[n], bounds[n + 1]) for n in (number - 1, number))
        broken = np.append(broken, before[marked[before] & (successor[before] == NO_NODE)])
        free = here[~marked[here]]
        if len(broken) and len(free):
            expected = [_predicted(int(end), number, frame, position, predecessor, world) for end in broken]
            rows, columns = linear_sum_assignment(cdist(expected, position[free]))
            for end, node in zip(broken[rows], free[columns], strict=True):
                if predecessor[node] != NO_NODE:
                    successor[predecessor[node]] = NO_NODE
                predecessor[node], successor[end] = end, node
                mark(node, successor)
            broken = np.delete(broken, rows)
    return marked, predecessor


def _chosen_by(marks: Detections, frame: int, detections: Detections, rows: np.ndarray) -> np.ndarray:
    """A detection for each mark of the frame: one that it overlaps, or else the nearest that is left."""
    own, aspect = np.flatnonzero(marks.frame == frame), detections.grid.aspect
    cost = cdist(marks.position[own] * aspect, detections.position[rows] * aspect)
    if detections.has_outlines and len(rows):
        labels, bonus = detections.render(rows, np.arange(1, len(rows) + 1)), cost.max() + 1
        for index, row in enumerate(own):
            pixels = marks.outline(int(row)).pixels() if marks.size[row] else np.rint(marks.position[[row]])
            under = labels[tuple(np.clip(pixels, 0, np.array(labels.shape) - 1).astype(int).T)]
            cost[index, np.unique(under[under > 0]) - 1] -= bonus
    return rows[linear_sum_assignment(cost)[1]]


def _predicted(
    end: int, goal: int, frame: np.ndarray, position: np.ndarray, predecessor: np.ndarray, world: World
) -> np.ndarray:
    """Where the track that ends in a detection should be in a later frame."""
    if world.motion == "brownian":
        return position[end]
    seen: dict[int, np.ndarray] = {}
    ndim = position.shape[1]
    while end != NO_NODE and len(seen) < _REMEMBERED:
        seen[int(frame[end])], end = position[end], predecessor[end]
    model, noise = world.transport(ndim), world.position_error**2 * np.eye(ndim)
    mean = np.append(seen[min(seen)], np.zeros(ndim))
    covariance = np.diag(np.repeat([world.position_error**2, world.speed**2], ndim))
    for number in range(min(seen) + 1, goal + 1):
        mean, covariance = kalman.predict(mean, covariance, *model)
        if number in seen:
            mean, covariance, _ = kalman.update(mean, covariance, seen[number], noise)
    return mean[:ndim]
