"""Cells as patches of texture, for bright field and other transmitted light (thesis §2.4)."""

from typing import Any

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.look import Look
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import SMOOTH_UPRIGHT
from napari_vtl.segment.step import Segmenter, Step
from napari_vtl.segment.texture import (
    LEAST_RADIUS,
    TEXTURED,
    local_deviation,
    look_by_texture,
    threshold_and_trim,
)


def texture(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    own = settings.variance
    return local_deviation(frame.image, max(scale.length(own.radius), LEAST_RADIUS), own.window)


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    own = settings.variance
    threshold, trim = threshold_and_trim(sample, settings, settings.threshold, own.radius, own.window)
    return {"threshold": threshold, "trim": trim, "min_peak": 1.5}


VARIANCE = Segmenter(
    steps=(SMOOTH_UPRIGHT, Step("filtered", "Texture", texture, ("smoothed",), ("variance",)), TEXTURED),
    look=look_by_texture,
    estimate=_estimate,
    tunable=(
        "threshold",
        "trim",
        "variance.radius",
        "smoothing",
        "watershed.min_dip",
        "min_width",
        "closing",
    ),
)
