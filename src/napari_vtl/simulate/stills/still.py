"""One simulated picture, from the cells to the light."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.simulate.stills.chance import Chance
from napari_vtl.simulate.stills.layout import Layout, lay_out
from napari_vtl.simulate.stills.optics import FLUORESCENT, light
from napari_vtl.simulate.stills.specimen import Specimen

_UNSTAINED = {"phase-contrast": 3, "bright-field": 3, "dic": 1.6, "dark-field": 0.2, "quantitative-phase": 1}
_ANIMAL = {**_UNSTAINED, "cytoplasmic": 3.2, "membrane": 0.4}
# How often each kind of cell is seen with each kind of optics.
OPTICS_OF: dict[str, dict[str, float]] = {
    "nuclei": {"nuclear": 1},
    "round": _ANIMAL,
    "amoeboid": _ANIMAL,
    "spread": _ANIMAL,
    "spindle": {**_ANIMAL, "quantitative-phase": 4},
    "branched": _ANIMAL,
    "sheet": {**_UNSTAINED, "bright-field": 5, "cytoplasmic": 1.2, "membrane": 2.5},
    "yeast": {"bright-field": 6, "phase-contrast": 1.5, "dic": 1, "cytoplasmic": 0.7, "membrane": 0.2},
    "rods": {"phase-contrast": 4, "bright-field": 2, "dic": 0.5, "cytoplasmic": 2, "membrane": 0.4},
}


@dataclass(frozen=True, eq=False)
class Still:
    light: np.ndarray  # before `camera.record`
    labels: np.ndarray
    contrast: float  # by how much a typical cell stands out


def simulate_still(
    chance: Chance, kind: str, *, side: int, diameter: float, optics: str | None = None
) -> Still:
    """A square picture of a kind of cell in `OPTICS_OF`."""
    return picture_of(chance, lay_out(chance, kind, side, diameter), optics)


def picture_of(chance: Chance, layout: Layout, optics: str | None = None) -> Still:
    optics = optics or chance.one_of(OPTICS_OF[layout.kind])
    specimen = Specimen(chance, layout)
    image = light(chance, specimen, optics).astype(np.float32)
    cells = layout.labels > 0
    if not cells.any():
        return Still(image, layout.labels, max(float(np.ptp(image)), 1e-3))
    level = np.percentile(image, 5) if optics in FLUORESCENT else np.median(image)
    # In fluorescence the dimmer cells should show too, and in transmitted light it is the edges that do.
    share = 35 if optics in ("nuclear", "cytoplasmic") else 70
    contrast = max(float(np.percentile(np.abs(image[cells] - level), share)), 1e-4)
    if optics in FLUORESCENT and specimen.faint < 1:
        contrast = min(contrast, 3 * specimen.faint)  # so that the noise can be about as strong as they are
    return Still(image, layout.labels, contrast)
