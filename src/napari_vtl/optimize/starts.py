"""Where the search starts: at the examples' size, and with the method that suits them best."""

import math
from collections.abc import Sequence

from napari_vtl.io.projects.presets import built_in_presets
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.optimize.judging import Judge
from napari_vtl.segment.registry import SEGMENTERS

_OFF_SIZE = 1.3  # the factor from which a diameter is replaced without asking
_CLEARLY = 0.05  # by which another method must score higher, since neither has been tuned yet


def best_start(given: Settings, judge: Judge, *, resize: bool, other_methods: bool) -> Settings:
    own = given.segment
    if SEGMENTERS[own.method].detections:  # spots have no outlines to compare
        return given
    shared = judge.diameters[0] if len(set(judge.diameters)) == 1 else None
    if resize and shared and _is_off(judge.resolved(own), shared):
        own = own.changed({"cell_diameter": shared})
    if other_methods:
        scores = {own: judge.score(own) + _CLEARLY}
        for rival in _rivals(own, shared or AUTO) if scores[own] < 1 else ():
            scores[rival] = judge.score(rival, to_beat=max(scores.values()))
        own = max(scores, key=scores.__getitem__)
    return given.model_copy(update={"segment": own})


def _is_off(resolved: Sequence[SegmentSettings], diameter: float) -> bool:
    return any(abs(math.log(one.mean_diameter / diameter)) > math.log(_OFF_SIZE) for one in resolved)


def _rivals(own: SegmentSettings, diameter: float | str) -> list[SegmentSettings]:
    """The first preset of each other method. The search itself tries those of the same one."""
    methods = {"network": SegmentSettings(method="network"), "bandpass": SegmentSettings(method="bandpass")}
    for preset in built_in_presets():
        methods.setdefault(preset.segment.method, preset.segment)
    shared = {"cell_diameter": diameter, "edge_margin": own.edge_margin}
    return [
        rival.changed(shared)
        for method, rival in methods.items()
        if method != own.method and not SEGMENTERS[method].detections
    ]
