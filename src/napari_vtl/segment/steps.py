"""A normalised frame's way to labels. Each step is pure, so a caller may keep any result and resume there."""

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.blur import blur
from napari_vtl.segment.lighting import lighting
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.postprocess import postprocess
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.scale import Scale

_ROUNDING = 1e-5  # float32 filters leave this much on a flat image


def smooth(frame: Frame, settings: SegmentSettings, scale: Scale) -> Frame:
    """The frame that all later steps take, with less noise and an even background."""
    image = blur(frame.image, scale.per_axis(settings.smoothing))
    if settings.even_light:
        image -= lighting(image)
    return Frame(image, frame.missing)


def respond(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return SEGMENTERS[settings.method](frame.image, settings, scale)


def threshold(frame: Frame, response: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    mask = response > scale.value(settings.threshold) + _ROUNDING
    return mask if frame.missing is None else mask & ~frame.missing


def segment_frame(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """Every step in turn. The settings must hold no `auto`."""
    frame = smooth(frame, settings, scale)
    response = respond(frame, settings, scale)
    return postprocess(threshold(frame, response, settings, scale), frame, response, settings, scale)
