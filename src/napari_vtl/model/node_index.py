"""Find the nodes of a frame or a track, or a node's successors, without a pass over all nodes."""

from copy import copy

import numpy as np

COLUMNS = ("frame", "track", "predecessor")
MOST_CHANGES = 50_000  # in one write; beyond that, sorting again is quicker


def ranges(first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The numbers from each `first` up to its `stop`, one range after another."""
    return np.repeat(stop - np.cumsum(stop - first), stop - first) + np.arange((stop - first).sum())


class NodeIndex:
    """The nodes sorted by each column as it once was, and beside them those that have taken a value since.

    Nothing is ever taken out, so the caller must check that a candidate still has the value.
    """

    def __init__(self, nodes: np.ndarray, top_track: int = 0) -> None:
        self.top_track = max(top_track, int(nodes["track"].max(initial=0)))  # never falls
        self._order, self._sorted = {}, {}
        self._since: dict[str, dict[int, set[int]]] = {column: {} for column in COLUMNS}
        for column in COLUMNS:
            values = np.ascontiguousarray(nodes[column])
            self._order[column] = np.argsort(values, kind="stable").astype(np.int32)
            self._sorted[column] = values[self._order[column]]

    def copy(self) -> "NodeIndex":
        """The sorting never changes, and is shared."""
        other = copy(self)
        other._since = {
            column: {value: nodes.copy() for value, nodes in since.items()}
            for column, since in self._since.items()
        }
        return other

    def candidates(self, column: str, value: int) -> np.ndarray:
        key = np.int32(value)  # with any other type NumPy would convert the whole column
        values = self._sorted[column]
        found = self._order[column][values.searchsorted(key) : values.searchsorted(key, "right")]
        more = self._since[column].get(int(value))
        return found.astype(np.int64) if more is None else np.array(sorted(more.union(found.tolist())))

    def candidates_for_any(self, column: str, values: np.ndarray) -> np.ndarray:
        keys, order = values.astype(np.int32), self._order[column]
        first, stop = (self._sorted[column].searchsorted(keys, side) for side in ("left", "right"))
        since = self._since[column]
        more = [list(since[value]) for value in since.keys() & set(values.tolist())]
        return np.unique(np.concatenate([order[ranges(first, stop)].astype(np.int64), *more]))

    def note(self, nodes: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
        self.top_track = max(self.top_track, int(after["track"].max(initial=0)))
        was_empty = before["track"] == 0  # such a slot may be newer than the sorting
        for column, since in self._since.items():
            changed = (before[column] != after[column]) | was_empty
            for node, value in zip(nodes[changed].tolist(), after[column][changed].tolist(), strict=True):
                since.setdefault(value, set()).add(node)
