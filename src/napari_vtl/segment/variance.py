"""Cells as patches of texture, for bright field and other transmitted light (thesis §2.4)."""

from typing import Any

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.look import Look, tidy
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import SMOOTH_UPRIGHT
from napari_vtl.segment.step import Segmenter, Step
from napari_vtl.segment.texture import SPREAD, local_deviation, look_by_texture, texture_threshold


def texture(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return local_deviation(frame.image, texture_radius(settings, scale), settings.variance.window)


def texture_radius(settings: SegmentSettings, scale: Scale) -> float:
    return max(scale.length(settings.variance.radius), 0.5)


def variance_threshold(sample: Sample, settings: SegmentSettings) -> float:
    radius = max(float(np.mean(settings.variance.radius)), 0.5 / float(np.mean(settings.cell_diameter)))
    return texture_threshold(sample, settings, radius, settings.variance.window)


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    return {
        "threshold": variance_threshold(sample, settings),
        "min_peak": 1.5,
        # The window sees a cell's edge from outside it.
        "erosion": tidy(min(SPREAD * float(np.mean(settings.variance.radius)), 2)),
    }


VARIANCE = Segmenter(
    steps=(SMOOTH_UPRIGHT, Step("filtered", "Texture", texture, ("smoothed",), ("variance",))),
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
