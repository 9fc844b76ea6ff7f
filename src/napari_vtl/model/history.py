"""The edits of a project, each as the rows of its nodes before and after.

Detections are only ever appended, so going back and forth needs no outlines.
"""

import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from napari_vtl.model.lineage import NODE_DTYPE, Lineage

# What is not in the nodes: a kind and a key for `Project.set_fact`, and the value before and after.
Fact = tuple[str, Any, Any, Any]
_PACKED = np.dtype([("node", "<i4"), ("before", NODE_DTYPE), ("after", NODE_DTYPE)])


class Rows(NamedTuple):
    nodes: np.ndarray  # rising
    before: np.ndarray
    after: np.ndarray

    def pack(self) -> bytes:
        packed = np.empty(len(self.nodes), _PACKED)
        packed["node"], packed["before"], packed["after"] = self
        return zlib.compress(packed.tobytes(), 1)

    @classmethod
    def unpack(cls, data: bytes) -> "Rows":
        try:
            packed = np.frombuffer(zlib.decompress(data), _PACKED)
        except zlib.error as error:
            raise ValueError("an edit cannot be read") from error
        return cls(packed["node"].astype(np.int64), packed["before"], packed["after"])

    def apply(self, lineage: Lineage, *, forward: bool) -> None:
        """Raises ValueError, and changes no node, unless the lineage is as the edit found it or left it."""
        old, new = (self.before, self.after) if forward else (self.after, self.before)
        lineage.add_slots(int(self.nodes.max(initial=-1)) + 1 - len(lineage))
        if (self.nodes < 0).any() or (lineage.nodes[self.nodes] != old).any():
            raise ValueError("an edit does not fit the tracks")
        lineage.write(self.nodes, new)


@dataclass(frozen=True)
class Step:
    title: str
    rows: bytes  # `Rows.pack`
    facts: list[Fact]
    node: int | None  # the one that it was about
    everything: bool  # it replaced the whole lineage


@dataclass
class History:
    steps: list[Step] = field(default_factory=list)
    position: int = 0  # how many of them are in force; the rest can be redone

    def add(self, step: Step) -> None:
        self.steps[self.position :] = [step]
        self.position += 1

    def rewound(self, lineage: Lineage) -> Lineage:
        """The nodes as they were before any edit."""
        start = Lineage(lineage.detections, lineage.nodes.copy())
        for step in reversed(self.steps[: self.position]):
            Rows.unpack(step.rows).apply(start, forward=False)
        return start
