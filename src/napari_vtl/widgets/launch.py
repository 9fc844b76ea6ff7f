"""Starting napari with the panel open."""

from pathlib import Path

import napari

from napari_vtl.io.samples import sample_folder
from napari_vtl.widgets.opening import open_path
from napari_vtl.widgets.panel import show_panel
from napari_vtl.widgets.track_tab import TrackTab


def launch(path: Path | None) -> None:
    start(napari.Viewer(), path)
    napari.run()


def start(viewer: napari.Viewer, path: Path | None) -> None:
    """Open `path`, or open the sample and track it."""
    panel = show_panel(viewer)
    if path is not None:
        open_path(panel.workspace, path)
    else:
        sample = sample_folder("nuclei-2d") / "images.tif"
        open_path(panel.workspace, sample, then=lambda: panel.show_tab(TrackTab).track())
