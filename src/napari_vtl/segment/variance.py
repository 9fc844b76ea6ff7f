"""Cells as patches of texture, for bright field and other transmitted light (thesis §2.4)."""

from typing import Any

import numpy as np

from napari_vtl.model.settings.fields import Auto, Varying
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.look import Look
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import SMOOTH_UPRIGHT
from napari_vtl.segment.step import Segmenter, Step
from napari_vtl.segment.texture import (
    TEXTURED,
    local_deviation,
    look_by_texture,
    texture_rim,
    texture_threshold,
)


def texture(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return local_deviation(frame.image, texture_radius(settings, scale), settings.variance.window)


def texture_radius(settings: SegmentSettings, scale: Scale) -> float:
    return max(scale.length(settings.variance.radius), 0.5)


def threshold_and_rim(
    sample: Sample, settings: SegmentSettings, given: Varying | Auto
) -> tuple[float, float]:
    """The automatic threshold, and the erosion that suits it or the `given` one."""
    own = settings.variance
    radius = max(float(np.mean(own.radius)), 0.5 / float(np.mean(settings.cell_diameter)))
    threshold = texture_threshold(sample, settings, radius, own.window)
    used = threshold if isinstance(given, str) else float(np.mean(given))
    return threshold, texture_rim(sample, settings, used, radius, own.window)


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    threshold, rim = threshold_and_rim(sample, settings, settings.threshold)
    return {"threshold": threshold, "min_peak": 1.5, "erosion": rim}


VARIANCE = Segmenter(
    steps=(SMOOTH_UPRIGHT, Step("filtered", "Texture", texture, ("smoothed",), ("variance",)), TEXTURED),
    look=look_by_texture,
    estimate=_estimate,
    tunable=(
        "threshold",
        "erosion",
        "variance.radius",
        "smoothing",
        "watershed.min_dip",
        "min_width",
        "closing",
    ),
)
