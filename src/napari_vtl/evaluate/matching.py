"""Which cell of a result stands for which true cell, frame by frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.evaluate.overlaps import find_overlaps, paint
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage

FURTHEST_POINT = 10.0  # in pixel widths: how far a point may be from its true cell, however sparse the cells


@dataclass(frozen=True, eq=False)
class Matching:
    """Arrays are indexed by node, and hold NO_NODE where there is no match or the node is not a cell."""

    result: Lineage
    truth: Lineage
    result_of: np.ndarray  # for each true node. Several may have the same: the result has merged them.
    touching: np.ndarray  # rows of (true node, result node) that match or share at least one pixel

    @cached_property
    def true_count(self) -> np.ndarray:
        """How many true cells each result node holds."""
        return np.bincount(self.result_of[self.result_of != NO_NODE], minlength=len(self.result))

    @cached_property
    def one_to_one(self) -> tuple[np.ndarray, np.ndarray]:
        """The true nodes that have a result node to themselves, and those result nodes."""
        true = np.flatnonzero(self.result_of != NO_NODE)
        true = true[self.true_count[self.result_of[true]] == 1]
        return true, self.result_of[true]

    @cached_property
    def true_of(self) -> np.ndarray:
        """For each result node its true node, if it holds exactly one."""
        true, found = self.one_to_one
        true_of = np.full(len(self.result), NO_NODE)
        true_of[found] = true
        return true_of


def match_nodes(
    result: Lineage, truth: Lineage, *, max_distance: float | None = None, job: Job | None = None
) -> Matching:
    """An outline matches each true outline that it covers more than half of, and each true point in it.

    A point matches the true outline that it lies in, or else the nearest free true cell within
    `max_distance` pixel widths: by default half the usual distance between true cells, and at most 10.
    """
    _check_same_movie(result, truth)
    job = job or Job()
    true_by_frame, found_by_frame = cells_by_frame(truth), cells_by_frame(result)
    # CTC folders and tables carry no calibration, so take it from the side that has one.
    aspect = truth.grid.aspect if np.any(truth.grid.aspect != 1) else result.grid.aspect
    if max_distance is None:
        has_points = np.any(result.sizes(result.select()) == 0)
        max_distance = _usual_reach(truth, true_by_frame, aspect) if has_points else 0.0

    result_of = np.full(len(truth), NO_NODE)
    touching = [np.zeros((0, 2), np.int64)]
    frames = sorted(true_by_frame.keys() & found_by_frame.keys())
    for done, frame in enumerate(frames):
        job.progress("Comparing with the ground truth", done, len(frames))
        true, found = true_by_frame[frame], found_by_frame[frame]
        is_point = result.sizes(found) == 0
        if not is_point.all():
            pairs, matches = _match_outlines(result, found[~is_point], truth, true)
            result_of[pairs[matches, 0]] = pairs[matches, 1]
            touching.append(pairs)
        free = true[result_of[true] == NO_NODE]
        if is_point.any() and len(free):
            pairs = _match_points(result, found[is_point], truth, free, aspect, max_distance)
            result_of[pairs[:, 0]] = pairs[:, 1]
            touching.append(pairs)
    return Matching(result, truth, result_of, np.concatenate(touching))


def cells_by_frame(lineage: Lineage) -> dict[int, np.ndarray]:
    """The cell nodes of each frame that has any, in rising order."""
    cells = lineage.select()
    cells = cells[np.argsort(lineage.frame[cells], kind="stable")]
    frames, first = np.unique(lineage.frame[cells], return_index=True)
    return dict(zip(frames.tolist(), np.split(cells, first)[1:], strict=True))


def _check_same_movie(result: Lineage, truth: Lineage) -> None:
    ours, theirs = result.grid, truth.grid
    if ours.ndim != theirs.ndim:
        raise VtlError(f"The result is {ours.ndim}D, but the ground truth is {theirs.ndim}D.")
    if not (result.detections.has_outlines and truth.detections.has_outlines):
        return  # a table of points does not say how large or how long its movie is
    if ours.shape != theirs.shape:
        raise VtlError(
            f"The result's frames have the shape {ours.shape}, but the ground truth's have {theirs.shape}."
        )
    if ours.frame_count != theirs.frame_count:
        raise VtlError(
            f"The result has {ours.frame_count} frames, but the ground truth has {theirs.frame_count}."
        )


def _match_outlines(
    result: Lineage, found: np.ndarray, truth: Lineage, true: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of (true node, result node) that touch, and which of them match."""
    labels = paint(result.detections, result.nodes["outline"][found])
    is_point = truth.sizes(true) == 0
    points, outlines = true[is_point], true[~is_point]
    under = _index_at(labels, truth.positions(points))
    pairs = np.column_stack([points[under >= 0], found[under[under >= 0]]])
    matches = np.ones(len(pairs), bool)
    if len(outlines):
        overlaps = find_overlaps(truth.detections, truth.nodes["outline"][outlines], labels)
        pairs = np.concatenate([pairs, np.column_stack([outlines[overlaps.true], found[overlaps.found]])])
        matches = np.concatenate([matches, overlaps.covers])
    return pairs, matches


def _match_points(
    result: Lineage, found: np.ndarray, truth: Lineage, true: np.ndarray, aspect: np.ndarray, reach: float
) -> np.ndarray:
    """Pairs of (true node, result node), each node at most once."""
    true_at, found_at = truth.positions(true) * aspect, result.positions(found) * aspect
    near = KDTree(true_at).sparse_distance_matrix(KDTree(found_at), reach, output_type="ndarray")
    near = near[np.lexsort((near["j"], near["i"], near["v"]))]
    candidates = np.column_stack([near["i"], near["j"]])
    if len(outlined := np.flatnonzero(truth.sizes(true))):
        labels = paint(truth.detections, truth.nodes["outline"][true[outlined]])
        around = _index_at(labels, result.positions(found))
        inside = np.column_stack([outlined[around], np.arange(len(found))])[around >= 0]
        distance = np.linalg.norm(true_at[inside[:, 0]] - found_at[inside[:, 1]], axis=1)
        candidates = np.concatenate([inside[np.argsort(distance, kind="stable")], candidates])
    chosen = _first_come_first_served(candidates)
    return np.column_stack([true[chosen[:, 0]], found[chosen[:, 1]]])


def _first_come_first_served(pairs: np.ndarray) -> np.ndarray:
    """Go down the pairs and keep each whose two members are still free, many at a time."""
    kept = [pairs[:0]]
    while len(pairs):
        firsts = [np.unique(side, return_index=True)[1] for side in pairs.T]
        chosen = pairs[np.intersect1d(firsts[0], firsts[1], assume_unique=True)]
        kept.append(chosen)
        pairs = pairs[~np.isin(pairs[:, 0], chosen[:, 0]) & ~np.isin(pairs[:, 1], chosen[:, 1])]
    return np.concatenate(kept)


def _index_at(labels: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The label under each position less one: -1 on the background and outside the frame."""
    pixels = np.rint(positions).astype(np.int64)
    within = np.all((pixels >= 0) & (pixels < labels.shape), axis=1)
    index = np.full(len(pixels), -1)
    index[within] = labels[tuple(pixels[within].T)] - 1
    return index


def _usual_reach(truth: Lineage, by_frame: dict[int, np.ndarray], aspect: np.ndarray) -> float:
    """Half the median distance from a true cell to its nearest neighbour, in some twenty frames."""
    distances = [np.zeros(0)]
    for cells in list(by_frame.values())[:: max(len(by_frame) // 20, 1)]:
        positions = np.unique(truth.positions(cells) * aspect, axis=0)
        if len(positions) > 1:
            distances.append(KDTree(positions).query(positions, k=2)[0][:, 1])
    pooled = np.concatenate(distances)
    return min(float(np.median(pooled)) / 2, FURTHEST_POINT) if len(pooled) else FURTHEST_POINT
