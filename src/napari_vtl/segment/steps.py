"""A normalised frame's way to labels, in steps that run again only when a setting of theirs has changed."""

from collections.abc import Hashable
from contextlib import nullcontext
from threading import Lock
from typing import Any

import numpy as np

from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.postprocess import POSTPROCESSING
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import SMOOTH, THRESHOLD
from napari_vtl.segment.step import Step

_WATERSHEDS = ("watershed", "second_watershed")
_SMALL_CELL = 40  # pixels across
_SMALL_CELLS_TURN = Lock()


class FrameSteps:
    """One frame, or a `Frame.crop` of it, and the last `keep` results of each step. For one thread at a time.

    The settings must hold no `auto`: `ready_for_frames` fills those in.
    """

    def __init__(self, frame: Frame, keep: int = 1) -> None:
        self.frame = frame
        self._keep = keep
        self._results: dict[str, dict[Hashable, Any]] = {}

    def copy(self) -> "FrameSteps":
        """One that starts from the same results, to try settings on without losing these."""
        other = FrameSteps(self.frame, self._keep)
        other._results = {name: dict(kept) for name, kept in self._results.items()}
        return other

    def labels(self, settings: SegmentSettings, scale: Scale) -> np.ndarray:
        return self.result("labels", settings, scale)

    def image(self, name: str, settings: SegmentSettings, scale: Scale) -> np.ndarray:
        """The result of a step that has a title: floats for an image, and else a mask or labels."""
        result = self.result(name, settings, scale)
        return result.image if isinstance(result, Frame) else result

    def result(self, name: str, settings: SegmentSettings, scale: Scale) -> Any:
        steps = {step.name: step for step in steps_of(settings)}
        return self._run(name, steps, settings, scale)[1]

    def _run(
        self, name: str, steps: dict[str, Step], settings: SegmentSettings, scale: Scale
    ) -> tuple[Hashable, Any]:
        """A step's result, after a key that holds every value that went into it."""
        if name == "frame":
            return (), self.frame
        step = steps[name]
        keys, inputs = zip(
            *(self._run(earlier, steps, settings, scale) for earlier in step.inputs), strict=True
        )
        key = (step, scale, keys, tuple(map(settings.value, step.keys)))
        kept = self._results.setdefault(name, {})
        kept[key] = kept.pop(key) if key in kept else _run_step(step, inputs, settings, scale)
        if len(kept) > self._keep:
            del kept[next(iter(kept))]
        return key, kept[key]


def _run_step(step: Step, inputs: tuple, settings: SegmentSettings, scale: Scale) -> Any:
    """Threads that loop over small cells at once pass the GIL to and fro, and are slower than one alone."""
    takes_turns = step in POSTPROCESSING and len(scale.aspect) == 2 and scale.diameter < _SMALL_CELL
    with _SMALL_CELLS_TURN if takes_turns else nullcontext():
        return step.run(*inputs, settings, scale)


def segment_frame(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return FrameSteps(frame).labels(settings, scale)


def steps_of(settings: SegmentSettings) -> list[Step]:
    """The steps that lead to the chosen method's labels, each after its inputs."""
    steps = {step.name: step for step in (SMOOTH, THRESHOLD, *POSTPROCESSING)}
    steps |= {step.name: step for step in SEGMENTERS[settings.method].steps}
    if (unprocessed := SEGMENTERS[settings.method].unprocessed) and not settings.postprocess:
        steps["labels"] = unprocessed
    ordered: dict[str, Step] = {}
    _add_with_inputs("labels", steps, ordered)
    return list(ordered.values())


def _add_with_inputs(name: str, steps: dict[str, Step], ordered: dict[str, Step]) -> None:
    if name != "frame" and name not in ordered:
        for earlier in steps[name].inputs:
            _add_with_inputs(earlier, steps, ordered)
        ordered[name] = steps[name]


def relevant_keys(settings: SegmentSettings) -> list[str]:
    """The keys of the `segment` section that matter with this method, in the section's order."""
    used = {"method", "cell_diameter"} | ({settings.method} - {"template"})
    used |= {key for step in steps_of(settings) for key in step.keys}
    if SEGMENTERS[settings.method].unprocessed:
        used = (used | {"postprocess"}) - {"threshold", "min_peak"}
    elif settings.method not in ("template", "histogram", "network"):
        used.add("faintest")
    if settings.method == "template" and settings.template.secondary == "off":
        used -= {"variance", "watershed", "template.secondary_threshold", "trim"}
    keys = [info.key for info in settings.describe() if {info.key, info.key.partition(".")[0]} & used]
    no_core = [name for name in _WATERSHEDS if settings.value(f"{name}.on") != "core"]
    keys = [key for key in keys if key.removesuffix(".core_level") not in no_core]
    idle = [name for name in _WATERSHEDS if settings.value(f"{name}.on") == "off"]
    return [key for key in keys if key.partition(".")[0] not in idle or key.endswith(".on")]


def tunable_keys(settings: SegmentSettings) -> list[str]:
    """The keys that are worth optimising by default, the most telling first."""
    relevant = relevant_keys(settings)
    return [key for key in SEGMENTERS[settings.method].tunable if key in relevant]


def crop_margin(settings: SegmentSettings, scale: Scale) -> int:
    """The pixels to add around a view, in y and x, for its cells to come out as in the whole frame."""
    wide = scale.length(settings.bandpass.background_scale) if settings.method == "bandpass" else 0
    if settings.method in ("network", "cellpose", "plugin"):  # it looks further, and its cells may be long
        wide = scale.diameter
    return int(1.5 * scale.diameter + 2 * wide) + 4
