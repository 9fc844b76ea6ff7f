"""A result in a few words, the same in every front end."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:  # the panel counts things long before it needs a kernel
    from napari_vtl.model.lineage import Lineage


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def describe_tracks(lineage: Lineage) -> str:
    """An imported track may have a single daughter, as when a cell is found again. That is no division."""
    tracks = lineage.tracks()
    _, daughters = np.unique(tracks["parent"][tracks["parent"] > 0], return_counts=True)
    divisions = counted(int(np.sum(daughters > 1)), "division")
    return f"{counted(len(tracks), 'track')} with {divisions} in {counted(lineage.grid.frame_count, 'frame')}"
