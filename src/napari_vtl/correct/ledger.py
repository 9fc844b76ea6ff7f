"""Changes to a project's rows and facts, each noted so that it can be taken back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_vtl.correct.navigation import Navigator
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.history import Fact, Rows
from napari_vtl.model.lineage import NODE_DTYPE
from napari_vtl.model.outline import Outline
from napari_vtl.model.project import Project


class Ledger:
    def __init__(self, project: Project) -> None:
        self.project, self.lineage = project, project.lineage
        self.find = Navigator(self.lineage)
        self.touched: set[int] = set()  # the nodes that were changed, other than by renumbering
        self.everything = False
        self._old_rows: list[tuple[np.ndarray, np.ndarray]] = []
        self._old_facts: dict[tuple[str, Any], Any] = {}

    def get(self, node: int, column: str) -> int:
        return int(self.lineage.nodes[column][node])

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

    def update(self, node: int, **columns: int) -> None:
        """Set columns as they are given, with none of the consequences that a `Draft` sees to."""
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

    def take_back(self) -> None:
        rows = self.rows()
        self.lineage.write(rows.nodes, rows.before)
        for (kind, key), value in self._old_facts.items():
            self.project.set_fact(kind, key, value)

    def absorb(self, later: "Ledger") -> None:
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
