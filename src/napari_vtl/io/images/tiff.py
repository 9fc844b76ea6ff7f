"""TIFF files, read a few planes at a time and written so that ImageJ opens them calibrated."""

import itertools
import math
import threading
import weakref
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import imagecodecs
import numpy as np
import tifffile

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images.image_file import Calibration, ImageFile, in_microns, part_of, squeezed
from napari_vtl.io.reading import choose_series
from napari_vtl.io.units import MICRON, microns_per, seconds_per
from napari_vtl.io.xml import parse_xml
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid

LARGEST_PIXEL = 20.0  # µm; a coarser resolution tag is a screen's or a printer's, such as 72 dpi
_KIND = "a TIFF file"
_RESOLUTION_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}


def open_tiff(path: Path, series: int | None = None) -> ImageFile:
    with explaining_damage(path, _KIND):
        tiff = tifffile.TiffFile(path)
        try:
            described = _ome_images(tiff, path)
            names = [image.get("Name") or f"image {n}" for n, image in enumerate(described)]
            positions = _position_names(tiff, names)
            wanted = choose_series(positions or names[: len(tiff.series)] or [path.name], series, path)
            chosen = 0 if positions else wanted
            spans_files = (bool(described) or tiff.is_mmstack) and tiff.series[chosen].is_multifile
            own = described[wanted:] or described
            calibration = _with_micromanagers(_ome_calibration(own[0]) if own else _calibration(tiff), tiff)
            axes, shape, page_shape, read_page = _layout(tiff, chosen, path)
            # The first axes count pages, and the others lie within a page.
            paged = next(n for n in range(len(shape)) if math.prod(shape[n:]) == math.prod(page_shape))
        except BaseException:
            tiff.close()
            raise

    def read(at: dict[int, int]) -> np.ndarray:
        ranges = [[at[axis]] if axis in at else range(shape[axis]) for axis in range(paged)]
        within = tuple(at.get(axis, slice(None)) for axis in range(paged, len(shape)))
        with explaining_damage(path, _KIND):
            numbers = [np.ravel_multi_index(i, shape[:paged]) if i else 0 for i in itertools.product(*ranges)]
            pages = [read_page(int(number)).reshape(shape[paged:])[within] for number in numbers]
        pixels = pages[0] if len(pages) == 1 else np.stack(pages)
        return pixels.reshape([length for axis, length in enumerate(shape) if axis not in at])

    weakref.finalize(read, tiff.close)
    file = ImageFile(axes=axes, shape=shape, read=read, calibration=calibration, spans_files=spans_files)
    return squeezed(part_of(file, axes.index(_position_axis(tiff)), wanted) if positions else file)


def _position_axis(tiff: tifffile.TiffFile) -> str:
    """tifffile's letter for stage positions."""
    return "P" if tiff.is_lsm else "R"


def _position_names(tiff: tifffile.TiffFile, described: list[str]) -> list[str]:
    """Of the stage positions, where tifffile shows them as an axis: as in Micro-Manager's files."""
    first, letter = tiff.series[0], _position_axis(tiff)
    if letter not in first.axes or (tiff.is_ome and not tiff.is_mmstack and len(tiff.series) > 1):
        return []
    count = first.shape[first.axes.index(letter)]
    return described if len(described) == count else [f"position {at}" for at in range(count)]


def _with_micromanagers(calibration: Calibration, tiff: tifffile.TiffFile) -> Calibration:
    """Micro-Manager's own notes fill in what the rest of the file does not say."""
    if not tiff.is_micromanager:
        return calibration
    notes = (tiff.micromanager_metadata or {}).get("Summary", {}) | dict(
        tiff.pages.first.tags.valueof(51123) or {}
    )

    def noted(key: str) -> float:
        return abs(value) if isinstance(value := notes.get(key), int | float) else 0

    width = noted("PixelSizeUm") or noted("PixelSize_um")
    steps = {"X": width, "Y": width, "Z": noted("z-step_um")}
    own = in_microns({axis: (step, MICRON) for axis, step in steps.items()}, noted("Interval_ms") / 1000, "s")
    if calibration.unit == "px" and own.unit != "px":
        calibration = replace(calibration, spacing=own.spacing, unit=own.unit)
    if calibration.time_unit == "frame" and noted("Interval_ms") > 1:  # 0 or 1 means as fast as it can
        calibration = replace(calibration, frame_interval=own.frame_interval, time_unit=own.time_unit)
    return calibration


def read_info(path: Path) -> str:
    """The text that ImageJ shows under Image > Show Info."""
    with explaining_damage(path, _KIND), tifffile.TiffFile(path) as tiff:
        return str((tiff.imagej_metadata or {}).get("Info", ""))


def write_tiff(path: Path, frames: Iterable[np.ndarray], count: int, grid: Grid, *, info: str = "") -> None:
    """Write `count` frames of one type as a compressed ImageJ hyperstack. Channels come just before y."""
    frames = iter(frames)
    first = next(frames)
    dtype = first.dtype if first.dtype in (np.uint8, np.uint16) else np.dtype(np.float32)  # all ImageJ has
    metadata: dict[str, Any] = {"axes": f"T{'Z' * (grid.ndim - 2)}{'C' * (first.ndim - grid.ndim)}YX"}
    if info:
        metadata["Info"] = info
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
        shape=(count, *first.shape),
        dtype=dtype,
        imagej=True,
        resolution=(1 / grid.spacing[-1], 1 / grid.spacing[-2]),
        metadata=metadata,
        compression="zlib",
        rowsperstrip=grid.shape[-2],
    )


def _ome_images(tiff: tifffile.TiffFile, path: Path) -> list[Element]:
    """Checked here first, because tifffile makes a list as long as the XML claims."""
    if not tiff.is_ome:
        return []
    images = parse_xml(str(tiff.ome_metadata), path).findall("Image[Pixels]")
    for pixels in (pixels for image in images for pixels in image.findall("Pixels")):
        frames, channels, *shape = (int(pixels.get(f"Size{axis}", 1)) for axis in "TCZYX")
        limits.check_movie_size(frames, shape[1:], path)
        if frames * channels * shape[0] > limits.PLANES:
            raise VtlError(f"{path} claims to hold more than the limit of {limits.PLANES:,} images.")
    return images


def _layout(
    tiff: tifffile.TiffFile, chosen: int, path: Path
) -> tuple[str, tuple[int, ...], tuple[int, ...], Callable[[int], np.ndarray]]:
    """The axes, the shape, one page's shape, and a function that reads a page by its number."""
    series = tiff.series[chosen]
    axes, shape, page_shape = series.axes, tuple(series.shape), series.keyframe.shape
    if series.dtype.kind not in "buif":
        raise VtlError(f"{path} holds complex numbers, not an image.")
    for piece in (page_shape, series.keyframe.chunks):
        limits.check_unpacked_size(math.prod(piece) * series.dtype.itemsize, path)
    if series.kind == "shaped" and "axes" not in (tiff.shaped_metadata or [{}])[0]:
        axes = axes[:-1].replace("S", "Q") + axes[-1]  # tifffile stores any three or four planes as colours
    promised = (tiff.imagej_metadata or {}).get("images", 0)
    if series.kind == "shaped" or (tiff.is_shaped and len(tiff.series) == 1):
        promised = math.prod((tiff.shaped_metadata or [{}])[0].get("shape", [0])) // math.prod(page_shape)
    if math.prod(shape) < promised * math.prod(page_shape[:2] if tiff.is_imagej else page_shape):
        raise VtlError(f"{path} is cut short: it should hold {promised} images.")

    pages: Any = series
    offset = None if series.is_multifile else series.dataoffset
    if len(tiff.series) > 1 and not tiff.is_ome:
        if all(other.shape == shape for other in tiff.series):  # saved by appending frame after frame
            pages = [page for other in tiff.series for page in other]
            axes, shape, offset = "T" + axes, (len(tiff.series), *shape), None
        elif not all(other.keyframe.is_reduced for other in tiff.series[1:]):
            odd = next(other for other in tiff.series if other.shape != shape)
            raise VtlError(
                f"{path} holds images of different sizes, so it is not one movie: "
                f"number {odd.keyframe.index} has the shape {odd.keyframe.shape}, and the first {page_shape}."
            )

    if offset is not None:  # plain pixels in a row, which is also all that ImageJ writes past 4 GB
        dtype, size = series.dtype.newbyteorder(tiff.byteorder), math.prod(page_shape)
        if offset + math.prod(shape) * dtype.itemsize > tiff.filehandle.size:
            raise VtlError(f"{path} is cut short: it should hold {math.prod(shape) // size} images.")
        tiff.close()

        def read_plain(number: int) -> np.ndarray:
            pixels = np.fromfile(path, dtype, size, offset=offset + number * size * dtype.itemsize)
            return pixels.astype(dtype.newbyteorder("="), copy=False)

        return axes, shape, page_shape, read_plain

    lock, quick = (
        threading.RLock(),
        len(pages) == 1 and pages[0] is not None and _suits_libtiff(pages[0].keyframe),
    )

    def read_page(number: int) -> np.ndarray:
        with lock:
            page = pages[number]
        if page is None:
            raise VtlError(f"{path} lacks its image number {number}.")
        if page.parent is tiff and quick:
            with suppress(imagecodecs.TiffError):  # tifffile will say what is wrong
                return imagecodecs.tiff_decode(path.read_bytes())
        if page.parent is tiff:
            return page.asarray(lock=lock, maxworkers=1)
        with lock:  # a page in another file, which tifffile has closed
            page.parent.filehandle.open()
            try:
                return page.asarray(maxworkers=1)
            finally:
                page.parent.filehandle.close()

    return axes, shape, page_shape, read_page


def _suits_libtiff(page: Any) -> bool:
    """A plain grey image alone in its file, in many small strips, as many cameras write them.

    tifffile takes the interpreter's lock for each strip, and so holds up the other threads.
    """
    plain = (
        page.ndim == 2 and page.photometric == 1 and page.bitspersample in (8, 16) and page.sampleformat == 1
    )
    alone = (
        page.index == 0 and not page.parent.pages.is_multipage and page.tags.valueof("Orientation", 1) == 1
    )
    strips = page.compression == tifffile.COMPRESSION.LZW and not page.is_tiled and len(page.dataoffsets) > 16
    return bool(imagecodecs.TIFF.available and plain and alone and strips)


def _calibration(tiff: tifffile.TiffFile) -> Calibration:
    page = tiff.pages.first
    steps = {axis: 1 / per_unit for axis, per_unit in zip("XY", page.resolution, strict=True) if per_unit > 0}
    if imagej := tiff.imagej_metadata:
        unit = str(imagej.get("unit", ""))
        if "spacing" in imagej or microns_per(unit):  # ImageJ leaves out a spacing of 1
            steps["Z"] = abs(float(imagej.get("spacing", 1)))
        lengths = {axis: (step, str(imagej.get(f"{axis.lower()}unit", unit))) for axis, step in steps.items()}
        if unit == "inch":
            lengths = {}  # what ImageJ makes of 72 dpi
        return in_microns(lengths, imagej.get("finterval", 0), str(imagej.get("tunit", "s")))
    unit = _RESOLUTION_UNITS.get(page.resolutionunit, "")
    if steps and max(steps.values()) * (microns_per(unit) or math.inf) <= LARGEST_PIXEL:
        return in_microns({axis: (step, unit) for axis, step in steps.items()}, 0, "")
    return Calibration()


def _ome_calibration(image: Element) -> Calibration:
    pixels = image.findall("Pixels")[0]
    lengths = {
        axis: (float(size), pixels.get(f"PhysicalSize{axis}Unit", MICRON))
        for axis in "ZYX"
        if (size := pixels.get(f"PhysicalSize{axis}"))
    }
    interval, unit = float(pixels.get("TimeIncrement", 0)), pixels.get("TimeIncrementUnit", "s")
    planes = pixels.findall("Plane[@DeltaT][@TheT]")
    times = {int(plane.attrib["TheT"]): float(plane.attrib["DeltaT"]) for plane in reversed(planes)}
    if not interval and len(times) > 1:  # many microscopes only note when each plane was taken
        interval = float(np.median(np.diff([times[frame] for frame in sorted(times)])))
        unit = planes[0].get("DeltaTUnit", "s")
    return in_microns(lengths, interval, unit)
