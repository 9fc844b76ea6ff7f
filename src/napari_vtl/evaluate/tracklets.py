"""A lineage's tracks as the CTC format has them, where a gap starts a new track."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.model.lineage import NO_NODE, Lineage


def starts_tracklet(lineage: Lineage, later: np.ndarray) -> np.ndarray:
    """Whether the links that end in these nodes are exported as parent links."""
    earlier = lineage.predecessor[later]
    skips_frames = lineage.frame[later] - lineage.frame[earlier] > 1
    return skips_frames | (lineage.track[later] != lineage.track[earlier])


@dataclass(frozen=True, eq=False)
class Tracklets:
    """Unbroken runs of cell nodes, numbered from 0 in the order of their exported labels."""

    of_node: np.ndarray  # -1 for a node that is not a cell
    first: np.ndarray  # frames
    last: np.ndarray
    parent: np.ndarray  # -1 for none
    child_count: np.ndarray

    @classmethod
    def from_lineage(cls, lineage: Lineage) -> "Tracklets":
        cells = lineage.select()
        cells = cells[np.argsort(lineage.track[cells].astype(np.int64) << 32 | lineage.frame[cells])]
        frame = lineage.frame[cells]
        new_track = np.diff(lineage.track[cells], prepend=0) != 0
        begins = new_track | (np.diff(frame, prepend=0) != 1)
        starts = np.flatnonzero(begins)
        length = np.diff(starts, append=len(cells))
        # A track's first piece keeps its number, and the pieces after gaps come after all of those.
        order = np.argsort(~new_track[starts], kind="stable")
        of_node = np.full(len(lineage), -1)
        of_node[cells] = np.repeat(np.argsort(order), length)
        starts, length = starts[order], length[order]
        mother = lineage.predecessor[cells[starts]]
        parent = np.where(mother == NO_NODE, -1, of_node[mother])
        child_count = np.bincount(parent[parent >= 0], minlength=len(starts))
        return cls(of_node, frame[starts], frame[starts] + length - 1, parent, child_count)

    def __len__(self) -> int:
        return len(self.first)

    @property
    def length(self) -> np.ndarray:
        return self.last - self.first + 1

    @property
    def divides(self) -> np.ndarray:
        """A single child is the same cell after a gap."""
        return self.child_count > 1

    def cycle_lengths(self) -> np.ndarray:
        """The lengths of the tracklets that both begin and end with a division."""
        return self.length[self.divides & (self.parent >= 0) & self.divides[self.parent]]

    def cells(self) -> np.ndarray:
        """For each tracklet the earliest one of the same cell, looking back across gaps."""
        same_cell = (self.parent >= 0) & ~self.divides[self.parent]
        earliest = np.where(same_cell, self.parent, np.arange(len(self)))
        while not np.array_equal(further := earliest[earliest], earliest):
            earliest = further
        return earliest
