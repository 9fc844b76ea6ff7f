"""The steps before and after a segmenter's own filter."""

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.blur import blur
from napari_vtl.segment.lighting import lighting
from napari_vtl.segment.noise import noise_gain
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.step import Step

_ROUNDING = 1e-5  # float32 filters leave this much on a flat image


def smooth(frame: Frame, settings: SegmentSettings, scale: Scale) -> Frame:
    """The frame that later steps take, with less noise, an even background, and its cells bright."""
    return _smoothed(frame, settings, scale, dark=settings.polarity == "dark")


def smooth_upright(frame: Frame, settings: SegmentSettings, scale: Scale) -> Frame:
    """The same for methods to which cells are neither bright nor dark."""
    return _smoothed(frame, settings, scale, dark=False)


def _smoothed(frame: Frame, settings: SegmentSettings, scale: Scale, *, dark: bool) -> Frame:
    image = blur(frame.image, scale.per_axis(settings.smoothing))
    if settings.even_light:
        image -= lighting(frame, dark=dark)
    elif dark:
        image -= 1
    return Frame(-image if dark else image, frame.missing)


def smoothed_noise(sample: Sample, settings: SegmentSettings) -> float:
    """The standard deviation of the noise that smoothing leaves."""
    scale = Scale.of_frame(sample.grid, sample.grid.frame_count // 2, settings)
    sigma = scale.per_axis(settings.smoothing)
    shape = tuple(np.minimum(8 * sigma.astype(int) + 9, sample.grid.shape))
    return sample.noise_for(scale.diameter) * noise_gain(lambda impulse: blur(impulse, sigma), shape)


def threshold(frame: Frame, response: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    mask = response > scale.value(settings.threshold) + _ROUNDING
    return mask if frame.missing is None else mask & ~frame.missing


SMOOTH = Step("smoothed", "Smoothed", smooth, ("frame",), ("smoothing", "even_light", "polarity"))
SMOOTH_UPRIGHT = Step("smoothed", "Smoothed", smooth_upright, ("frame",), ("smoothing", "even_light"))
THRESHOLD = Step("mask", "Above the threshold", threshold, ("smoothed", "filtered"), ("threshold",))
