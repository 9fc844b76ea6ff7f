"""What a tool on the canvas is: some clicks, and what to do with them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

CARRY_KEY = "Shift+Y"
MENDING_HINT = "Shift+click beside an outline adds to it, and Ctrl+click in it takes from it."


class Mend(Enum):
    """What a click with a key held down does to an outline."""

    ADD = auto()
    TAKE = auto()


def mend_of(modifiers: Collection[str]) -> Mend | None:
    """From those of one of napari's mouse events."""
    if "Control" in modifiers or "Meta" in modifiers:
        return Mend.TAKE
    return Mend.ADD if "Shift" in modifiers else None


@dataclass(frozen=True, eq=False)
class Click:
    frame: int
    position: np.ndarray | None  # in pixels; None outside the image, and beside the cells in the 3D view
    node: int | None
    mend: Mend | None = None


@dataclass(frozen=True)
class Ask:
    """One click of a tool."""

    hint: str  # in which {track} is the number of the first click's track
    on_cell: bool = True  # or else anywhere in the image
    steps_on: bool = False  # to the next frame, afterwards


@dataclass(frozen=True)
class Tool:
    """`act` gets a click for each of `asks`, and changes the project through `Opened.edit`.

    If it returns clicks, the tool goes on as if they had just been made.
    """

    title: str
    key: str  # as Qt writes it, such as "Shift+D"
    help: str
    asks: Sequence[Ask]
    act: Callable[[list[Click]], list[Click] | None]
    acts_on_each: bool = False  # after every click, with those so far
    shows_not_cells: bool = False
    starts_on_selected: bool = False  # also when it is taken by its key
    get_ready: Callable[[], None] = lambda: None  # when it is taken in hand


@dataclass
class Hand:
    """What the layers show of the tool in hand."""

    active: bool = False  # a tab that edits is on show, and clicks on the canvas go to its tools
    clicks: list[Click] = field(default_factory=list)  # that the tool has had so far
