"""NumPy's .npy and .npz files. Only plain numbers are read: nothing is unpickled."""

import math
import shutil
import tempfile
import threading
import zipfile
from functools import cache, lru_cache
from pathlib import Path
from typing import IO

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images.arrays import array_file, choose_array, is_image
from napari_vtl.io.images.image_file import ImageFile
from napari_vtl.io.reading import choose_series
from napari_vtl.model.errors import VtlError

_NPY, _NPZ = "a NumPy .npy file", "a NumPy .npz file"
Header = tuple[tuple[int, ...], bool, np.dtype]  # the shape, whether in Fortran's order, and the type


def open_npy(path: Path, series: int | None = None) -> ImageFile:
    with explaining_damage(path, _NPY), path.open("rb") as file:
        header = shape, _, dtype = _read_header(file)
        start = file.tell()
        if dtype.hasobject:
            raise VtlError(_pickled(path))
        if not is_image(shape, dtype):
            raise VtlError(
                f"{path} holds an array of the shape {shape} and the type {dtype.name}, not images."
            )
        _check_length(header, path.stat().st_size - start, path)
    choose_series([path.name], series, path)

    def read(index: tuple) -> np.ndarray:
        with explaining_damage(path, _NPY):  # mapped anew each time, so that the file is never held open
            return np.array(_mapped(path, header, start)[index])

    return array_file(shape, read)


def open_npz(path: Path, series: int | None = None) -> ImageFile:
    headers: dict[str, Header] = {}
    with explaining_damage(path, _NPZ), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        limits.check_part_count(len(members), path)
        for member in members:
            with archive.open(member) as file:
                header = headers[member.filename.removesuffix(".npy")] = _read_header(file)
                if is_image(header[0], header[2]):
                    _check_length(header, member.file_size - file.tell(), path)
    shapes = {name: shape for name, (shape, _, dtype) in headers.items() if is_image(shape, dtype)}
    if not shapes and any(dtype.hasobject for _, _, dtype in headers.values()):
        raise VtlError(_pickled(path))
    lock = threading.Lock()

    @lru_cache(maxsize=2)
    def unpacked(name: str) -> np.ndarray:
        """A packed array can only be read from its start, so it is unpacked once, onto the disk."""
        with (
            zipfile.ZipFile(path) as archive,
            archive.open(f"{name}.npy") as file,
            tempfile.TemporaryFile() as copy,
        ):
            _read_header(file)
            shutil.copyfileobj(file, copy)
            copy.flush()
            return _mapped(copy, headers[name], 0)

    @cache
    def open_array(name: str) -> ImageFile:
        size, free = (
            math.prod(shapes[name]) * headers[name][2].itemsize,
            shutil.disk_usage(tempfile.gettempdir()).free,
        )
        if size > min(free, limits.ARRAY_BYTES):
            raise VtlError(
                f"{path} has an array that unpacks to {size / 2**30:,.1f} GB, and the limit is "
                f"{limits.ARRAY_BYTES >> 30} GB or the free space for temporary files: save it as .npy."
            )

        def read(index: tuple) -> np.ndarray:
            with lock, explaining_damage(path, _NPZ):
                return np.array(unpacked(name)[index])

        return array_file(shapes[name], read)

    return choose_array(shapes, open_array, series, path)


def _read_header(file: IO[bytes]) -> Header:
    major, _ = np.lib.format.read_magic(file)
    header = (
        np.lib.format.read_array_header_1_0(file) if major == 1 else np.lib.format.read_array_header_2_0(file)
    )
    if min(header[0], default=0) < 0:
        raise ValueError("an axis has a negative length")
    return header


def _check_length(header: Header, size: int, path: Path) -> None:
    if math.prod(header[0]) * header[2].itemsize > size:
        raise VtlError(f"{path} is cut short: it should hold an array of the shape {header[0]}.")


def _mapped(file: Path | IO[bytes], header: Header, start: int) -> np.ndarray:
    shape, is_fortran, dtype = header
    return np.memmap(file, dtype, "r", start, shape, "F" if is_fortran else "C")


def _pickled(path: Path) -> str:
    never = "a Python pickle, which could run code and is never opened"
    if path.stem.lower().endswith("_seg"):
        return (
            f"{path} is one of Cellpose's own files, and {never}: in Cellpose, save the masks as PNG or TIFF."
        )
    return f"{path} holds {never}: save the images as a plain array of numbers, or as TIFF."
