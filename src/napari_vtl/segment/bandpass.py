"""Bright cells on a dark background, by a difference of Gaussians (thesis §2.3 and §7.4.1)."""

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.blur import blur
from napari_vtl.segment.scale import Scale


def bandpass(image: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    own = settings.bandpass
    smooth = blur(image, scale.per_axis(own.smoothing))
    # Clipping follows smoothing: clipping the noise itself would darken cells near the ceiling.
    if (clip := scale.value(own.clip)) > 0:
        np.minimum(smooth, clip, out=smooth)
    # The wide blur starts from the narrow one, and variances add.
    rest = np.sqrt(
        np.maximum(scale.per_axis(own.background_scale) ** 2 - scale.per_axis(own.smoothing) ** 2, 0)
    )
    background = blur(smooth, rest)
    background *= scale.value(own.background_weight)
    smooth -= background
    return smooth
