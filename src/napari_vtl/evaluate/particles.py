"""Measures that compare whole tracks by their positions: those of the ISBI 2012 challenge, and Lindmark's."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from napari_vtl.evaluate.matching import cells_by_frame
from napari_vtl.model.lineage import Lineage

GATE = 5.0  # ε, in pixels or voxels
MATCH_DISTANCE = 8.0  # Lindmark's: about a cell's radius


class _Meetings(NamedTuple):
    """Each time that a true and a found track are near each other. Tracks are counted from 0."""

    true: np.ndarray
    found: np.ndarray
    distance: np.ndarray


class _Tracks:
    def __init__(self, lineage: Lineage) -> None:
        cells = lineage.select()
        _, index, self.length = np.unique(lineage.track[cells], return_inverse=True, return_counts=True)
        self.of_node = np.zeros(len(lineage), np.int64)
        self.of_node[cells] = index
        self.lineage, self.count = lineage, len(self.length)
        self.presence = coo_array(
            (np.ones(len(cells)), (index, lineage.frame[cells])), (self.count, lineage.grid.frame_count)
        ).tocsr()


def particle_scores(result: Lineage, truth: Lineage, *, gate: float = GATE) -> dict[str, float]:
    """`alpha`, `beta` and `RMSE` (thesis §6.13). An undefined measure is left out."""
    true, found = _Tracks(truth), _Tracks(result)
    if not true.count:
        return {}
    met = _meetings(true, found, gate)
    keys, pair = np.unique(met.true * found.count + met.found, return_inverse=True)
    one, other = np.divmod(keys, max(found.count, 1))
    frames = min(truth.grid.frame_count, result.grid.frame_count)
    together = (true.presence[one][:, :frames] * found.presence[other][:, :frames]).sum(axis=1)
    # How much nearer the found track is than a dummy: each frame that it has alone costs a whole gate.
    gain = np.bincount(pair, gate - met.distance, len(keys)) - gate * (found.length[other] - together)
    chosen = _best_pairs(one, other, gain, true.count, found.count)

    worst = gate * true.length.sum()
    spurious = gate * (found.length.sum() - found.length[other[chosen]].sum())
    scores = {"alpha": gain[chosen].sum() / worst, "beta": gain[chosen].sum() / (worst + spurious)}
    if chosen.any():
        scores["RMSE"] = np.sqrt(np.mean(met.distance[chosen[pair]] ** 2))
    return {name: float(value) for name, value in scores.items()}


def coverage_scores(
    result: Lineage, truth: Lineage, *, max_distance: float = MATCH_DISTANCE
) -> dict[str, float]:
    """Lindmark's `target_effectiveness` and `track_purity`. An undefined measure is left out.

    The first is the share of true points that the best single found track of their true track is near.
    The second is the same with the roles reversed.
    """
    true, found = _Tracks(truth), _Tracks(result)
    met = _meetings(true, found, max_distance)
    keys, common = np.unique(met.true * found.count + met.found, return_counts=True)
    scores = {}
    for name, tracks, index in zip(
        ("target_effectiveness", "track_purity"),
        (true, found),
        np.divmod(keys, max(found.count, 1)),
        strict=True,
    ):
        if tracks.count:
            best = np.zeros(tracks.count)
            np.maximum.at(best, index, common)
            scores[name] = float(best.sum() / tracks.length.sum())
    return scores


def _meetings(true: _Tracks, found: _Tracks, reach: float) -> _Meetings:
    true_by_frame, found_by_frame = cells_by_frame(true.lineage), cells_by_frame(found.lineage)
    parts = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]
    for frame in sorted(true_by_frame.keys() & found_by_frame.keys()):
        ones, others = true_by_frame[frame], found_by_frame[frame]
        near = KDTree(true.lineage.positions(ones)).sparse_distance_matrix(
            KDTree(found.lineage.positions(others)), reach, output_type="ndarray"
        )
        near = near[near["v"] < reach]
        parts.append((true.of_node[ones[near["i"]]], found.of_node[others[near["j"]]], near["v"]))
    return _Meetings(*map(np.concatenate, zip(*parts, strict=True)))


def _best_pairs(one: np.ndarray, other: np.ndarray, gain: np.ndarray, ones: int, others: int) -> np.ndarray:
    """Mark the pairs with the highest total gain in which no track is used twice."""
    useful, dummies = gain > 0, np.arange(ones)
    # Whole numbers, since SciPy's solver can cycle on rounding errors; and no cost may be zero.
    cost = np.rint(1e6 * (gain.max(initial=0) + 1 - np.concatenate([gain[useful], np.zeros(ones)])))
    rows, columns = np.concatenate([one[useful], dummies]), np.concatenate([other[useful], others + dummies])
    matrix = coo_array((cost, (rows.astype(np.int32), columns.astype(np.int32))), (ones, others + ones))
    return min_weight_full_bipartite_matching(matrix.tocsr())[1][one] == other
