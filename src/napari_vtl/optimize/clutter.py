"""A brake on settings that fill the background with noise, which a few example cells cannot tell of."""

import numpy as np

from napari_vtl.model.masks import as_stack
from napari_vtl.optimize.patches import Patch
from napari_vtl.segment.blur import blur
from napari_vtl.segment.lighting import lighting
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.scale import Scale

_SMOOTHING = 0.1  # cell diameters
_FAINT = 0.4  # of the faintest example; anything clearer may well be a cell that was left unpainted


class Clutter:
    """Counts the objects in a patch that are far fainter than any example, beyond those there at first."""

    def __init__(self, patch: Patch, crop: Frame, scale: Scale) -> None:
        self._contrast = np.abs(blur(crop.image, scale.per_axis(_SMOOTHING)) - lighting(crop))
        self._at_first: int | None = None
        self.faintest = np.inf  # the caller lowers it to that of the whole movie's examples
        for truth in patch.outlines:
            image = self._contrast if truth.plane is None else as_stack(self._contrast)[truth.plane]
            for cell in map(truth.regions.outline, range(len(truth.regions))):
                self.faintest = min(self.faintest, float(image[cell.box][cell.mask].mean()))

    def added(self, labels: np.ndarray) -> int:
        """Taking away what was there at first earns nothing, since that may be dim cells."""
        inside = labels > 0
        sizes, totals = (np.bincount(labels[inside], weights) for weights in (None, self._contrast[inside]))
        count = int(np.count_nonzero(totals < _FAINT * self.faintest * sizes))
        if self._at_first is None:
            self._at_first = count
        return max(count - self._at_first, 0)
