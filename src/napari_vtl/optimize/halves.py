"""Two halves of the examples, so that what was learned from one can be checked on the other.

The cut is a line through every frame. A cut in time would leave the same cells on both sides of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.examples import CellExamples

_EVEN = 0.4  # the least share of the cells on either side


@dataclass(frozen=True)
class Half:
    axis: int  # -2 for y, -1 for x
    cut: float  # as a share of the frame's length
    beyond: bool

    def holds(self, along: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Of coordinates along the axis."""
        return (along / shape[self.axis] > self.cut) == self.beyond

    def cells(self, truth: OutlineTruth) -> np.ndarray:
        return self.holds(truth.regions.position[:, self.axis], truth.regions.grid.shape)


def halves(examples: Sequence[CellExamples]) -> tuple[Half, Half]:
    """Cut in the widest gap near the middle of the outlined cells, of which there must be two."""
    truths = [truth.regions for one in examples for truth in one.outlines]
    places = np.sort(np.concatenate([one.position[:, -2:] / one.grid.shape[-2:] for one in truths]), axis=0)
    least = max(int(_EVEN * len(places) + 0.5), 1)
    middle = places[least - 1 : len(places) - least + 1]
    gap, axis = np.unravel_index(np.diff(middle, axis=0).argmax(), (len(middle) - 1, 2))
    cut = float(middle[gap : gap + 2, axis].mean())
    return Half(int(axis) - 2, cut, False), Half(int(axis) - 2, cut, True)
