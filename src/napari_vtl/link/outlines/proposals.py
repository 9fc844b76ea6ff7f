"""The ways to read a movie's regions, of which those that claim the same region exclude each other."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.outline import Outline


class Change(Enum):
    NONE = auto()  # a region as it was found
    SPLIT = auto()
    JOINED = auto()
    UNSEEN = auto()  # a cell where nothing was found


class Proposal(NamedTuple):
    """Numbers are rows of `Proposals.rows`."""

    change: Change
    whole: int  # all that it covers
    claims: Sequence[int]  # the found regions in that, or else itself
    cells: Sequence[int]
    merit: float = 0.0  # a score for how it came about


class Proposals:
    """It starts with each found region as it is. The found regions keep their rows."""

    def __init__(self, found: Detections, margin: int) -> None:
        self.found = len(found)
        self._margin = margin  # px along the sides, in which cells are left out on purpose
        self.rows = found.take(np.arange(self.found))
        self.all = [Proposal(Change.NONE, row, (row,), (row,)) for row in range(self.found)]

    def add_rows(self, frames: Sequence[int] | np.ndarray | int, outlines: Sequence[Outline]) -> list[int]:
        frames = np.broadcast_to(frames, len(outlines))
        return self.rows.append(
            Detections.from_outlines(self.rows.grid, frames, outlines, Made.DERIVED)
        ).tolist()

    def add_unseen(self, frame: int, outline: Outline, merit: float) -> int | None:
        if outline.is_in_margin(self._margin, self.rows.grid.shape):
            return None
        (row,) = self.add_rows(frame, [outline])
        self.all.append(Proposal(Change.UNSEEN, row, (row,), (row,), merit))
        return row


def in_frame_order(proposals: Sequence[Proposal], rows: Detections) -> tuple[np.ndarray, np.ndarray]:
    """The rows of all their cells, and the place of each one's proposal in the list."""
    cells = np.array([row for one in proposals for row in one.cells], np.int64)
    owner = np.repeat(np.arange(len(proposals)), [len(one.cells) for one in proposals])
    order = np.argsort(rows.frame[cells], kind="stable")
    return cells[order], owner[order]
