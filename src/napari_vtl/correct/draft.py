"""One undo step in the making: small changes that are made at once, and can be taken back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from napari_vtl.correct.navigation import Navigator
from napari_vtl.correct.numbering import renumber
from napari_vtl.correct.sharing import share_out
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.history import Fact, Rows
from napari_vtl.model.lineage import NO_NODE, NODE_DTYPE, Fate, Kind, Origin, Pin
from napari_vtl.model.outline import Outline
from napari_vtl.model.project import Project


class Draft:
    """Get one from `Editor.perform` or as an `after_gesture` hook.

    Nothing here is marked as the user's but by `pin` and `refuse`, and a pin goes when what it held changes.
    Track numbers and the shares of clusters are out of date until `settle`, which the editor calls last.
    """

    def __init__(self, project: Project) -> None:
        self.project, self.lineage = project, project.lineage
        self.find = Navigator(self.lineage)
        self.touched: set[int] = set()  # the nodes that were changed, other than by renumbering
        self.everything = False
        self._old_rows: list[tuple[np.ndarray, np.ndarray]] = []
        self._old_facts: dict[tuple[str, Any], Any] = {}
        self._relinked: set[int] = set()  # both ends of the links made or cut since settling, and new nodes
        self._regrouped: set[int] = set()  # the detections that cells have entered or left since then

    def get(self, node: int, column: str) -> int:
        return int(self.lineage.nodes[column][node])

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

    def add_outline(self, frame: int, outline: Outline, made: Made) -> int:
        """A new row of the detections."""
        detections = self.lineage.detections
        return int(detections.append(Detections.from_outlines(detections.grid, [frame], [outline], made))[0])

    def add_point(self, frame: int, position: Sequence[float] | np.ndarray, made: Made) -> int:
        detections = self.lineage.detections
        point = Detections.from_points(detections.grid, np.array([frame]), np.array(position), made)
        return int(detections.append(point)[0])

    def outline(self, node: int) -> Outline:
        return self.lineage.detections.outline(self.get(node, "outline"))

    def is_drawn(self, node: int) -> bool:
        row = self.lineage.detections.rows[self.get(node, "outline")]
        return bool(row["made"] == Made.DRAWN and row["size"] > 0)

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

    # The books

    def update(self, node: int, **columns: int) -> None:
        """Set columns as they are given, with none of the consequences that the methods above see to."""
        if any(self.get(node, column) != value for column, value in columns.items()):
            nodes = np.array([node], np.int64)
            rows = self.lineage.nodes[nodes]
            for column, value in columns.items():
                rows[column] = value
            self.write(nodes, rows)
            self.touched.add(int(node))

    def write(self, nodes: np.ndarray, rows: np.ndarray) -> None:
        self._old_rows.append((nodes, self.lineage.nodes[nodes]))
        self.lineage.write(nodes, rows)

    def set_fact(self, kind: str, key: Any, value: Any) -> None:
        self._old_facts.setdefault((kind, key), self.project.fact(kind, key))
        self.project.set_fact(kind, key, value)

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
            rows = self.rows()
            self.lineage.write(rows.nodes, rows.before)
            for (kind, key), value in self._old_facts.items():
                self.project.set_fact(kind, key, value)
            raise

    def absorb(self, later: "Draft") -> None:
        self._old_rows += later._old_rows
        self._old_facts = later._old_facts | self._old_facts
        self.everything |= later.everything

    @property
    def changed(self) -> bool:
        return len(self.rows().nodes) > 0 or bool(self.facts())

    def rows(self) -> Rows:
        """The nodes that differ from when the draft began."""
        parts = [(np.zeros(0, np.int64), np.zeros(0, NODE_DTYPE)), *self._old_rows]
        nodes, first = np.unique(np.concatenate([nodes for nodes, _ in parts]), return_index=True)
        before = np.frombuffer(b"".join(rows.tobytes() for _, rows in parts), NODE_DTYPE)[first]
        after = self.lineage.nodes[nodes]
        differs = before != after
        return Rows(nodes[differs], before[differs], after[differs])

    def facts(self) -> list[Fact]:
        facts = [
            (kind, key, old, self.project.fact(kind, key)) for (kind, key), old in self._old_facts.items()
        ]
        return [fact for fact in facts if fact[2] != fact[3]]
