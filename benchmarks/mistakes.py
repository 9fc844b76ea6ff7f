"""The mistakes of a result, counted as a person meets them, and what an answer in the review does to them.

A place is one cell in one frame. It is wrong if the cell is false, fused with another, missed, or wrongly
linked. Wrong places that follow each other along a track are one mistake, however long that lasts.
"""

from collections import Counter
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from napari_vtl.evaluate.aogm import LINK_WEIGHTS, NODE_WEIGHTS
from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.model.lineage import NO_NODE, Kind

KINDS = ("false", "fused", "missed", "link")
FALSE, FUSED, MISSED, LINK = range(1, 5)  # 0 is right
SAME_POINT = 3.0  # pixels


class Mistakes(NamedTuple):
    """An entry for each wrong place."""

    mistake: np.ndarray  # from 0
    is_true: np.ndarray  # whether `node` is the truth's or the result's
    node: np.ndarray
    fault: np.ndarray
    where: np.ndarray  # the frame, and the position in cell diameters

    @property
    def count(self):
        return int(self.mistake.max(initial=-1)) + 1

    def kinds(self):
        """Each mistake's commonest fault."""
        votes = np.zeros((self.count, len(KINDS)), int)
        np.add.at(votes, (self.mistake, self.fault - 1), 1)
        return np.array(KINDS)[votes.argmax(axis=1)]

    def near(self, where):
        """For each place of a question, the mistakes within a frame and a cell's diameter of it."""
        found = KDTree(self.where).query_ball_point(where, 1 + 1e-9, p=np.inf)
        return [np.unique(self.mistake[places]) for places in found]

    def __str__(self):
        kinds = Counter(self.kinds().tolist())
        return f"{self.count:,} mistakes ({', '.join(f'{kinds[kind]:,} {kind}' for kind in KINDS)})"


class Judge:
    """What the truth says of a lineage as it is now. Places within `margin` of the border do not count."""

    def __init__(self, lineage, truth, margin=0):
        self.lineage, self.truth, self.margin = lineage, truth, margin
        truth.build_index()
        self._true_labels = lru_cache(400)(self._label_truth)
        self.result_of, self._outlines = match_nodes(lineage, truth).result_of, self._outlines_now()
        self._true_before = truth.predecessor.astype(np.int64)
        self._true_branches = truth.track[self._true_before] != truth.track
        self._true_branches |= truth.frame - truth.frame[self._true_before] > 1
        self._compare()
        sizes = lineage.sizes(np.flatnonzero(self.true_count)) * truth.grid.aspect.prod()
        ndim = lineage.grid.ndim
        size = np.median(sizes) if len(sizes) else 0
        self.diameter = 2 * (size / (np.pi if ndim == 2 else 4 / 3 * np.pi)) ** (1 / ndim) or 20.0

    def again(self):
        """A judge of the lineage after an edit. This one keeps its verdicts."""
        judge, lineage = copy(self), self.lineage
        judge._outlines = now = self._outlines_now()
        before = np.pad(self._outlines, (0, len(now) - len(self._outlines)), constant_values=-1)
        changed = np.append(now != before, False)
        judge.result_of = np.where(changed[self.result_of], NO_NODE, self.result_of)
        for node in np.flatnonzero(changed[:-1] & (now >= 0)).tolist():
            if lineage.sizes(node):
                judge.result_of[self._covered_by(node)] = node
            else:
                true = self.truth.select(Kind.CELL, lineage.frame[node])
                true = true[judge.result_of[true] == NO_NODE]
                distance = np.linalg.norm(self.truth.positions(true) - lineage.positions(node), axis=1)
                judge.result_of[true[np.argsort(distance)][: int((distance <= SAME_POINT).any())]] = node
        judge._compare()
        return judge

    def where(self, lineage, nodes):
        """These nodes' places, in the units of `Mistakes.where`."""
        return self.places(lineage.frame[nodes], lineage.positions(nodes))

    def places(self, frames, positions):
        return np.column_stack([frames, np.asarray(positions) * self.truth.grid.aspect / self.diameter])

    def is_inside(self, lineage, nodes):
        position, shape = lineage.positions(nodes)[:, -2:], np.array(lineage.grid.shape[-2:])
        return ((position > self.margin) & (position < shape - self.margin)).all(axis=1)

    def mistakes(self):
        lineage, truth = self.lineage, self.truth
        true, found = np.flatnonzero(self.true_fault), np.flatnonzero(self.is_false)
        true, found = true[self.is_inside(truth, true)], found[self.is_inside(lineage, found)]
        count = len(true) + len(found)
        true_place, found_place = np.full(len(truth) + 1, -1), np.full(len(lineage) + 1, -1)
        true_place[true], found_place[found] = np.arange(len(true)), np.arange(len(true), count)
        one, other = np.concatenate(
            [
                true_place[np.array([true, truth.predecessor[true]])],
                true_place[self._false_links],
                found_place[np.array([found, lineage.predecessor[found]])],
            ],
            axis=1,
        )
        joined = (one >= 0) & (other >= 0)
        graph = sparse.coo_array((np.ones(joined.sum()), (one[joined], other[joined])), (count, count))
        return Mistakes(
            sparse.csgraph.connected_components(graph, directed=False)[1],
            np.arange(count) < len(true),
            np.concatenate([true, found]),
            np.concatenate([self.true_fault[true], np.full(len(found), FALSE)]),
            np.concatenate([self.where(truth, true), self.where(lineage, found)]),
        )

    def has_mended(self, mistakes, number):
        """Whether none of the places of an earlier judge's mistake is wrong any more."""
        places = mistakes.mistake == number
        true, found = (mistakes.node[places & (mistakes.is_true == side)] for side in (True, False))
        return not (self.true_fault[true].any() or self.is_false[found].any())

    def _compare(self):
        lineage, result_of, true_before = self.lineage, self.result_of, self._true_before
        is_found, is_cell = result_of != NO_NODE, self._outlines >= 0
        self.true_count = np.bincount(result_of[is_found], minlength=len(lineage))
        self.is_false = is_cell & (self.true_count == 0)
        alone = np.append(is_found & (self.true_count[result_of] == 1), False)
        true = np.flatnonzero(alone)
        self.true_of = np.full(len(lineage) + 1, NO_NODE)
        self.true_of[result_of[true]] = true

        later = result_of[true]
        earlier = lineage.predecessor[later]
        said = self.true_of[earlier]
        is_right = (said == true_before[true]) & (said != NO_NODE)
        false, lacking = ~is_right & (said != NO_NODE), true[~is_right & alone[true_before[true]]]
        self._false_links = np.array([true[false], said[false]])
        self.true_fault = np.where(is_found, FUSED * ~alone[:-1], MISSED)
        self.true_fault[np.concatenate([*self._false_links, lacking, true_before[lacking]])] = LINK

        branches = lineage.track[earlier] != lineage.track[later]
        branches |= lineage.frame[later] - lineage.frame[earlier] > 1
        counts = {
            "NS": is_found.sum() - np.count_nonzero(self.true_count),
            "FN": (~is_found).sum(),
            "FP": self.is_false.sum(),
            "ED": false.sum(),
            "EA": (true_before != NO_NODE).sum() - is_right.sum(),
            "EC": (is_right & (branches != self._true_branches[true])).sum(),
        }
        self.aogm = float(sum((NODE_WEIGHTS | LINK_WEIGHTS)[name] * n for name, n in counts.items()))

    def _outlines_now(self):
        return np.where(self.lineage.nodes["kind"] == Kind.CELL, self.lineage.nodes["outline"], -1)

    def _covered_by(self, node):
        """The true cells that a node's outline covers more than half of."""
        labels, true, sizes = self._true_labels(int(self.lineage.frame[node]))
        outline = self.lineage.detections.outline(self.lineage.nodes["outline"][node])
        shared = np.bincount(labels[outline.box][outline.mask], minlength=len(true) + 1)[1:]
        return true[2 * shared > sizes]

    def _label_truth(self, frame):
        true = self.truth.select(Kind.CELL, frame)
        labels = self.truth.detections.render(self.truth.nodes["outline"][true], np.arange(len(true)) + 1)
        return labels.astype(np.uint16), true, self.truth.sizes(true)
