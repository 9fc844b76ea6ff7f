"""Bright cells on a dark background, by a difference of Gaussians (thesis §2.3 and §7.4.1)."""

from typing import Any

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.blur import blur
from napari_vtl.segment.look import Look, tidy
from napari_vtl.segment.noise import noise_gain
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.step import Segmenter, Step

_EDGE_LEVEL = {2: 0.3, 3: 0.45}  # in a stack, light from other planes spreads a cell further
_LOWEST_CEILING = 0.3  # as a share of a typical cell's contrast
_LOWEST_SOFT_CLIP = 1e-6  # float32 cannot divide by much less
_CLEAR_OF_THRESHOLD = 6  # how many thresholds high a typical cell should stay under a soft ceiling
_HEADROOM = 10  # the least ceiling, in thresholds


def bandpass(smooth: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """The narrow Gaussian is the smoothing step that every segmenter shares."""
    own = settings.bandpass
    # Clipping follows smoothing: clipping the noise itself would darken cells near the ceiling.
    clip = scale.value(own.clip)
    clipped = np.minimum(smooth.image, clip) if clip > 0 else smooth.image
    if (soft := scale.value(own.soft_clip)) > 0:
        clipped = _softly_clipped(clipped, max(soft, _LOWEST_SOFT_CLIP))
    if (second := scale.per_axis(own.smoothing)).any():
        clipped = blur(clipped, second)
    # The wide blur starts from the narrow one, and variances add.
    rest = scale.per_axis(own.background_scale) ** 2 - scale.per_axis(settings.smoothing) ** 2 - second**2
    background = blur(clipped, np.sqrt(np.maximum(rest, 0)))
    background *= scale.value(own.background_weight)
    return np.subtract(clipped, background, out=background)


def _softly_clipped(image: np.ndarray, ceiling: float) -> np.ndarray:
    """As it is around zero, and a logarithm far from it: dark dust is tamed as well as bright cells."""
    return ceiling * np.arcsinh(image / ceiling)


def ceiling_hides_cells(settings: SegmentSettings, look: Look) -> bool:
    """Whether the soft ceiling flattens a typical cell to little more than the threshold."""
    soft = float(np.mean(settings.bandpass.soft_clip))
    if settings.method != "bandpass" or not soft or look.contrast is None:
        return False
    low, high = _softly_clipped(np.array([0, look.contrast]) + max(look.background, 0), soft)
    return bool(high - low < _CLEAR_OF_THRESHOLD * np.mean(settings.value("threshold")))


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    grid = sample.grid
    scale = Scale.of_frame(grid, grid.frame_count // 2, settings)
    shape = tuple(
        min(int(4 * scale.diameter / step) + 5, n) for step, n in zip(scale.aspect, grid.shape, strict=True)
    )
    sigma = scale.per_axis(settings.smoothing)
    linear = settings.changed({"bandpass.clip": 0.0, "bandpass.soft_clip": 0.0})
    gain = noise_gain(lambda impulse: bandpass(Frame(blur(impulse, sigma)), linear, scale), shape)
    threshold = look.threshold(sample.noise_for(scale.diameter) * gain, settings.faintest)
    return {
        "threshold": threshold,
        "bandpass.clip": tidy(_ceiling(look, threshold)),
        "edge_level": _EDGE_LEVEL[grid.ndim],
    }


def _ceiling(look: Look, threshold: float) -> float:
    """As low as the dimmest cells, which bright ones would otherwise hide, but well clear of the noise."""
    if look.contrast is None:
        return 0.0
    height = max(look.dim_contrast, _LOWEST_CEILING * look.contrast, _HEADROOM * threshold)
    return max(look.background, 0) + height


BANDPASS = Segmenter(
    steps=(Step("filtered", "Band-pass", bandpass, ("smoothed",), ("bandpass", "smoothing")),),
    estimate=_estimate,
    tunable=(
        "edge_level",
        "dim_tightening",
        "threshold",
        "smoothing",
        "bandpass.background_scale",
        "bandpass.background_weight",
        "bandpass.clip",
        "bandpass.soft_clip",
        "bandpass.smoothing",
        "watershed.min_dip",
        "watershed.min_depth",
        "watershed.smoothing",
        "second_watershed.min_dip",
        "min_width",
        "min_peak",
        "closing",
    ),
)
