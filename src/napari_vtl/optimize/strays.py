"""Telling false objects where the user has said nothing: they are unlike every example."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.model.outline import Outline
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.segment import morphology
from napari_vtl.segment.blur import blur
from napari_vtl.segment.normalise import Frame

_NARROWER, _WIDER = 0.5, 1.8  # than the narrowest and the widest example
_FAINTER = 0.3  # than the faintest
_SMOOTHING = 0.04  # cell diameters


class Likeness:
    """The range of the examples' widths, and of how far they stand out from the background."""

    def __init__(self) -> None:
        self._widths: list[float] = []
        self._contrasts: list[float] = []

    def learn(self, frame: Frame, outlines: Sequence[OutlineTruth], diameter: float) -> None:
        relief = _relief(frame, diameter)
        for truth in outlines:
            image = relief if truth.plane is None else as_stack(relief)[truth.plane]
            for cell in map(truth.regions.outline, range(len(truth.regions))):
                self._widths.append(morphology.width(cell.mask) / diameter)
                self._contrasts.append(_contrast(image, cell))

    def of_objects(self, frame: Frame, labels: np.ndarray, diameter: float) -> np.ndarray:
        """By label, whether an object could be a cell like the examples."""
        relief, likely = _relief(frame, diameter), np.zeros(labels.max() + 1, bool)
        # Among many examples there is always a sliver or a shadow.
        narrowest, widest = np.quantile(self._widths, [0.05, 1]) * diameter
        faintest = np.quantile(self._contrasts, 0.05)
        for cell in morphology.labelled(labels):
            is_cut = (cell.start[-2:] == 0).any() or ((cell.start + cell.mask.shape) == labels.shape)[
                -2:
            ].any()
            least = _NARROWER * narrowest * (0.5 if is_cut else 1)
            likely[labels[cell.box][cell.mask][0]] = (
                least <= morphology.width(cell.mask) <= _WIDER * widest
                and _contrast(relief, cell) >= _FAINTER * faintest
            )
        return likely


def _relief(frame: Frame, diameter: float) -> np.ndarray:
    """How far each pixel is from its wider surroundings, be it by brightness or by texture."""
    flat = (0,) * (frame.image.ndim - 2)
    smooth = blur(frame.image, (*flat, *[_SMOOTHING * diameter] * 2))
    return np.abs(smooth - blur(frame.image, (*flat, *[diameter / 2] * 2)))


def _contrast(relief: np.ndarray, cell: Outline) -> float:
    return float(relief[cell.box][cell.mask].mean())
