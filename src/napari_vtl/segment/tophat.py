"""Bright and dark cells in one image, by a top-hat and a rolling ball (Lindmark §2.4)."""

from typing import Any

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.greyscale import opened, opened_by_reconstruction
from napari_vtl.segment.look import Look, tidy
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.postprocess import TIGHTEN_BY_FILTERED
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import SMOOTH_UPRIGHT, smooth_upright, smoothed_noise
from napari_vtl.segment.step import Segmenter, Step

_FAINTEST = 0.2  # of a typical cell's contrast: halos and the background's ripples come through a top-hat


def _dark(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """Hollows that the ball cannot enter. Reconstruction leaves out open gaps between bright cells."""
    inverse = -frame.image
    return inverse - opened_by_reconstruction(inverse, scale.length(settings.tophat.radius))


def _bright(frame: Frame, dark: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """The hollows are filled first, or the background between dark cells would stand out as bright."""
    filled = frame.image + dark
    return filled - opened(filled, scale.length(settings.tophat.radius))


def _sum(bright: np.ndarray, dark: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    own = settings.tophat
    return scale.value(own.bright_weight) * bright + scale.value(own.dark_weight) * dark


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    number, frame = next(iter(sample.frames.items()))
    scale = Scale.of_frame(sample.grid, number, settings)

    def floor() -> float:
        """A top-hat is never negative, so noise lifts all of it."""
        smooth = smooth_upright(frame, settings, scale)
        dark = _dark(smooth, settings, scale)
        response = _sum(_bright(smooth, dark, settings, scale), dark, settings, scale)
        return float(np.median(response))

    lift = sample.once(("top-hat", scale, settings.smoothing, settings.even_light, settings.tophat), floor)
    above = look.threshold(smoothed_noise(sample, settings), max(settings.faintest, _FAINTEST))
    return {"threshold": tidy(lift + above), "edge_level": 0.4, "min_peak": 1.5}


TOPHAT = Segmenter(
    steps=(
        SMOOTH_UPRIGHT,
        Step("dark", "Dark patches", _dark, ("smoothed",), ("tophat.radius",)),
        Step("bright", "Bright patches", _bright, ("smoothed", "dark"), ("tophat.radius",)),
        Step("filtered", "Top-hat", _sum, ("bright", "dark"), ("tophat.bright_weight", "tophat.dark_weight")),
        TIGHTEN_BY_FILTERED,
    ),
    estimate=_estimate,
    tunable=(
        "threshold",
        "edge_level",
        "tophat.radius",
        "tophat.dark_weight",
        "smoothing",
        "watershed.min_dip",
        "min_width",
    ),
    transmitted=True,
)
