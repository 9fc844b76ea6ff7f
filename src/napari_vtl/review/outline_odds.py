"""The clues that one outline, in one frame, holds no cell or holds two."""

import numpy as np

from napari_vtl.review.mistake_odds import Clues

_OF_BOTH = (
    "hard movie",
    "unsure",
    "at the edge",
    "in the margin",
    "share",
    "touches",
    "jolted",
    "grown",
    "will shrink",
)
_OF_NO_CELL = (
    "shrunken",
    "neighbour swollen",
    "soon taken in",
    "lately given off",
    "newborn",
    "started lately",
    "ends soon",
    "flickers",
)
_OF_TWO_CELLS = (
    "long",
    "swollen",
    "neighbour shrunken",
    "took another in",
    "gives another off",
    "mother",
    "divides soon",
)


def clues_of_no_cell(traits: Clues) -> Clues:
    return {name: traits[name] for name in _OF_BOTH + _OF_NO_CELL} | {
        "small": (-traits["size"]).clip(0, 3),
        "faint": (-traits["brightness"]).clip(0, 3),
        "ragged": (-traits["fullness"]).clip(0, 0.3),
        "unlike its track": (-traits["credit"]).clip(-5, 15),
    }


def clues_of_two_cells(traits: Clues) -> Clues:
    return {name: traits[name] for name in _OF_BOTH + _OF_TWO_CELLS} | {
        "like two cells": traits["second cell"],
        "large": traits["size"].clip(-1, 1.5),
        "bright": traits["brightness"].clip(-1, 1),
        "ragged": (-traits["fullness"]).clip(0, 0.15),
        "unlike its track": (-traits["credit"]).clip(-5, 15),
        "meets and parts": np.minimum(traits["took another in"], traits["gives another off"]),
    }
