"""Cell or background by each pixel's brightness, from a histogram of each (Li, Chen and Kanade's detector).

The paper learns the histograms from marked cells and updates them as it tracks. Here they come from the
clearest cells of frames spread over the movie, and change smoothly in between, so frames stay independent.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from napari_vtl.model.settings.number_text import to_table, to_text
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.blur import blur
from napari_vtl.segment.look import Look
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import smooth
from napari_vtl.segment.step import Segmenter, Step

_BINS = 64
_FINE, _REACH = 0.05, 5.0  # bins are even in asinh(brightness / _FINE), from -_REACH to _REACH
_BACKGROUND = 3.0  # cell diameters; slower changes of the light are taken away first
_OWN_SHARE = 0.5  # of a frame's histograms; the rest is the whole movie's


def _flat(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return frame.image - blur(frame.image, scale.per_axis(_BACKGROUND))


def _place(flat: np.ndarray, bins: int) -> np.ndarray:
    """Each pixel's position among the bins, as a float."""
    return np.clip((np.arcsinh(flat / _FINE) + _REACH) * ((bins - 1) / (2 * _REACH)), 0, bins - 1)


def _chance(flat: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    table = to_table(settings.histogram.table) / 100
    times = np.linspace(0, 1, len(table))
    row = np.array([np.interp(scale.elapsed, times, column) for column in table.T], np.float32)
    place = _place(flat, len(row))
    below = np.floor(place)
    index = below.astype(np.intp)
    return row[index] + (place - below) * np.diff(row, append=row[-1:])[index]


def _learn(sample: Sample, settings: SegmentSettings, look: Look) -> str:
    counts = []
    for number, cells in look.masks.items():
        frame, scale = sample.frames[number], Scale.of_frame(sample.grid, number, settings)
        bins = np.rint(_place(_flat(smooth(frame, settings, scale), settings, scale), _BINS)).astype(np.intp)
        background = ~cells if frame.missing is None else ~cells & ~frame.missing
        counts.append([np.bincount(bins[pixels], minlength=_BINS) for pixels in (cells, background)])
    if not counts:
        return to_text([[0, 0, 0]])
    mixed = _OWN_SHARE * np.array(counts) + (1 - _OWN_SHARE) * np.mean(counts, axis=0)
    rows = []
    for in_cells, outside in ndimage.gaussian_filter1d(mixed, 0.7):
        seen = np.flatnonzero(in_cells + outside > 0)  # any other brightness is like the nearest of these
        chance = in_cells[seen] / (in_cells + outside)[seen]
        rows.append(np.rint(100 * np.interp(np.arange(_BINS), seen, chance)))
    return to_text(rows)


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    key = ("histograms", settings.cell_diameter, settings.smoothing, settings.even_light, settings.polarity)
    table = sample.once(key, lambda: _learn(sample, settings, look))
    # Under a half, because the cells that it learned from were outlined tightly, and the faintest missed.
    return {"histogram.table": table, "threshold": 0.3, "min_peak": 2.0}


HISTOGRAM = Segmenter(
    steps=(
        Step("flat", "In even light", _flat, ("smoothed",), ()),
        Step("filtered", "Chance of a cell", _chance, ("flat",), ("histogram",)),
    ),
    estimate=_estimate,
    tunable=("threshold", "smoothing", "watershed.min_dip", "min_width", "min_peak", "closing"),
    transmitted=True,
)
