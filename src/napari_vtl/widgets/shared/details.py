"""The Details button: saying what a file or a layer does not say, and reading it again."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QDialogButtonBox, QPushButton, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.widgets.controls.parts import tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.frame_array import MovieArray
from napari_vtl.widgets.layers.layer_movies import axes_calibration, image_layer_data
from napari_vtl.widgets.shared.movie_details import (
    FILE_KEYS,
    LAYER_KEYS,
    TABLE_KEYS,
    MovieDetails,
    MovieDetailsDialog,
    UnclearFile,
)
from napari_vtl.widgets.shared.opening import Opener
from napari_vtl.widgets.shared.previews import Preview
from napari_vtl.widgets.state.layer_facts import layer_file
from napari_vtl.widgets.state.opened import Opened


def change_details(
    parent: QWidget, opened: Opened, runner: JobRunner, display: Display, opener: Opener
) -> None:
    """Of the file that could not be read without them, or else of the current movie."""
    unclear, table = opener.unclear_file, opener.last_table
    opener.unclear_file = None  # after Cancel, the next press is for the movie again
    if unclear := unclear or (table if opened.image is None else None):
        _ask_again(parent, opener, unclear)
        return
    image = opened.require_image()
    path = _readable_file(image)
    dialog = MovieDetailsDialog(
        parent, MovieDetails.of(image), FILE_KEYS if path else LAYER_KEYS, image.name, _preview(path, opener)
    )
    wanted: list[UnclearFile] = []
    if table:
        button = QPushButton("Table…")
        button.setToolTip(tooltip(f"Change how {table.path.name} is read instead."))
        button.clicked.connect(lambda: wanted.append(table))
        dialog.buttons.addButton(button, QDialogButtonBox.ButtonRole.RejectRole)
    details = dialog.ask()
    if wanted:
        _ask_again(parent, opener, wanted[0])
    elif details and path:
        opener.open(path, details=details, replacing=image)
    elif details and (details.axes.strip() or details.channel != AUTO):
        _rearrange(runner, display, image, details)
    elif details:
        _calibrate(image, details)
        runner.cleared.emit()
        display.layers_changed.emit()


def _ask_again(parent: QWidget, opener: Opener, file: UnclearFile) -> None:
    from napari_vtl.io.tables.table import is_table

    keys, preview = TABLE_KEYS if is_table(file.path) else FILE_KEYS, _preview(file.path, opener)
    if details := MovieDetailsDialog(parent, file.details, keys, file.path.name, preview, file.series).ask():
        file.retry(details)


def _preview(path: Path | None, opener: Opener) -> Preview | None:
    from napari_vtl.io.images.zarr_store import is_zarr
    from napari_vtl.io.tables.table import is_table
    from napari_vtl.widgets.shared.folder_preview import FolderPreview
    from napari_vtl.widgets.shared.table_preview import TablePreview

    if path is not None and is_table(path):
        return TablePreview(path, opener.current_movie())
    return FolderPreview(path) if path is not None and path.is_dir() and not is_zarr(path) else None


def _readable_file(layer: Image) -> Path | None:
    """What another plugin has read is taken from its layer, since that may hold any part of the file."""
    path = layer_file(layer)
    ours = isinstance(layer.data, MovieArray) or layer.source.reader_plugin == "napari"
    return path if path and ours and path.exists() else None


def _rearrange(runner: JobRunner, display: Display, layer: Image, details: MovieDetails) -> None:
    """Show one channel of a layer as a movie. The layer stays, since it may exist nowhere else."""
    data: Any = layer.data[0] if layer.multiscale else layer.data
    reading, name = details.reading(), layer.name
    if not reading.axes and layer.rgb:
        reading = replace(reading, axes=("YXC", "TYXC", "TZYXC")[min(layer.ndim, 4) - 2])
    calibration = axes_calibration(layer, reading.axes or "")

    def work(job: Job) -> tuple[MovieArray, dict[str, Any]]:
        from napari_vtl.io.images.movies import array_movie
        from napari_vtl.io.reading import calibrated

        movie = array_movie(data, axes=reading.axes, channel=reading.channel)
        grid = calibrated(calibration.applied(movie.grid), reading.pixel_size, reading.frame_interval)
        return image_layer_data(replace(movie, grid=grid), f"{name} (movie)")

    def done(image: tuple[MovieArray, dict[str, Any]]) -> None:
        layer.visible = False
        display.add_movie(*image)

    runner.start(f"Reading {name}", work, done)


def _calibrate(layer: Image, details: MovieDetails) -> None:
    """A layer that has no file keeps its calibration in its scale and units."""
    scale, units = list(layer.scale), list(layer.units)
    if spacing := details.spacing():
        if len(spacing) != max(2, layer.ndim - 1):
            raise VtlError("A 3D movie needs both a pixel size and a z step, and a 2D movie has no z step.")
        scale[-len(spacing) :], units[-len(spacing) :] = spacing, ["micrometer"] * len(spacing)
    if details.frame_interval != AUTO and layer.ndim > 2:
        scale[0], units[0] = details.frame_interval, "second"
    layer.scale, layer.units = scale, units
