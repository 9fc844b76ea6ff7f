"""From napari's layers to movies, and back."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer

from napari_vtl.io import limits
from napari_vtl.io.images import colours
from napari_vtl.io.images.image_file import Calibration, in_microns
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.summary import counted
from napari_vtl.widgets.layers.frame_array import MovieArray
from napari_vtl.widgets.layers.placement import LENGTH_UNITS, grid_placement
from napari_vtl.widgets.state.layer_facts import layer_file, layer_shape

TIME_UNITS = {"millisecond": "ms", "second": "s", "minute": "min", "hour": "h"}


def image_layer_data(movie: Movie, name: str) -> tuple[MovieArray, dict[str, Any]]:
    """The data and options of an Image layer. It reads the first frame."""
    data = MovieArray(movie)
    first = data[0]
    values = first[np.isfinite(first)].astype(float)
    low, high = np.percentile(values, [0.1, 99.9]) if values.size else (0, 1)
    limits = (float(low), float(high if high > low else low + 1))
    return data, {"name": name, "rgb": False, "contrast_limits": limits, **grid_placement(movie.grid)}


def is_calibrated(grid: Grid) -> bool:
    return grid != Grid(frame_count=grid.frame_count, shape=grid.shape)


def layer_calibration(layer: Layer) -> dict[str, Any]:
    """A layer's scale and units as options of `Grid`."""
    scale, units = np.abs(layer.scale), [str(unit) for unit in layer.units]
    short = {long: short for short, long in LENGTH_UNITS.items()}
    calibration: dict[str, Any] = {
        "spacing": tuple(scale[-max(2, layer.ndim - 1) :]),
        "unit": short.get(units[-1], "px"),
    }
    if layer.ndim == 4 and units[1] in short and units[-1] in short:  # z may have a unit of its own
        z_step = (scale[1] * layer.units[1]).to(layer.units[-1]).magnitude
        calibration["spacing"] = (z_step, *scale[2:])
    if layer.ndim > 2 and units[0] in TIME_UNITS:
        calibration |= {"frame_interval": float(scale[0]), "time_unit": TIME_UNITS[units[0]]}
    return calibration


def axes_calibration(layer: Layer, axes: str) -> Calibration:
    """The scale and units of a layer whose axes have these letters."""
    named = zip(axes.strip().upper(), np.abs(layer.scale).tolist(), layer.units, strict=False)
    steps = {letter: (step, str(unit)) for letter, step, unit in named}
    return in_microns({axis: steps[axis] for axis in "ZYX" if axis in steps}, *steps.get("T", (0, "")))


def movie_loader(layer: Image | Labels) -> Callable[[Job], Movie]:
    """Look at a layer now, on the main thread, and return the part of the work that may be slow."""
    named = [str(label).lower() for label in layer.axis_labels]
    if layer.ndim > 4 or {"c", "channel"} & set(named) or {"t", "time"} & set(named[1:]):
        raise VtlError(_not_a_movie(layer.name))
    data = layer.data[0] if layer.multiscale else layer.data
    calibration = layer_calibration(layer)
    if isinstance(data, MovieArray):
        opened = data.movie
        if not np.allclose(calibration["spacing"], opened.grid.spacing):  # the user has rescaled it
            opened = replace(opened, grid=replace(opened.grid, **calibration))
        return lambda job: opened

    single, rgb = layer.ndim == 2, getattr(layer, "rgb", False)
    shape = layer_shape(layer)
    limits.check_movie_size(shape[0], shape[1:], f"The layer “{layer.name}”")

    def read(frame: int) -> np.ndarray:
        pixels = np.asarray(data if single else data[frame])
        return colours.brightness(pixels) if rgb else pixels

    movie = Movie(grid=Grid(frame_count=shape[0], shape=shape[1:], **calibration), read=read)
    path, name = layer_file(layer), layer.name

    def load(job: Job) -> Movie:
        if rgb and not colours.is_one_picture(np.asarray(data if single else data[0])):
            cause = f"The layer “{name}” shows different things in red, green and blue"
            raise NeedsOption(cause, "choose one with {}, from 0 to 2", "channel")
        return _with_file(movie, path, name, rgb) if path else movie

    return load


def _with_file(movie: Movie, path: Path, name: str, rgb: bool) -> Movie:
    """Name the file that another reader opened, if we read the same from it, and take its calibration."""
    from napari_vtl.io.images.movies import open_movie, open_source

    # As the file names its axes, and then as the layer has them: time is often saved as z.
    for axes in (None, "TZYX" if movie.grid.ndim == 3 else "TYX"):
        try:
            ours = open_movie(path, axes=axes, channel=None if rgb else 0)
        except (VtlError, OSError):
            continue  # perhaps a format that only the other reader knows
        if (len(ours), ours.grid.shape) == (len(movie), movie.grid.shape):
            source, first = ours.source, movie.read(0)
            assert source is not None
            others = (replace(source, channel=n) for n in range(1, source.channel_count))
            for same in (source, *others):  # a reader may make a layer of each channel
                if np.array_equal(open_source(same).read(0), first, equal_nan=True):
                    return replace(
                        movie, source=same, grid=(movie if is_calibrated(movie.grid) else ours).grid
                    )
            break
        if movie.grid.ndim == 3 and ours.grid.shape[-2:] == movie.grid.shape[-2:]:
            raise VtlError(_not_a_movie(name))  # its channels would be taken for z
    return movie


def _not_a_movie(name: str) -> str:
    return (
        f"The layer “{name}” has other axes than time, (z,) y and x: "
        "press Details on the Segment tab to say which they are and choose a channel."
    )


def describe_layer(layer: Image) -> str:
    """How the layer's axes are understood, so that the user sees a misreading before any work is done."""
    frames, *shape = layer_shape(layer)
    calibration = layer_calibration(layer)
    text = f"{counted(frames, 'frame')} of {' × '.join(map(str, reversed(shape)))} px"
    if set(calibration["spacing"]) != {1.0}:
        steps = " × ".join(f"{step:.3g}" for step in reversed(calibration["spacing"]))
        text += f", each {steps} {calibration['unit'].replace('px', '')}"
    if isinstance(layer.data, MovieArray):  # whose time axis counts frames
        grid = layer.data.movie.grid
        calibration |= {"frame_interval": grid.frame_interval, "time_unit": grid.time_unit}
    if calibration.get("time_unit", "frame") != "frame":
        text = f"{text.strip()}, {calibration['frame_interval']:g} {calibration['time_unit']} apart"
    return text.strip()
