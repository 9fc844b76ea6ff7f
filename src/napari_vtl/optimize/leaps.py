"""Changes of the segmentation settings that no small steps would lead to."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.io.projects.presets import built_in_presets
from napari_vtl.model.job import Job
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.optimize.ascent import Values
from napari_vtl.optimize.examples import CellExamples
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.segment.steps import tunable_keys

# Each landscape needs dips of its own size.
_DIPS = (("shape", 0.05), ("core", 0.03), ("intensity", 0.3), ("intensity", 0.12), ("filtered", 0.15))
_SEESAWS = (
    ("threshold", "min_peak"),
    ("edge_level", "dim_tightening"),
    ("watershed.min_dip", "watershed.smoothing"),
)
_MARGIN = "segment.edge_margin"
_MISSED = 10  # a missed cell is as bad as this many false ones
# A few cells may keep from the edge by chance, so less is tried first. Outlines reach further than markers.
_SHARES_OF_MARGIN = (0.5, 0.8, 1.0, 1.1, 1.3)
_OF_THE_MOVIE = ("cell_diameter", "polarity", "even_light", "edge_margin")  # whatever the preset


def ways_to_split(keys: Sequence[str]) -> list[Values]:
    ways: list[Values] = [
        {f"segment.{watershed}.on": landscape, f"segment.{watershed}.min_dip": dip}
        for watershed in ("watershed", "second_watershed")
        for landscape, dip in _DIPS
    ]
    return [way for way in ways if way.keys() <= set(keys)]


def seesaws(keys: Sequence[str]) -> list[tuple[str, str]]:
    pairs = ((f"segment.{one}", f"segment.{other}") for one, other in _SEESAWS)
    return [pair for pair in pairs if set(pair) <= set(keys)]


def presets(movie: PreparedMovie, given: SegmentSettings, keys: Sequence[str], job: Job) -> list[Values]:
    """What the built-in presets of the same method make of the settings that may change."""
    kept = {name: given.value(name) for name in _OF_THE_MOVIE}
    free = [key.removeprefix("segment.") for key in keys if key.startswith("segment.")]
    if 2 * len(free) < len(tunable_keys(given)):  # a preset's values work only together
        return []
    starts = []
    for preset in built_in_presets():
        if preset.segment.method == given.method and preset.segment.polarity in (AUTO, given.polarity):
            resolved = movie.resolved(preset.segment.changed(kept), job.unheard())
            values = {name: resolved.value(name) for name in free if name not in kept}
            starts.append({f"segment.{name}": value for name, value in values.items() if value != AUTO})
    return starts


def edge_margins(examples: Sequence[CellExamples], keys: Sequence[str]) -> list[Values]:
    """The rim in which the ground truth has far fewer cells than its area would hold."""
    marked = [truth.regions for one in examples for truth in one.markers if len(truth.regions)]
    if _MARGIN not in keys or not marked:
        return []
    widths = np.arange(min(min(cells.grid.shape[-2:]) for cells in marked) // 4 + 1)
    benefit = np.zeros(len(widths))
    for cells in marked:
        shape = np.array(cells.grid.shape[-2:])
        reach = np.minimum(cells.rows["stop"][:, -2:], shape - cells.rows["start"][:, -2:]).min(axis=1)
        expected = len(cells) * (1 - np.prod(1 - 2 * widths[:, None] / shape, axis=1))
        benefit += expected - _MISSED * np.searchsorted(np.sort(reach), widths, side="right")
    best = int(benefit.argmax())
    return [{_MARGIN: round(share * best)} for share in _SHARES_OF_MARGIN if best]
