"""The reader and the samples that napari.yaml names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari


def get_reader(path: str | list[str]) -> Callable[[Any], list[tuple]] | None:
    paths = [path] if isinstance(path, str | Path) else path
    if len(paths) != 1 or napari.current_viewer() is None:
        return None
    return lambda _: _open_in_panel(Path(paths[0]))


def _open_in_panel(path: Path) -> list[tuple]:
    """napari waits for its readers, so this one only starts a job, which adds the layers when it is done."""
    from napari_vtl.widgets.app.panel import show_panel
    from napari_vtl.widgets.shared.opening import open_path

    open_path(show_panel(napari.current_viewer()).workspace, path)
    return [(None,)]  # napari's word for "read, with no layers to add"


def nuclei_2d() -> list[tuple]:
    return _sample("nuclei-2d")


def nuclei_3d() -> list[tuple]:
    return _sample("nuclei-3d")


def unstained_2d() -> list[tuple]:
    return _sample("unstained-2d")


def _sample(name: str) -> list[tuple]:
    from napari_vtl.io.images.movies import open_movie
    from napari_vtl.io.images.samples import sample_folder
    from napari_vtl.widgets.layers.layer_movies import image_layer_data

    return [(*image_layer_data(open_movie(sample_folder(name) / "images.tif"), name), "image")]
