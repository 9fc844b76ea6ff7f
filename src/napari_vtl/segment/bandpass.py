"""Bright cells on a dark background, by a difference of Gaussians (thesis §2.3 and §7.4.1)."""

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.blur import blur
from napari_vtl.segment.scale import Scale


def bandpass(smooth: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """The narrow Gaussian is the smoothing step that every segmenter shares."""
    own = settings.bandpass
    # Clipping follows smoothing: clipping the noise itself would darken cells near the ceiling.
    clip = scale.value(own.clip)
    clipped = np.minimum(smooth, clip) if clip > 0 else smooth
    # The wide blur starts from the narrow one, and variances add.
    rest = scale.per_axis(own.background_scale) ** 2 - scale.per_axis(settings.smoothing) ** 2
    background = blur(clipped, np.sqrt(np.maximum(rest, 0)))
    background *= scale.value(own.background_weight)
    return np.subtract(clipped, background, out=background)
