"""The segmenters, by their name in the `segment.method` setting."""

from napari_vtl.segment.bandpass import BANDPASS
from napari_vtl.segment.histogram import HISTOGRAM
from napari_vtl.segment.network.method import NETWORK
from napari_vtl.segment.outside.cellpose import CELLPOSE
from napari_vtl.segment.outside.plugin import PLUGIN
from napari_vtl.segment.reconstruction import RECONSTRUCTION
from napari_vtl.segment.ridge import RIDGE
from napari_vtl.segment.spots.method import SPOTS
from napari_vtl.segment.step import Segmenter
from napari_vtl.segment.template import TEMPLATE
from napari_vtl.segment.tophat import TOPHAT
from napari_vtl.segment.variance import VARIANCE

SEGMENTERS: dict[str, Segmenter] = {
    "network": NETWORK,
    "bandpass": BANDPASS,
    "variance": VARIANCE,
    "template": TEMPLATE,
    "ridge": RIDGE,
    "tophat": TOPHAT,
    "reconstruction": RECONSTRUCTION,
    "histogram": HISTOGRAM,
    "spots": SPOTS,
    "cellpose": CELLPOSE,
    "plugin": PLUGIN,
}
