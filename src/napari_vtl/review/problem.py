"""Some of a lineage's nodes as a solved trellis, in which whatever must stay has no alternative."""

import numpy as np

from napari_vtl.link.trellis import NONE, Links, build_trellis, find_pairs, join
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Origin, Pin
from napari_vtl.review.bridges import seen_after, seen_before
from napari_vtl.review.evidence import Evidence, links_of, mark_used, reviewed_nodes
from napari_vtl.review.recut import is_recut, links_of_recut

CERTAIN = 1000.0
UNSCORED_CELL, UNSCORED_END = 7.0, -7.0  # for nodes that came after the evidence
UNLIKELY_LINK = -16.0  # for one in the tracks that the linker would not even consider


class Problem:
    """Row i of `trellis` is the node `nodes[i]`, and holds one cell at the most.

    What the user has pinned stays, and so does every link to a node outside. Both appear as tracks that
    start or end for nothing and have no other way in or out.
    """

    def __init__(self, lineage: Lineage, evidence: Evidence, nodes: np.ndarray | None = None) -> None:
        self.nodes = reviewed_nodes(lineage, np.arange(len(lineage)) if nodes is None else nodes)
        self._order = np.argsort(self.nodes)
        n, own = len(self.nodes), lineage.nodes[self.nodes]
        is_cell, pins = own["kind"] == Kind.CELL, own["pins"]

        before = np.where(is_cell, seen_before(lineage, self.nodes), NO_NODE)
        earlier = self.rows(before)
        followers = np.bincount(earlier[earlier != NONE], minlength=n)
        self.fixed_departure = (pins & Pin.AFTER > 0) | (followers > 2)
        if nodes is not None:
            outside = np.setdiff1d(seen_after(lineage, self.nodes[is_cell])[0], self.nodes).astype(np.int64)
            self.fixed_departure[self.rows(seen_before(lineage, outside))] = True
        pinned_arrival = pins & Pin.BEFORE > 0
        self.fixed_arrival = np.where(
            earlier == NONE, pinned_arrival | (before != NO_NODE), self.fixed_departure[earlier]
        )
        earlier[self.fixed_arrival] = NONE
        self.earlier = earlier  # the row that each follows at present
        self.settled_arrival = self.fixed_arrival | pinned_arrival
        self.fixed_cell = (pins > 0) | (own["finished"] > 0) | self.fixed_arrival | self.fixed_departure
        self.fixed_cell |= own["origin"] == Origin.USER_MADE

        self.evidence_rows = scored = evidence.rows(lineage, self.nodes)
        gain = np.tile(np.array([[UNSCORED_CELL], [UNSCORED_END], [UNSCORED_END]]), n)
        if np.any(known := scored != NONE):
            events = scored[known] + len(evidence.nodes) * np.arange(3)[:, None]
            gain[:, known] = evidence.trellis.events["gain"][events, 0]
        count, start, end = gain
        count[self.fixed_cell] = np.where(is_cell, CERTAIN, -np.inf)[self.fixed_cell]
        start[pinned_arrival], start[self.fixed_arrival], end[self.fixed_departure] = -np.inf, 0, 0

        present, possible = links_of(earlier), self._possible_links(lineage, evidence, pinned_arrival)
        places = _find_links(possible, present)
        unlisted = present.take(places == NONE)
        ends = [unlisted.source, unlisted.target, np.maximum(unlisted.target, unlisted.sister)]
        unlisted.score[known[ends].all(axis=0)] = UNLIKELY_LINK
        places[places == NONE] = len(possible.source) + np.arange(len(unlisted.source))
        counts = np.column_stack([count, np.full((n, 2), -np.inf)])
        self.trellis = build_trellis(own["frame"], counts, start, end, join(possible, unlisted))
        mark_used(self.trellis, is_cell, present, places)

    def rows(self, nodes: np.ndarray) -> np.ndarray:
        """Each node's row, or NONE."""
        if not len(self.nodes):
            return np.full(len(nodes), NONE)
        at = self._order[np.minimum(np.searchsorted(self.nodes[self._order], nodes), len(self.nodes) - 1)]
        return np.where(self.nodes[at] == nodes, at, NONE)

    def _possible_links(self, lineage: Lineage, evidence: Evidence, pinned_arrival: np.ndarray) -> Links:
        """The links among these nodes that go against nothing that is fixed or refused."""
        links, recut = self._scored_links(evidence), is_recut(lineage, evidence, self.nodes)
        if recut.any():
            plain = recut[links.source] | recut[links.target]
            stale = np.where(links.sister == NONE, plain, recut[links.target] & recut[links.sister])
            links = join(links.take(~stale), links_of_recut(lineage, evidence, self.nodes, recut))
        refused, source = self._refused(lineage), links.source
        allowed = ~self.fixed_departure[source]
        for later in (links.target, np.maximum(links.target, links.sister)):
            allowed &= ~self.fixed_arrival[later] & (~pinned_arrival[later] | (self.earlier[later] == source))
            allowed &= find_pairs(*refused, source, later) == NONE
        return links.take(allowed)

    def _scored_links(self, evidence: Evidence) -> Links:
        """The evidence's links between those of these nodes that are still where it saw them."""
        sources = self.evidence_rows[self.evidence_rows != NONE]
        if not len(sources):
            return links_of(np.zeros(0, np.int64))
        events = evidence.trellis.links_out_of(sources)
        divides = events["sister"] != NONE
        source, target, sister = (
            self.rows(evidence.nodes[events[end]]) for end in ("source", "target", "sister")
        )
        later = np.sort([target, np.where(divides, sister, target)], axis=0)
        known = ((later != NONE) & (self.evidence_rows[later] != NONE)).all(axis=0)
        ends = np.array([source, later[0], np.where(divides, later[1], NONE)], np.int32)
        return Links(ends[0], ends[1], ends[2], events["gain"][:, 0]).take(known)

    def _refused(self, lineage: Lineage) -> tuple[np.ndarray, np.ndarray]:
        """The rows of the links that the user cut. A cut within a filled gap refuses the link across it."""
        pairs = np.array(sorted(lineage.refused), np.int64).reshape(-1, 2)
        for pair in pairs[(lineage.nodes["origin"][pairs] == Origin.FILLED).any(axis=1)]:
            earlier, later = pair.tolist()
            if lineage.nodes["origin"][earlier] == Origin.FILLED and lineage.predecessor[earlier] != NO_NODE:
                earlier = int(seen_before(lineage, pair[:1])[0])
            beyond = (
                seen_after(lineage, later)[0] if lineage.nodes["origin"][later] == Origin.FILLED else [later]
            )
            pairs = np.vstack([pairs, *([earlier, node] for node in beyond)])
        source, target = self.rows(pairs[:, 0]), self.rows(pairs[:, 1])
        inside = (source != NONE) & (target != NONE)
        return source[inside], target[inside]


def _find_links(among: Links, wanted: Links) -> np.ndarray:
    """Where each wanted link stands, or NONE."""
    pairs = find_pairs(among.source, among.target, among.source, among.target)  # one number for each pair
    wanted_pairs = find_pairs(among.source, among.target, wanted.source, wanted.target)
    places = find_pairs(pairs, among.sister + 1, np.maximum(wanted_pairs, 0), wanted.sister + 1)
    return np.where(wanted_pairs == NONE, NONE, places)
