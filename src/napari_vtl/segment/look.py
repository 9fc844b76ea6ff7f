"""What a movie's cells look like, which is what the `auto` settings follow from."""

from dataclasses import dataclass, field

import numpy as np

from napari_vtl.model.settings.fields import Varying

FALLBACK_DIAMETER = 20.0  # px, when the sample shows no cell


@dataclass(frozen=True, kw_only=True)
class Look:
    """Brightness is on the normalised scale."""

    diameter: Varying
    contrast: float | None = None  # above their surroundings; unknown until some have been found
    dim_contrast: float = 0.0  # of the dimmest of them
    background: float = 0.0  # the bright end of the cells' surroundings
    polarity: str = "bright"
    smoothing: float | None = None  # in px, if it is not to follow from the contrast and the noise
    masks: dict[int, np.ndarray] = field(default_factory=dict, compare=False)  # of the cells, by sample frame
    margin: float = 3.0  # how many standard deviations of the filtered noise a threshold should clear

    def threshold(self, noise: float, faintest: float) -> float:
        """For a filter that keeps the brightness scale, and leaves noise of this standard deviation."""
        return tidy(max(self.margin * noise, faintest * (self.contrast or 0.5)))


def tidy(value: float) -> float:
    """Three digits read well, and hide the rounding that another gain or dtype brings."""
    return float(f"{min(value, 1000):.3g}")
