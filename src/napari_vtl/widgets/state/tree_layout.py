"""Where each track lies in the lineage tree."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class TreeLayout:
    """An entry per track, by rising number. Childless tracks have a row each; a mother lies amid hers."""

    track: np.ndarray
    mother: np.ndarray  # her entry, or -1
    founder: np.ndarray  # the entry of the lineage's first track
    row: np.ndarray

    def entry(self, track: int) -> int | None:
        entry = int(np.searchsorted(self.track, track))
        return entry if entry < len(self.track) and self.track[entry] == track else None

    def family(self, track: int) -> np.ndarray:
        """The numbers of all tracks that have the same founder as this one."""
        entry = self.entry(track)
        return self.track[:0] if entry is None else self.track[self.founder == self.founder[entry]]


def lay_out(track: np.ndarray, parent: np.ndarray) -> TreeLayout:
    """`track` rises, and `parent` is one of its numbers or 0. Works a generation at a time."""
    mother = np.where(parent > 0, np.searchsorted(track, parent), -1)
    founder, depth = _founders(mother)
    order = np.lexsort((mother, depth))  # sisters are neighbours, in the order of their numbers
    generations = np.split(order, np.flatnonzero(np.diff(depth[order])) + 1)

    height = np.zeros(len(track), int)
    for generation in reversed(generations):
        height[generation] = np.maximum(height[generation], 1)
        daughters = generation[mother[generation] >= 0]
        np.add.at(height, mother[daughters], height[daughters])

    top = np.zeros(len(track) + 1, int)  # the spare entry is the founders' mother
    for generation in generations:
        mothers, above = mother[generation], np.cumsum(height[generation]) - height[generation]
        top[generation] = top[mothers] + above - above[np.searchsorted(mothers, mothers)]
    return TreeLayout(track, mother, founder, top[:-1] + (height - 1) / 2)


def _founders(mother: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's founder, and how many generations lie between them."""
    founder, depth = np.where(mother < 0, np.arange(len(mother)), mother), (mother >= 0).astype(int)
    while depth[founder].any():  # each pass doubles how far back an entry looks
        founder, depth = founder[founder], depth + depth[founder]
    return founder, depth
