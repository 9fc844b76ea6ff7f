"""Measures of whole tracks and of divisions: the CTC's BIO and its parts, and purity (thesis §3.5.8)."""

from statistics import fmean

import numpy as np

from napari_vtl.evaluate.matching import Matching
from napari_vtl.evaluate.tracklets import Tracklets

TOLERANCES = (0, 1, 2, 3)  # the i of BC(i): by how many frames a division may be early or late
DIVISION_TOLERANCE = 1


class TrackComparison:
    """The tracklets of both sides, and which of them meet in which frame."""

    def __init__(self, matching: Matching) -> None:
        self.matching = matching
        self.true = Tracklets.from_lineage(matching.truth)
        self.found = Tracklets.from_lineage(matching.result)
        true_nodes, found_nodes = matching.one_to_one
        true, frame = self.true.of_node[true_nodes], matching.truth.frame[true_nodes]
        order = np.argsort(true << 32 | frame)
        true, found, frame = true[order], self.found.of_node[found_nodes[order]], frame[order]
        # A run is a stretch of frames in which one true tracklet is followed by one found tracklet.
        begins = (np.diff(true, prepend=-1) != 0) | (np.diff(found, prepend=-1) != 0)
        starts = np.flatnonzero(begins | (np.diff(frame, prepend=0) != 1))
        self._true, self._found, self._first = true[starts], found[starts], frame[starts]
        self._length = np.diff(starts, append=len(true))

    def complete_tracks(self) -> float:
        """CT: the F1 score of tracks that are right from their first frame to their last."""
        whole = (self._length == self.true.length[self._true]) & (
            self._length == self.found.length[self._found]
        )
        return 2 * int(whole.sum()) / (len(self.true) + len(self.found))

    def track_fractions(self) -> float:
        """TF: the longest rightly followed part of a true track, averaged over those found at all."""
        fraction = self._length / self.true.length[self._true]
        # The CTC's own program goes through the true tracks by label, and stops looking at a found track
        # once that has covered one of them entirely. Published scores include this, so ours do too.
        stop_at = np.full(len(self.found), len(self.true))
        np.minimum.at(stop_at, self._found[fraction == 1], self._true[fraction == 1])
        counted = self._true <= stop_at[self._found]
        best = np.zeros(len(self.true))
        np.maximum.at(best, self._true[counted], fraction[counted])
        return float(best[best > 0].mean()) if best.any() else 0.0

    def cell_cycle_accuracy(self) -> float | None:
        """CCA: one less the largest gap between the two cumulative distributions of cycle lengths."""
        true, found = np.sort(self.true.cycle_lengths()), np.sort(self.found.cycle_lengths())
        if not len(true):
            return None
        if not len(found):
            return 0.0
        lengths = np.union1d(true, found)
        true_share, found_share = (np.searchsorted(x, lengths, "right") / len(x) for x in (true, found))
        return float(1 - np.abs(true_share - found_share).max())

    def matching_divisions(self, tolerance: int) -> np.ndarray:
        """Rows of (true mother, found mother), as tracklets.

        The mothers match in the last frame that both have, and each daughter in the first that both have.
        """
        true, found = self._true, self._found
        true_first, found_first = self.true.first[true], self.found.first[found]
        true_last, found_last = self.true.last[true], self.found.last[found]
        mothers = np.flatnonzero(
            self.true.divides[true]
            & (self.true.child_count[true] == self.found.child_count[found])
            & (np.abs(true_last - found_last) <= tolerance)
            & (self._first + self._length - 1 == np.minimum(true_last, found_last))
        )
        daughters = np.flatnonzero(
            (self.true.parent[true] >= 0)
            & (self.found.parent[found] >= 0)
            & (np.abs(true_first - found_first) <= tolerance)
            & (self._first == np.maximum(true_first, found_first))
        )
        # Each true daughter takes the first daughter of a found mother that fits, and no two may share.
        daughters = daughters[np.argsort(found[daughters], kind="stable")]
        taken = np.unique(true[daughters] << 32 | self.found.parent[found[daughters]], return_index=True)[1]
        daughters = daughters[taken]
        distinct = np.unique(self.true.parent[true[daughters]] << 32 | found[daughters])
        families = np.sort(distinct >> 32 << 32 | self.found.parent[distinct & 0xFFFFFFFF])
        family = true[mothers] << 32 | found[mothers]
        daughter_count = np.searchsorted(families, family, "right") - np.searchsorted(families, family)
        mothers = mothers[daughter_count == self.true.child_count[true[mothers]]]
        return np.column_stack([true[mothers], found[mothers]])

    def purities(self) -> dict[str, float]:
        """Equations (3.11) and (3.12), weighted by length. A track that skips frames is still one track."""
        true = self.true.cells()[self.true.of_node[self.matching.touching[:, 0]]]
        found = self.found.cells()[self.found.of_node[self.matching.touching[:, 1]]]
        pairs, frames_together = np.unique(true << 32 | found, return_counts=True)
        sides = {"track_purity": (self.found, pairs & 0xFFFFFFFF), "object_purity": (self.true, pairs >> 32)}
        scores = {}
        for name, (tracklets, cell) in sides.items():
            if len(tracklets):
                longest = np.zeros(len(tracklets), np.int64)
                np.maximum.at(longest, cell, frames_together)
                scores[name] = float(longest.sum() / tracklets.length.sum())
        return scores


def biological_scores(matching: Matching) -> dict[str, float]:
    tracks = TrackComparison(matching)
    true_count, found_count = int(tracks.true.divides.sum()), int(tracks.found.divides.sum())
    right = {tolerance: len(tracks.matching_divisions(tolerance)) for tolerance in TOLERANCES}
    scores: dict[str, float] = {}
    if len(tracks.true):
        parts = {"CT": tracks.complete_tracks(), "TF": tracks.track_fractions()}
        if (accuracy := tracks.cell_cycle_accuracy()) is not None:
            parts["CCA"] = accuracy
        scores |= parts
        for i in TOLERANCES:
            branching = {f"BC({i})": 2 * right[i] / (true_count + found_count)} if true_count else {}
            scores |= branching | {f"BIO({i})": fmean((parts | branching).values())}

    hits = right[DIVISION_TOLERANCE]
    scores["gt_divisions"] = true_count
    for name, count in (("tp", hits), ("fp", found_count - hits), ("fn", true_count - hits)):
        scores[f"{name}_div({DIVISION_TOLERANCE})"] = count
    totals = {"precision": found_count, "recall": true_count, "F1": (true_count + found_count) / 2}
    scores |= {f"division_{name}": hits / total for name, total in totals.items() if total}
    return scores | tracks.purities()
