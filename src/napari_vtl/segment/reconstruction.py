"""Small bright objects, as regional maxima after opening and closing by reconstruction (Shi et al., §IV)."""

from typing import Any

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.greyscale import opened_by_reconstruction, reconstruct
from napari_vtl.segment.look import Look, tidy
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import smoothed_noise
from napari_vtl.segment.step import Segmenter, Step

_HEIGHT = 1.0  # of a typical cell's contrast
_FAINTEST = 0.1


def _levelled(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    radius = scale.length(settings.reconstruction.radius)
    return -opened_by_reconstruction(-opened_by_reconstruction(frame.image, radius), radius)


def _summits(levelled: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """The top of every regional maximum, down to `height` or to where it meets a higher one."""
    height = max(scale.value(settings.reconstruction.height), 1e-4)
    # The floor keeps a frame without cells from being one great summit.
    floor = np.maximum(reconstruct(levelled - height, levelled), np.quantile(levelled[..., ::4, ::4], 0.25))
    return np.maximum(levelled - floor, 0)


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    threshold = look.threshold(smoothed_noise(sample, settings), max(settings.faintest, _FAINTEST))
    height = max(_HEIGHT * (look.contrast or 0.5), 3 * threshold)
    return {"threshold": threshold, "reconstruction.height": tidy(height), "min_peak": 1.5, "edge_level": 0.3}


RECONSTRUCTION = Segmenter(
    steps=(
        Step("levelled", "Without specks", _levelled, ("smoothed",), ("reconstruction.radius",)),
        Step("filtered", "Summits", _summits, ("levelled",), ("reconstruction.height",)),
    ),
    estimate=_estimate,
    tunable=(
        "reconstruction.height",
        "threshold",
        "edge_level",
        "reconstruction.radius",
        "smoothing",
        "watershed.min_dip",
        "min_width",
    ),
)
