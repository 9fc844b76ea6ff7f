"""One undo step in the making: small changes that are made at once, and can be taken back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from napari_vtl.correct.ledger import Ledger
from napari_vtl.correct.numbering import renumber
from napari_vtl.correct.sharing import share_out
from napari_vtl.model.lineage import NO_NODE, NODE_DTYPE, Fate, Kind, Origin, Pin
from napari_vtl.model.project import Project


class Draft(Ledger):
    """Get one from `Editor.perform` or as an `after_gesture` hook.

    Nothing here is marked as the user's but by `pin` and `refuse`, and a pin goes when what it held changes.
    Track numbers and the shares of clusters are out of date until `settle`, which the editor calls last.
    """

    def __init__(self, project: Project) -> None:
        super().__init__(project)
        self._relinked: set[int] = set()  # both ends of the links made or cut since settling, and new nodes
        self._regrouped: set[int] = set()  # the detections that cells have entered or left since then

    # Links

    def set_predecessor(self, node: int, predecessor: int | None) -> None:
        """A node with one successor continues as it, and one with two divides."""
        old = self.find.predecessor(node)
        if predecessor == old:
            return
        if predecessor is not None and self.get(predecessor, "frame") >= self.get(node, "frame"):
            raise ValueError("A link must go forward in time.")
        self.update(node, predecessor=NO_NODE if predecessor is None else predecessor)
        self.unpin(node, Pin.BEFORE)
        self._relinked.add(int(node))
        for earlier in (old, predecessor):
            if earlier is not None:
                self.update(earlier, ending=Fate.LOST)
                self.unpin(earlier, Pin.AFTER)
                self._relinked.add(int(earlier))

    def set_ending(self, node: int, fate: Fate) -> None:
        if fate > Fate.LEAVES:
            raise ValueError("Only LOST, DIES and LEAVES are endings.")
        self.update(node, ending=fate)

    def unlink(self, node: int) -> None:
        for later in (*self.find.successors(node), node):
            self.set_predecessor(later, None)

    # Nodes

    def add_node(self, detection: int, predecessor: int | None = None, origin: Origin = Origin.FOUND) -> int:
        """One more cell in a row of the detections."""
        row = np.zeros(1, NODE_DTYPE)
        row["frame"], row["origin"] = self.lineage.detections.frame[detection], origin
        row["detection"], row["outline"], row["predecessor"] = detection, detection, NO_NODE
        slots = self.lineage.add_slots(1)
        self.write(slots, row)
        node = int(slots[0])
        self.touched.add(node)
        self._relinked.add(node)
        self._regrouped.add(int(detection))
        self.set_predecessor(node, predecessor)
        return node

    def set_kind(self, nodes: Sequence[int] | np.ndarray, kind: Kind) -> None:
        """Revive nodes, set them aside, or drop them with REMOVED. Their links to other kinds are cut."""
        nodes = np.array(nodes, np.int64)
        nodes = nodes[self.lineage.nodes["kind"][nodes] != kind]
        inside = set() if kind == Kind.REMOVED else set(nodes.tolist())
        earlier, track = self.lineage.predecessor[nodes], self.lineage.track
        is_inner = np.isin(earlier, list(inside))
        # A node whose track goes on among these has no other successor, which saves looking.
        continued = set(earlier[is_inner & (track[earlier] == track[nodes])].tolist()) - self._relinked
        for node in nodes[~is_inner].tolist():
            self.set_predecessor(node, None)
        for node in set(nodes.tolist()) - continued:
            for later in set(self.find.successors(node)) - inside:
                self.set_predecessor(later, None)
        rows = self.lineage.nodes[nodes]
        rows["kind"], rows["pins"], rows["finished"] = kind, 0, 0
        self.write(nodes, rows)
        self.touched.update(nodes.tolist())
        was_alone = rows["outline"] == rows["detection"]
        self._regrouped.update(rows["detection"][~was_alone | (kind == Kind.CELL)].tolist())

    def set_detection(self, node: int, detection: int) -> None:
        """Move a cell to another row of the same frame."""
        self._regrouped |= {self.get(node, "detection"), int(detection)}
        self.update(node, detection=detection, outline=detection, finished=0)

    def keep_shares(self, detection: int) -> None:
        """Leave a cluster's outlines as they are, although a cell has just left it."""
        self._regrouped.discard(detection)

    # What the user has decided

    def pin(self, nodes: int | Sequence[int] | np.ndarray, what: Pin) -> None:
        nodes = np.array(nodes, np.int64, ndmin=1)
        rows = self.lineage.nodes[nodes]
        rows["pins"] |= int(what)
        self.write(nodes, rows)
        self.touched.update(nodes.tolist())

    def unpin(self, node: int, what: Pin) -> None:
        self.update(node, pins=self.get(node, "pins") & ~int(what))

    def refuse(self, earlier: int, later: int, refused: bool = True) -> None:
        """Remember that the user does not want this link, whether or not it was ever made."""
        self.set_fact("refused", (int(earlier), int(later)), refused or None)

    def set_state(self, key: str, value: Any) -> None:
        self.set_fact("state", key, value)

    # What follows from the changes

    def settle(self) -> None:
        """Number the tracks that have changed, and share out the detections whose cells have."""
        if self._relinked:
            self.write(*renumber(self.lineage, self._relinked))
        self._relinked = set()
        self.settle_outlines()

    def settle_outlines(self) -> None:
        """Only the shares, for a gesture that needs their positions before it makes its last links."""
        share_out(self, self._regrouped)
        self._regrouped = set()

    @contextmanager
    def or_nothing(self) -> Iterator[None]:
        """Settle at the end of the block, or take everything back if it fails."""
        try:
            yield
            self.settle()
        except BaseException:
            self.take_back()
            raise
