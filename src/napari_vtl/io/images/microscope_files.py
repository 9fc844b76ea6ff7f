"""Nikon ND2, Zeiss CZI and Leica LIF files, through BioIO, which the `bioio` extra installs."""

import importlib
import logging
import threading
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images.image_file import ImageFile, array_index, in_microns, squeezed
from napari_vtl.io.images.leica import open_unusual_scan
from napari_vtl.io.reading import choose_series
from napari_vtl.io.units import MICRON
from napari_vtl.model.errors import VtlError

PLUGINS = {".nd2": "bioio_nd2", ".czi": "bioio_czi", ".lif": "bioio_lif"}


def open_microscope_file(path: Path, series: int | None = None) -> ImageFile:
    suffix = path.suffix.lower()
    kind = f"a file in the {suffix[1:].upper()} format"
    try:
        bioio, plugin = importlib.import_module("bioio"), importlib.import_module(PLUGINS[suffix])
    except ImportError as error:
        raise VtlError(
            f'{path} needs the BioIO readers: install them with pip install "napari-vtl[bioio]", '
            "or save the movie as a TIFF in Fiji."
        ) from error
    # Where a file lacks some metadata, these log a traceback and go on.
    logging.getLogger(PLUGINS[suffix]).setLevel(logging.CRITICAL)
    with explaining_damage(path, kind):
        image = bioio.BioImage(path.absolute(), reader=plugin.Reader)
        scene = choose_series(image.scenes, series, path)
        if suffix == ".lif" and (unusual := open_unusual_scan(path, scene)):
            return unusual
        image.set_scene(scene)
        letters, shape = image.dims.order, tuple(image.dims.shape)
        limits.check_movie_size(image.dims.T, (image.dims.Z, image.dims.Y, image.dims.X), path)
        array, seconds = image.dask_data, _seconds_between_frames(image, path, scene)
        sizes = zip("ZYX", image.physical_pixel_sizes, strict=True)
        calibration = in_microns({axis: (abs(size), MICRON) for axis, size in sizes if size}, seconds, "s")
    lock = threading.Lock()  # the makers' libraries do not promise to be safe in threads

    def read(at: dict[int, int]) -> np.ndarray:
        with lock, explaining_damage(path, kind):
            return np.asarray(array[array_index(at, len(shape))].compute(scheduler="synchronous"))

    return squeezed(ImageFile(axes=letters, shape=shape, read=read, calibration=calibration))


def _seconds_between_frames(image: Any, path: Path, scene: int) -> float:
    """As it was set, or else from the times at which the frames were taken. 0 if it is not known."""
    if interval := image.time_interval:
        return interval.total_seconds()
    times: Any = []
    if path.suffix.lower() == ".lif":
        times = image.xarray_dask_data.coords.get("T", [])[:2]
    elif path.suffix.lower() == ".nd2" and image.dims.T > 1:
        from nd2 import ND2File

        with ND2File(path) as file:
            frames = [
                event
                for event in file.events()
                if "T Index" in event and event.get("P Index", scene) == scene
            ]
        times = sorted({event["T Index"]: event["Time [s]"] for event in reversed(frames)}.values())
    return float(np.median(np.diff(np.asarray(times, float)))) if len(times) > 1 else 0
