"""Starting napari with the panel open."""

from pathlib import Path

import napari

from napari_vtl.io.images.samples import sample_folder
from napari_vtl.widgets.app.panel import show_panel
from napari_vtl.widgets.track.track_tab import TrackTab


def launch(path: Path | None) -> None:
    viewer = napari.Viewer()
    _, _, width, height = viewer.window.geometry()
    if width < 1200:  # napari's first window leaves no room for a movie beside the panel
        viewer.window.resize(1280, max(height, 700))
    start(viewer, path)
    napari.run()


def start(viewer: napari.Viewer, path: Path | None) -> None:
    """Open `path`, or open the sample and track it."""
    panel = show_panel(viewer)

    def track_sample() -> None:
        viewer.dims.set_current_step(0, viewer.dims.nsteps[0] - 1)  # where the tracks' tails show
        panel.show_tab(TrackTab).track()

    if path is not None:
        panel.workspace.opener.open(path)
    else:
        sample = sample_folder("nuclei-2d") / "images.tif"
        panel.workspace.opener.open(sample, then=track_sample)
