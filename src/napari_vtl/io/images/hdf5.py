"""Images in HDF5 files, such as those of h5py, ilastik and Fiji."""

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images.arrays import array_file, choose_array, is_image
from napari_vtl.io.images.image_file import ImageFile, in_microns
from napari_vtl.io.units import MICRON
from napari_vtl.model.errors import VtlError

SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5")
KIND = "an HDF5 file"
CHUNK_CACHE_BYTES = 2**28  # a chunk may span many frames, and should not be unpacked for each


def open_hdf5(path: Path, series: int | None = None) -> ImageFile:
    with explaining_damage(path, KIND):
        file = open_file(path)
        arrays = {
            name: array for name, array in datasets(file, path).items() if is_image(array.shape, array.dtype)
        }

    def open_array(name: str) -> ImageFile:
        with explaining_damage(path, KIND):
            array = checked(arrays[name], path)
            steps = np.ravel(array.attrs.get("element_size_um", []))[::-1]
            lengths = {axis: (float(step), MICRON) for axis, step in zip("XYZ", steps, strict=False)}
            letters = _letters(array)

        def read(index: tuple) -> np.ndarray:
            with explaining_damage(path, KIND):
                return array[index]

        return replace(array_file(array.shape, read, letters), calibration=in_microns(lengths, 0, ""))

    return choose_array({name: array.shape for name, array in arrays.items()}, open_array, series, path)


def open_file(path: Path) -> Any:
    """It closes when the last of its arrays is dropped."""
    import h5py  # slow to import

    try:
        return h5py.File(
            path, "r", locking=False, rdcc_nbytes=CHUNK_CACHE_BYTES
        )  # network drives have no locks
    except OSError as error:
        if "locking" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already, with a lock


def datasets(file: Any, path: Path) -> dict[str, Any]:
    """Every array by its name. Links to other files are not followed."""
    import h5py

    found: dict[str, Any] = {}
    seen = 0

    def visit(name: str, item: Any) -> None:
        nonlocal seen
        limits.check_part_count(seen := seen + 1, path)
        if isinstance(item, h5py.Dataset) and item.shape:
            found[str(name)] = item

    file.visititems(visit)
    return found


def checked(array: Any, path: Path) -> Any:
    """Refuse an array that lies in other files, or that cannot be unpacked here."""
    import h5py

    if array.is_virtual or array.external:
        raise VtlError(f"{path} keeps {array.name!r} in other files, which are not followed: open those.")
    limits.check_unpacked_size(math.prod(array.chunks or ()) * array.dtype.itemsize, path)
    settings = array.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            packer = name.decode(errors="replace").split(";")[0][:40] or f"filter {code}"
            raise VtlError(f"{path} is packed with {packer!r}, which is not read: save it with gzip or LZF.")
    return array


def _letters(array: Any) -> str:
    """The axes' names, as ilastik, HDF5 itself or people give them."""

    def text(value: Any) -> str:
        return value.decode(errors="replace") if isinstance(value, bytes) else str(value)

    attributes = array.attrs
    if "axistags" in attributes:
        names = [axis["key"] for axis in json.loads(text(attributes["axistags"]))["axes"]]
    else:
        given = (attributes[key] for key in ("DIMENSION_LABELS", "axes", "dims") if key in attributes)
        names = [text(name) for name in np.ravel(next(given, []))]
        names = list(names[0]) if len(names) == 1 else names
    return "".join({"frame": "T"}.get(name.lower(), name[:1].upper() or "?") for name in names)
