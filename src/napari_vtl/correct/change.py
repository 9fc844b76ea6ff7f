"""What comes of a gesture: a change, or a refusal."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from napari_vtl.correct.draft import Draft
from napari_vtl.model.errors import VtlError


def _nothing() -> np.ndarray:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Change:
    """What a gesture, an undo or a redo did, so that a view can refresh only that. The arrays are sorted."""

    title: str
    nodes: np.ndarray = field(default_factory=_nothing)  # whose rows changed; some may now be REMOVED
    decided: np.ndarray = field(
        default_factory=_nothing
    )  # those not just renumbered, and former predecessors
    frames: np.ndarray = field(default_factory=_nothing)  # whose label images changed
    tracks: np.ndarray = field(default_factory=_nothing)  # from before and after, with their mothers
    followed: np.ndarray = field(default_factory=_nothing)  # the nodes that `after_gesture` hooks changed
    node: int | None = None  # the one to select afterwards
    everything: bool = False  # the whole lineage was replaced, and a node's index may mean another cell
    warning: str | None = None  # why it is not in the project's file, if it could not be written


@dataclass(frozen=True)
class Repair:
    """What the user may have meant. `Editor.repair` does it."""

    title: str  # short enough for a button
    gesture: Callable[[Draft], int | None]


class Refusal(VtlError):
    """A gesture that is impossible as it stands, and has changed nothing. The likeliest repair is first."""

    def __init__(self, reason: str, *repairs: Repair) -> None:
        super().__init__(reason)
        self.repairs = repairs
