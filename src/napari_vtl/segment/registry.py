"""The segmenters, by their name in the `segment.method` setting."""

from collections.abc import Callable

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.bandpass import bandpass
from napari_vtl.segment.scale import Scale

# A smoothed frame in, and out a float32 image that is high in cells and about 0 in the background.
Segmenter = Callable[[np.ndarray, SegmentSettings, Scale], np.ndarray]

SEGMENTERS: dict[str, Segmenter] = {
    "bandpass": bandpass,
}
