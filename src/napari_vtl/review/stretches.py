"""Whether something is one cell is seldom decided for one frame, but for a stretch of them."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import NO_NODE, Lineage

LONGEST_PAUSE = 2  # frames in which two tracks may be apart, or unseen, within one stretch


@dataclass(frozen=True)
class Stretches:
    """An entry for each frame of each stretch, in order. A node may be in several stretches."""

    node: np.ndarray
    mate: np.ndarray  # the other cell that the node may be one with, or NO_NODE
    stretch: np.ndarray  # from 0

    @classmethod
    def of_pairs(cls, lineage: Lineage, pairs: np.ndarray) -> "Stretches":
        """The frames in which the same two tracks are a pair. `pairs` has two rows of nodes."""
        node, mate = np.take_along_axis(pairs, lineage.track[pairs].argsort(axis=0), axis=0)
        return cls._of(lineage, node, mate, LONGEST_PAUSE)

    @classmethod
    def of_nodes(cls, lineage: Lineage, nodes: np.ndarray, pause: int) -> "Stretches":
        """The nodes that follow each other in a track, with at most `pause` frames between."""
        return cls._of(lineage, nodes, np.full(len(nodes), NO_NODE), pause)

    @classmethod
    def _of(cls, lineage: Lineage, node: np.ndarray, mate: np.ndarray, pause: int) -> "Stretches":
        keys = np.array([lineage.frame[node], lineage.track[mate] * (mate != NO_NODE), lineage.track[node]])
        order = np.lexsort(keys)
        steps = np.diff(keys[:, order], prepend=-1)
        begins = (steps[0] > pause + 1) | steps[1:].any(axis=0)
        return cls(node[order], mate[order], np.cumsum(begins) - 1)

    def __len__(self) -> int:
        return int(self.stretch.max(initial=-1)) + 1

    @property
    def both(self) -> np.ndarray:
        """Two rows: the nodes, and their mates or else themselves."""
        return np.stack([self.node, np.where(self.mate == NO_NODE, self.node, self.mate)])

    @property
    def first(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.stretch, prepend=-1))

    @property
    def last(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.stretch, append=-1))

    @property
    def length(self) -> np.ndarray:
        return np.bincount(self.stretch)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.stretch, values) / self.length

    def peak(self, values: np.ndarray) -> np.ndarray:
        """The entry of each stretch that has the highest value."""
        return np.lexsort((-values, self.stretch))[self.first]

    def in_frame_of(self, lineage: Lineage, node: int) -> list[int]:
        """The nodes and mates that are in a node's frame."""
        nodes = np.unique(self.both)
        return nodes[lineage.frame[nodes] == lineage.frame[node]].tolist()

    def take(self, entries: np.ndarray) -> "Stretches":
        stretch = np.unique(self.stretch[entries], return_inverse=True)[1]
        return Stretches(self.node[entries], self.mate[entries], stretch)


def best_length(gains: np.ndarray) -> int:
    """How many of these frames to take in, from the first on, so that they gain the most together."""
    return int(np.cumsum([0, *gains]).argmax())


def is_share(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    """Mark the nodes whose outlines were cut out of a cluster."""
    outline = lineage.nodes["outline"][nodes]
    return (outline != lineage.nodes["detection"][nodes]) & (lineage.detections.made[outline] != Made.DRAWN)


def sharing_pairs(lineage: Lineage, cells: np.ndarray) -> np.ndarray:
    """Every two of these cells that are in one detection, as two rows of nodes."""
    cells = cells[np.argsort(lineage.nodes["detection"][cells], kind="stable")]
    detection, pairs, apart = lineage.nodes["detection"][cells], [np.zeros((2, 0), np.int64)], 1
    while len(sharing := np.flatnonzero(detection[apart:] == detection[:-apart])):
        pairs.append(cells[[sharing, sharing + apart]])
        apart += 1
    return np.concatenate(pairs, axis=1)
