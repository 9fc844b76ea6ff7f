"""The segmenters, by their name in the `segment.method` setting."""

from napari_vtl.segment.bandpass import BANDPASS
from napari_vtl.segment.step import Segmenter

SEGMENTERS: dict[str, Segmenter] = {
    "bandpass": BANDPASS,
}
