"""What the ground truth says of a result that is being corrected, for the benchmarks of reviewing."""

import numpy as np
from scipy import sparse

from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.link.touching import touch
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.review.bridges import is_bridge, seen_before
from napari_vtl.review.decisions import About, Question

UNKNOWN = -2
LONGEST_GAP = 4


def _among(values, few):
    return (values[:, None] == few).any(axis=1)  # np.isin is slow to start


class Judge:
    """A link is named by its later node. Call `look` after each edit.

    `wanted` is the node that each should follow, NO_NODE if it should start, or UNKNOWN: for a node that is
    not exactly one true cell, and for one whose cell is not exactly one node in the frames before. No link is
    right or wrong there until the outlines are mended.
    """

    def __init__(self, lineage, truth):
        self.lineage, self._truth = lineage, truth
        self._result_of, self._outlines = np.full(len(truth), NO_NODE), np.zeros(0, int)
        self.look()
        # What was set aside is a cell after all if it holds one that no other node does.
        aside = self._match(lineage.nodes["kind"] == Kind.NOT_A_CELL)
        self._lost = aside[(aside != NO_NODE) & (self._result_of == NO_NODE)]

    def look(self):
        lineage, nodes = self.lineage, np.arange(len(self.lineage))
        self.counted = (lineage.nodes["kind"] == Kind.CELL) & ~is_bridge(lineage, nodes)
        outlines = np.where(self.counted, lineage.nodes["outline"], -1)
        before = np.pad(self._outlines, (0, len(outlines) - len(self._outlines)), constant_values=-1)
        frames, self._outlines = np.unique(lineage.frame[outlines != before]), outlines
        if len(frames):
            again = np.isin(self._truth.frame, frames)
            self._result_of[again] = self._match(self.counted & np.isin(lineage.frame, frames))[again]
            self.true_count = np.bincount(self._result_of[self._result_of != NO_NODE], minlength=len(nodes))
            self.wanted = self._true_predecessors()
        self.true_count = np.pad(self.true_count, (0, len(nodes) - len(self.true_count)))
        self.wanted = np.pad(self.wanted, (0, len(nodes) - len(self.wanted)), constant_values=UNKNOWN)
        self.actual = np.where(self.counted, seen_before(lineage, nodes), NO_NODE)
        # As in AOGM, a link from a false object to a true track's first node goes with that object.
        excused = (self.wanted == NO_NODE) & (self.true_count[self.actual] == 0)
        self.wrong = np.flatnonzero((self.wanted != UNKNOWN) & (self.actual != self.wanted) & ~excused)

    def is_miscounted(self, nodes):
        return np.where(self.counted[nodes], self.true_count[nodes] != 1, np.isin(nodes, self._lost))

    def can_be_mended(self, node):
        """The truth has some mothers of three, and the editor makes none."""
        earlier = self.wanted[node]
        return node in self.wrong and (earlier == NO_NODE or np.sum(self.wanted == earlier) <= 2)

    def is_piece_of(self, piece, cell):
        """Whether a node holds no true cell, and touches another of its frame."""
        if NO_NODE in (piece, cell) or self.true_count[piece] or np.ptp(self.lineage.frame[[piece, cell]]):
            return False
        outlines = self.lineage.detections.take(self.lineage.nodes["outline"][[piece, cell]])
        return touch(outlines, np.array([0]), np.array([1]))[0]

    def is_wrong_stretch(self, nodes, question):
        """`nodes` are all of a stretch's, with their mates."""
        count = self.true_count[nodes]
        if question == Question.TRACK:
            return np.mean(count == 0) > 0.5
        return bool(np.any(count > 1 if question == Question.CLUSTER else count == 0))

    def verdict(self, node, about, question, members):
        """Whether an item is a mistake, or None if the truth cannot say, and the wrong links that it shows.

        `members` are the decisions that make its mistake, as flat indices into the doubts.
        """
        nodes, abouts = np.divmod(members, len(About))
        if about == About.STRETCH and not self.is_wrong_stretch(nodes, question):
            return False, self.wrong[:0]
        later, earlier = nodes[abouts != About.DEPARTURE], nodes[abouts != About.ARRIVAL]
        held = _among(self.wrong, later)
        held |= _among(self.actual[self.wrong], earlier) | _among(self.wanted[self.wrong], earlier)
        if held.any() or about == About.STRETCH:
            return True, self.wrong[held]
        if about == About.COUNT:
            return bool(self.is_miscounted(node)), self.wrong[:0]
        is_known = self.true_count[node] == 1 and (about != About.ARRIVAL or self.wanted[node] != UNKNOWN)
        return (False if is_known else None), self.wrong[:0]

    def mistake_count(self):
        """Wrong links and miscounted nodes make one mistake if they meet in a node, a link or a detection."""
        lineage, wrong, n = self.lineage, self.wrong, len(self.lineage)
        bad = np.flatnonzero(self.is_miscounted(np.arange(n)))
        earlier = seen_before(lineage, bad)
        chained = np.isin(earlier, bad)
        detection = n + lineage.nodes["detection"]
        edges = [(wrong, self.actual[wrong]), (wrong, self.wanted[wrong]), (bad[chained], earlier[chained])]
        cells = np.flatnonzero(self.counted)
        one, other = np.concatenate([*edges, (cells, detection[cells])], axis=1)
        one, other = one[other >= 0], other[other >= 0]
        size = n + len(lineage.detections)
        graph = sparse.coo_array((np.ones(len(one)), (one, other)), (size, size))
        return len(np.unique(sparse.csgraph.connected_components(graph, directed=False)[1][[*wrong, *bad]]))

    def _match(self, marked):
        """By the CTC's rule, then by touch: a marker on an outline's rim does not make its links wrong."""
        nodes = self.lineage.nodes.copy()
        nodes["kind"] = np.where(marked, Kind.CELL, Kind.REMOVED)
        matching = match_nodes(Lineage(self.lineage.detections, nodes), self._truth)
        result_of, (true, found) = matching.result_of.copy(), matching.touching.T
        spare = matching.touching[(result_of[true] == NO_NODE) & (matching.true_count[found] == 0)]
        for side in (0, 1):
            spare = spare[np.unique(spare[:, side], return_index=True)[1]]
        result_of[spare[:, 0]] = spare[:, 1]
        return result_of

    def _true_predecessors(self):
        wanted, result_of = np.full(len(self.lineage), UNKNOWN), self._result_of
        is_alone = (result_of != NO_NODE) & (self.true_count[result_of] == 1)
        true, nodes = np.flatnonzero(is_alone), result_of[is_alone]
        for _ in range(LONGEST_GAP):
            true = self._truth.predecessor[true]
            wanted[nodes[true == NO_NODE]] = NO_NODE
            true, nodes = true[true != NO_NODE], nodes[true != NO_NODE]
            wanted[nodes[is_alone[true]]] = result_of[true[is_alone[true]]]
            true, nodes = true[result_of[true] == NO_NODE], nodes[result_of[true] == NO_NODE]
        return wanted
