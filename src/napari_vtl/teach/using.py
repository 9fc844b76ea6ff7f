"""Putting a taught segmenter into the settings, and whether teaching can be done here."""

import importlib.util
from pathlib import Path
from typing import Any

from napari_vtl.io.projects.settings_file import change_settings
from napari_vtl.io.segmenter_file import read_segmenter, remember, taught_of
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.model.taught import Taught

HOW_TO_GET = (
    'Teaching needs PyTorch, which is not installed: run “python scripts/start.py” or pip install ".[teach]" '
    "in napari-vtl's folder, and start again."
)
# What changes the look of a frame, and so goes with a segmenter. The rest is the movie's own.
_LOOK = ("stabilize", "background", "blend_backgrounds", "attenuation", "median_radius", "white_level")


def can_teach() -> bool:
    return all(importlib.util.find_spec(name) for name in ("torch", "onnx"))


def check_can_teach() -> None:
    if not can_teach():
        raise VtlError(HOW_TO_GET)


def with_segmenter(settings: Settings, path: Path, taught: Taught | None = None) -> Settings:
    """The settings with the segmenter of a .vtlseg file in place of their own. Only the margin is kept."""
    taught = taught or read_segmenter(path)
    plain = settings.model_copy(update={"segment": SegmentSettings(edge_margin=settings.segment.edge_margin)})
    values = taught.description.settings
    if taught.network is not None:
        named = {
            "method": "network",
            "network": {"file": str(path.absolute()), "fingerprint": remember(taught)},
        }
        values = values | {"segment": named}
    try:
        return change_settings(plain, values)
    except VtlError as error:
        raise VtlError(f"{path} is damaged: {error}") from error


def uses_taught(settings: Settings) -> bool:
    return settings.segment.with_implied_method().method == "network" and bool(settings.segment.network.file)


def taught_channels(settings: Settings) -> tuple[int, ...]:
    """Those that the settings' segmenter needs, if it was taught on several."""
    taught = taught_of(settings.segment.network)
    return taught.description.channels if taught else ()


def look_settings(settings: Settings) -> dict[str, Any]:
    return {f"preprocess.{key}": settings.preprocess.value(key) for key in _LOOK}


def changed_segment_settings(settings: Settings) -> dict[str, Any]:
    values = {info.key: settings.value(info.key) for info in settings.segment.describe("segment.")}
    return {key: value for key, value in values.items() if value != Settings().value(key)}
