"""The reader and the samples that napari.yaml names."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari


def get_reader(path: str | list[str]) -> Callable[[Any], list[tuple]] | None:
    paths = [path] if isinstance(path, str | Path) else path
    return None if napari.current_viewer() is None else lambda _: _open_in_panel(list(map(Path, paths)))


def _open_in_panel(paths: list[Path]) -> list[tuple]:
    """napari waits for its readers, so this one only starts a job, which adds the layers when it is done."""
    from napari_vtl.widgets.app.panel import show_panel

    opener = show_panel(napari.current_viewer()).workspace.opener
    if len(paths) > 1:
        opener.open_as_stack(paths)
    else:
        opener.open(paths[0])
    return [(None,)]  # napari's word for "read, with no layers to add"


def nuclei_2d() -> list[tuple]:
    return _sample("nuclei-2d")


def nuclei_3d() -> list[tuple]:
    return _sample("nuclei-3d")


def unstained_2d() -> list[tuple]:
    return _sample("unstained-2d")


def dirty_2d() -> list[tuple]:
    return _sample("dirty-2d")


def reporter_2d() -> list[tuple]:
    return _sample("reporter-2d", channel=0)


def _sample(name: str, channel: int | None = None) -> list[tuple]:
    from napari_vtl.io.images.movies import open_movie
    from napari_vtl.io.images.samples import sample_folder
    from napari_vtl.widgets.layers.layer_movies import image_layer_data

    movie = open_movie(sample_folder(name) / "images.tif", channel=channel)
    return [(*image_layer_data(movie, name), "image")]
