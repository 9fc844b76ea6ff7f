"""Segmenters that other packages add: functions from a frame to labels, named by an entry point."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import numpy as np
from scipy import ndimage

from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.look import Look
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.outside.labels import outside_segmenter, typical_width
from napari_vtl.segment.outside.names import GROUP, plugin_names
from napari_vtl.segment.sample import Sample

_ONE_AT_A_TIME = threading.Lock()  # few networks can be called from several threads


def _find(frame: Frame, settings: SegmentSettings, scale: object = None) -> np.ndarray:
    name = settings.plugin.name
    with _ONE_AT_A_TIME:
        function = _function(name)
        try:
            labels = np.asarray(function(frame.image.copy()))
        except Exception as error:  # it is not our code, so this is no bug of ours
            raise VtlError(f"The segmenter '{name}' failed: {type(error).__name__}: {error}") from error
    if labels.shape != frame.image.shape:
        raise VtlError(
            f"The segmenter '{name}' gave the shape {labels.shape} for a frame of {frame.image.shape}."
        )
    if labels.dtype == bool:
        return ndimage.label(labels)[0]
    if labels.dtype.kind not in "iuf" or not np.all(
        np.isfinite(labels) & (labels >= 0) & (labels == labels // 1)
    ):
        raise VtlError(f"The segmenter '{name}' must give labels: 0 for background, and whole numbers above.")
    return labels


@cache
def _function(name: str) -> Callable[[np.ndarray], Any]:
    names = plugin_names()
    if not names:
        raise VtlError("No installed package adds a segmenter: install one, or choose another method.")
    if name not in names:
        cause = f"There is no segmenter '{name}'" if name else "No segmenter has been named"
        raise VtlError(f"{cause}: set segment.plugin.name to {' or '.join(names)}.")
    try:
        return entry_points(group=GROUP)[name].load()
    except Exception as error:
        raise VtlError(f"The segmenter '{name}' cannot be loaded: {type(error).__name__}: {error}") from error


def _look(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    if not isinstance(given.cell_diameter, str):
        return Look(diameter=given.cell_diameter)

    def measure() -> float:
        frame = list(sample.frames.values())[len(sample.frames) // 2]
        grid = replace(sample.grid, shape=frame.image.shape)
        return typical_width(Detections.from_labels(grid, 0, _find(frame, given).astype(np.int64))[0])

    return Look(diameter=sample.once(("plugin", given.plugin), measure))


PLUGIN = outside_segmenter(_find, ("plugin",), _look)
