"""Nikon ND2, Zeiss CZI and Leica LIF files, through BioIO, which the `bioio` extra installs."""

import importlib
import threading
from pathlib import Path

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images.image_file import ImageFile, array_index, in_microns, squeezed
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
    with explaining_damage(path, kind):
        image = bioio.BioImage(path.absolute(), reader=plugin.Reader)
        image.set_scene(choose_series(image.scenes, series, path))
        letters, shape = image.dims.order, tuple(image.dims.shape)
        limits.check_movie_size(image.dims.T, (image.dims.Z, image.dims.Y, image.dims.X), path)
        array, interval = image.dask_data, image.time_interval
        seconds = interval.total_seconds() if interval else 0
        if not seconds and suffix == ".lif" and len(times := image.xarray_dask_data.coords.get("T", [])) > 1:
            seconds = float(times[1] - times[0])  # the only place where this reader tells it
        sizes = zip("ZYX", image.physical_pixel_sizes, strict=True)
        calibration = in_microns({axis: (abs(size), MICRON) for axis, size in sizes if size}, seconds, "s")
    lock = threading.Lock()  # the makers' libraries do not promise to be safe in threads

    def read(at: dict[int, int]) -> np.ndarray:
        with lock, explaining_damage(path, kind):
            return np.asarray(array[array_index(at, len(shape))].compute(scheduler="synchronous"))

    return squeezed(ImageFile(axes=letters, shape=shape, read=read, calibration=calibration))
