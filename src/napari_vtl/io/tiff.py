"""TIFF files, read a few planes at a time and written so that ImageJ opens them calibrated."""

import itertools
import math
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from napari_vtl.io.image_file import UNNAMED, Calibration, ImageFile
from napari_vtl.io.units import MICRON, microns_per, seconds_per
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid

LARGEST_PIXEL = 20.0  # µm; a coarser resolution tag is a screen's or a printer's, such as 72 dpi
_AXES = {"T": "T", "Z": "Z", "C": "C", "S": "C", "Y": "Y", "X": "X"}
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}


def open_tiff(path: Path) -> ImageFile:
    with _reading(path):
        tiff = tifffile.TiffFile(path)
        try:
            axes, shape, page_shape, read_page = _layout(tiff, path)
            calibration = _calibration(tiff)
        except BaseException:
            tiff.close()
            raise
    kept = [axis for axis, length in enumerate(shape) if length > 1 or axes[axis] in "YX"]
    # The first axes count pages, and the others lie within a page.
    paged = next(n for n in range(len(shape)) if math.prod(shape[n:]) == math.prod(page_shape))

    def read(at: dict[int, int]) -> np.ndarray:
        index = dict.fromkeys(set(range(len(shape))) - set(kept), 0) | {kept[a]: i for a, i in at.items()}
        ranges = [[index[axis]] if axis in index else range(shape[axis]) for axis in range(paged)]
        within = tuple(index.get(axis, slice(None)) for axis in range(paged, len(shape)))
        with _reading(path):
            numbers = [np.ravel_multi_index(i, shape[:paged]) if i else 0 for i in itertools.product(*ranges)]
            pages = [read_page(int(number)).reshape(shape[paged:])[within] for number in numbers]
        pixels = pages[0] if len(pages) == 1 else np.stack(pages)
        return pixels.reshape([length for axis, length in enumerate(shape) if axis not in index])

    weakref.finalize(read, tiff.close)
    return ImageFile(
        axes="".join(_AXES.get(axes[axis], UNNAMED) for axis in kept),
        shape=tuple(shape[axis] for axis in kept),
        read=read,
        calibration=calibration,
    )


def write_tiff(path: Path, frames: Iterable[np.ndarray], count: int, grid: Grid) -> None:
    """Write `count` frames of one type as a compressed ImageJ hyperstack."""
    frames = iter(frames)
    first = next(frames)
    dtype = first.dtype if first.dtype in (np.uint8, np.uint16) else np.dtype(np.float32)  # all ImageJ has
    metadata: dict[str, Any] = {"axes": "TZYX" if grid.ndim == 3 else "TYX"}
    if grid.ndim == 3:
        metadata["spacing"] = grid.spacing[0]
    if microns_per(grid.unit):
        metadata["unit"] = grid.unit.replace("µ", "u").replace("μ", "u")  # the description is ASCII
    if seconds_per(grid.time_unit):
        metadata |= {"finterval": grid.frame_interval, "tunit": grid.time_unit}
    # Each plane is one strip, compressed here: zlib-ng is three times as fast as tifffile's own choice.
    compress = imagecodecs.zlibng_encode if imagecodecs.ZLIBNG.available else imagecodecs.zlib_encode
    planes = (
        bytes(compress(plane, level=1))
        for frame in itertools.chain([first], frames)
        for plane in np.ascontiguousarray(frame, dtype).reshape(-1, *grid.shape[-2:])
    )
    tifffile.imwrite(
        path,
        planes,
        shape=(count, *grid.shape),
        dtype=dtype,
        imagej=True,
        resolution=(1 / grid.spacing[-1], 1 / grid.spacing[-2]),
        metadata=metadata,
        compression="zlib",
        rowsperstrip=grid.shape[-2],
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (VtlError, MemoryError):
        raise
    except OSError as error:
        raise VtlError(f"{path} cannot be read: {error.strerror or error}.") from error
    except Exception as error:  # each codec has exceptions of its own
        raise VtlError(f"{path} is damaged, cut short or not a TIFF file ({error}).") from error


def _layout(
    tiff: tifffile.TiffFile, path: Path
) -> tuple[str, tuple[int, ...], tuple[int, ...], Callable[[int], np.ndarray]]:
    """The axes, the shape, one page's shape, and a function that reads a page by its number."""
    series = tiff.series[0]
    axes, shape, page_shape = series.axes, tuple(series.shape), series.keyframe.shape
    if series.kind == "shaped" and axes.startswith("S") and "axes" not in (tiff.shaped_metadata or [{}])[0]:
        axes = "Q" + axes[1:]  # tifffile stores any stack of three or four planes as colours
    promised = (tiff.imagej_metadata or {}).get("images", 0)
    if series.kind == "shaped" or (tiff.is_shaped and len(tiff.series) == 1):
        promised = math.prod((tiff.shaped_metadata or [{}])[0].get("shape", [0])) // math.prod(page_shape)
    if math.prod(shape) < promised * math.prod(page_shape[:2] if tiff.is_imagej else page_shape):
        raise VtlError(f"{path} is cut short: it should hold {promised} images.")

    pages: Any = series
    offset = series.dataoffset
    if len(tiff.series) > 1 and series.kind != "ome":
        if all(other.shape == shape for other in tiff.series):  # saved by appending frame after frame
            pages = [page for other in tiff.series for page in other]
            axes, shape, offset = "T" + axes, (len(tiff.series), *shape), None
        elif not all(other.keyframe.is_reduced for other in tiff.series[1:]):
            raise VtlError(f"{path} holds images of different sizes, so it is not one movie.")

    if offset is not None:  # plain pixels in a row, which is also all that ImageJ writes past 4 GB
        dtype, size = series.dtype.newbyteorder(tiff.byteorder), math.prod(page_shape)
        tiff.close()

        def read_plain(number: int) -> np.ndarray:
            pixels = np.fromfile(path, dtype, size, offset=offset + number * size * dtype.itemsize)
            return pixels.astype(dtype.newbyteorder("="), copy=False)

        return axes, shape, page_shape, read_plain

    lock = threading.RLock()

    def read_page(number: int) -> np.ndarray:
        with lock:
            page = pages[number]
        if page is None:
            raise VtlError(f"{path} lacks its image number {number}.")
        return page.asarray(lock=lock, maxworkers=1)

    return axes, shape, page_shape, read_page


def _calibration(tiff: tifffile.TiffFile) -> Calibration:
    page = tiff.pages.first
    steps = {axis: 1 / per_unit for axis, per_unit in zip("XY", page.resolution, strict=True) if per_unit > 0}
    if tiff.is_ome:
        return _ome_calibration(str(tiff.ome_metadata))
    if imagej := tiff.imagej_metadata:
        unit = str(imagej.get("unit", ""))
        if "spacing" in imagej or microns_per(unit):  # ImageJ leaves out a spacing of 1
            steps["Z"] = abs(float(imagej.get("spacing", 1)))
        lengths = {axis: (step, str(imagej.get(f"{axis.lower()}unit", unit))) for axis, step in steps.items()}
        if unit == "inch":
            lengths = {}  # what ImageJ makes of 72 dpi
        return _in_microns(lengths, imagej.get("finterval", 0), str(imagej.get("tunit", "s")))
    unit = _RESOLUTION_UNITS.get(page.resolutionunit, "")
    if steps and max(steps.values()) * (microns_per(unit) or math.inf) <= LARGEST_PIXEL:
        return _in_microns({axis: (step, unit) for axis, step in steps.items()}, 0, "")
    return Calibration()


def _ome_calibration(xml: str) -> Calibration:
    image = tifffile.xml2dict(xml)["OME"].get("Image", {})
    pixels = (image[0] if isinstance(image, list) else image).get("Pixels", {})
    lengths = {
        axis: (float(pixels[f"PhysicalSize{axis}"]), pixels.get(f"PhysicalSize{axis}Unit", MICRON))
        for axis in "ZYX"
        if f"PhysicalSize{axis}" in pixels
    }
    return _in_microns(lengths, pixels.get("TimeIncrement", 0), pixels.get("TimeIncrementUnit", "s"))


def _in_microns(lengths: dict[str, tuple[float, str]], interval: float, time_unit: str) -> Calibration:
    lengths = {axis: (step, unit) for axis, (step, unit) in lengths.items() if 0 < step < math.inf}
    physical = "X" in lengths and all(microns_per(unit) for _, unit in lengths.values())
    timed = 0 < float(interval) < math.inf and seconds_per(time_unit)
    return Calibration(
        # Rounded, since TIFF stores the inverse as a fraction.
        spacing={a: float(f"{step * (microns_per(unit) or 1):.7g}") for a, (step, unit) in lengths.items()},
        unit=MICRON if physical else "px",
        frame_interval=float(interval) if timed else 1.0,
        time_unit=time_unit if timed else "frame",
    )
