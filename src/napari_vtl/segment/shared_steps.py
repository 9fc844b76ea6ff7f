"""The steps before and after a segmenter's own filter."""

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.blur import blur
from napari_vtl.segment.lighting import lighting
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.step import Step

_ROUNDING = 1e-5  # float32 filters leave this much on a flat image


def smooth(frame: Frame, settings: SegmentSettings, scale: Scale) -> Frame:
    """The frame that later steps take, with less noise and an even background."""
    image = blur(frame.image, scale.per_axis(settings.smoothing))
    if settings.even_light:
        image -= lighting(frame)
    return Frame(image, frame.missing)


def threshold(frame: Frame, response: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    mask = response > scale.value(settings.threshold) + _ROUNDING
    return mask if frame.missing is None else mask & ~frame.missing


SMOOTH = Step("smoothed", "Smoothed", smooth, ("frame",), ("smoothing", "even_light"))
THRESHOLD = Step("mask", "Above the threshold", threshold, ("smoothed", "filtered"), ("threshold",))
