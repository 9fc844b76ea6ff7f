"""What a movie's cells look like, which is what the `auto` settings follow from."""

from dataclasses import dataclass, field

import numpy as np

from napari_vtl.model.settings.fields import Varying

FALLBACK_DIAMETER = 20.0  # px, when the sample shows no cell
_REAL_CHANGE = 0.15  # a smaller change of diameter over the movie is taken for chance
_ENOUGH_CELLS = 8  # in a frame, to speak for its time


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


def typical(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf"))


def diameter_over_time(elapsed: np.ndarray, width: np.ndarray, weights: np.ndarray) -> Varying:
    """One diameter for these cells, or the first and the last frame's if they clearly grow or shrink."""
    overall = typical(width, weights)
    times, counts = np.unique(elapsed, return_counts=True)
    times = times[counts >= _ENOUGH_CELLS]
    if len(times) >= 3:
        widths = [typical(width[elapsed == time], weights[elapsed == time]) for time in times]
        line = np.polyfit(times, widths, 1)
        scatter = float(np.std(widths - np.polyval(line, times), ddof=2))
        first, last = np.clip(np.polyval(line, [0, 1]), 0.8 * min(widths), 1.25 * max(widths))
        if abs(last - first) > max(_REAL_CHANGE * overall, 3 * scatter):
            return tidy(max(first, 1)), tidy(max(last, 1))
    return tidy(overall)
