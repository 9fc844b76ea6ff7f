"""`vtl gui`: napari with the plugin open."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.model.errors import VtlError


def gui(
    path: Annotated[
        Path | None,
        typer.Argument(help="A movie, a project or a folder of tracks. Without it, the sample is tracked."),
    ] = None,
) -> None:
    """Open napari with the plugin."""
    if path is not None and not path.exists():
        raise VtlError(f"{path} does not exist.")
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise VtlError("There is no display to open a window on; `vtl run` works without one.")
    try:
        import qtpy  # noqa: F401
    except ImportError:
        raise VtlError(
            "Qt could not be loaded: install napari-vtl with its `gui` extra, or run scripts/start.py."
        ) from None

    from napari_vtl.widgets.plugin.launch import launch

    launch(path)
