"""Movies from a stack or a folder of frames. To add a file type, write a reader and list it in `READERS`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.foreign import refuse_foreign
from napari_vtl.io.images import colours, hdf5, video
from napari_vtl.io.images.arrays import by_name
from napari_vtl.io.images.image_file import UNNAMED, ImageFile, array_index, check_axes, guess_axes
from napari_vtl.io.images.image_folder import FolderReader, stack_files
from napari_vtl.io.images.microscope_files import PLUGINS, open_microscope_file
from napari_vtl.io.images.numpy_files import open_npy, open_npz
from napari_vtl.io.images.ome_zarr import open_zarr
from napari_vtl.io.images.picture import open_picture
from napari_vtl.io.images.tiff import open_tiff, write_tiff
from napari_vtl.io.images.zarr_store import is_zarr
from napari_vtl.io.reading import PixelSize, calibrated, choose_series
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.movie import ImageSource, Movie

Reader = Callable[[Path, int | None], ImageFile]  # takes the path and the series
_IMAGE_READERS: dict[str, Reader] = {
    **dict.fromkeys([".tif", ".tiff", ".btf", ".tf8", ".lsm", ".stk"], open_tiff),
    **dict.fromkeys([".png", ".jpg", ".jpeg", ".bmp"], open_picture),
    **dict.fromkeys(PLUGINS, open_microscope_file),
}
_BUNDLE_READERS: dict[str, Reader] = {".npz": open_npz, **dict.fromkeys(hdf5.SUFFIXES, hdf5.open_hdf5)}
_OTHER_READERS: dict[str, Reader] = {
    ".npy": open_npy,
    **_BUNDLE_READERS,
    **dict.fromkeys(video.SUFFIXES, video.open_video),
}
READERS = _IMAGE_READERS | _OTHER_READERS
JPEG_NOISE = 48  # grey levels: how far compression moves the black and white of a mask


def open_movie(
    path: str | Path,
    *,
    axes: str | None = None,
    channel: int | None = None,
    pixel_size: PixelSize | None = None,
    frame_interval: float | None = None,
    series: int | None = None,
    pattern: str | None = None,
    labels: bool = False,
) -> Movie:
    """The options override what the file says. Channels and series count from 0; the interval is in seconds.

    With `labels`, the pixels are taken as the numbers of objects and not as brightness.
    """
    path = Path(path)
    pattern = (pattern or None) if path.is_dir() else None
    movie = open_source(
        ImageSource(path=path, axes=axes, channel=channel, series=series, pattern=pattern), labels
    )
    return replace(movie, grid=calibrated(movie.grid, pixel_size, frame_interval))


def open_source(source: ImageSource, labels: bool = False) -> Movie:
    """A movie as it was read before. For another channel, pass `replace(source, channel=...)`."""
    path = source.path
    if not path.exists():
        raise VtlError(f"{path} does not exist.")
    refuse_foreign(path)
    if is_zarr(path):
        file = open_zarr(path, source.series, labels=labels)
    elif path.is_dir():
        file = FOLDERS[labels].open(source)
    else:
        file = _open_file(path, source.series, labels=labels)
    return _as_movie(file, replace(source, checksum=None, lost_at=None), labels)


def open_frames(paths: list[Path]) -> Movie:
    """A movie of one channel from a file for each frame, whose planes, if it has several, are z."""
    file = stack_files("T", np.array(paths, object), _open_file)
    axes = "TZYX" if len(file.shape) > 3 else "TYX"
    return _as_movie(file, ImageSource(path=paths[0].parent, axes=axes))


def array_movie(
    array: Any,
    *,
    axes: str | None = None,
    channel: int | None = None,
    pixel_size: PixelSize | None = None,
    frame_interval: float | None = None,
    series: int | None = None,
    pattern: str | None = None,
    labels: bool = False,
) -> Movie:
    """Like `open_movie`, for an array whose axes are t, (z,) y, x unless `axes` says otherwise."""
    choose_series([""], series, "The array")
    shape = tuple(array.shape)
    if not axes and (
        len(shape) not in (2, 3, 4) or (len(shape) == 4 and shape[-1] in (3, 4) and shape[-2] > 16)
    ):
        raise NeedsOption(
            f"An array of shape {shape} does not say what its axes are",
            f"name them with {{}}, such as {'TYXC' if len(shape) == 4 else 'TZCYX'}",
            "axes",
        )
    file = ImageFile(
        axes=UNNAMED * len(shape),
        shape=shape,
        read=lambda at: np.asarray(array[array_index(at, len(shape))]),
        colour_axis=-1 if shape[-1] in (3, 4) else None,
    )
    letters = axes or ("YX", "TYX", "TZYX")[len(shape) - 2]
    movie = _as_movie(file, ImageSource(path=Path("The array"), axes=letters, channel=channel), labels)
    return replace(movie, source=None, grid=calibrated(movie.grid, pixel_size, frame_interval))


def write_movie(movie: Movie, path: str | Path) -> None:
    write_tiff(Path(path), movie, len(movie), movie.grid)


def describe_movie(movie: Movie) -> str:
    """One sentence on how a movie was read, by which the user can see a misreading."""
    grid, source = movie.grid, movie.source
    read_as = f"Read {source.path.name} as {source.axes}: " if source else ""
    frames = f"{grid.frame_count} frame{'s' * (grid.frame_count != 1)}"
    parts = [f"{frames} of {' x '.join(map(str, grid.shape))} pixels ({', '.join(grid.axis_names)})"]
    if source and source.series is not None:
        parts.append(f"series {source.series}")
    if source and source.channel is not None:
        parts.append(f"channel {source.channel}")
    elif source and "C" in (source.axes or ""):
        parts.append("colours taken together")
    if grid.unit != "px" or len(set(grid.spacing)) > 1:
        parts.append(f"pixel size {' x '.join(f'{step:.4g}' for step in grid.spacing)} {grid.unit}")
    else:
        parts.append("no pixel size" + ", so the z-step is taken to be one pixel" * (grid.ndim == 3))
    if grid.time_unit != "frame":
        parts.append(f"{grid.frame_interval:g} {grid.time_unit} between frames")
    return f"{read_as}{', '.join(parts)}. {source.remark if source else ''}".strip()


def _open_file(path: Path, series: int | None = None, *, labels: bool = False) -> ImageFile:
    suffix = path.suffix.lower()
    if suffix not in READERS:
        raise VtlError(f"{path} is not a kind of image that can be read ({', '.join(READERS)}, .zarr).")
    if suffix in _BUNDLE_READERS:
        return by_name(READERS[suffix], path, series, labels)
    return READERS[suffix](path, series)


FOLDERS = {  # for images, and for labels
    labels: FolderReader(
        partial(_open_file, labels=labels), tuple(_IMAGE_READERS), tuple(_OTHER_READERS), labels
    )
    for labels in (False, True)
}


def _as_movie(file: ImageFile, source: ImageSource, labels: bool = False) -> Movie:
    name, channel = str(source.path), source.channel
    axes = check_axes(source.axes, file, name) if source.axes else guess_axes(file, name)
    lengths = dict(zip(axes, file.shape, strict=True))
    space = [axis for axis in "ZYX" if axis in axes and (axis != "Z" or lengths[axis] > 1)]
    limits.check_movie_size(lengths.get("T", 1), [lengths[axis] for axis in space], name)
    grid = Grid(frame_count=lengths.get("T", 1), shape=tuple(lengths[axis] for axis in space))
    grid, channels = file.calibration.applied(grid), lengths.get("C", 1)
    if not 0 <= (channel or 0) < channels:
        raise VtlError(f"{name} has no channel {channel}: it has {channels}, counted from 0.")
    wanted = space + ["C"] * (channel is None and channels > 1)
    order = [[axis for axis in axes if axis in wanted].index(axis) for axis in wanted]

    def read_stored(frame: int) -> np.ndarray:
        chosen = {"T": frame, "C": channel or 0, "Z": 0}
        at = {index: chosen[axis] for index, axis in enumerate(axes) if axis not in wanted}
        return file.read(at).transpose(order)

    steps: list[Callable[[np.ndarray], np.ndarray]] = []
    if "C" in wanted:
        coloured = file.colour_axis is not None and axes[file.colour_axis] == "C"
        sample = {0, grid.frame_count // 2, grid.frame_count - 1}
        if not coloured or not (labels or all(colours.is_one_picture(read_stored(t)) for t in sample)):
            kind = "channels (red, green and blue)" if coloured else "channels"
            raise NeedsOption(
                f"{name} has {channels} {kind}{file.about_channels}, with its axes read as {axes}",
                f"choose one with {{}}, from 0 to {channels - 1}",
                "channel",
            )
        steps, channels = [colours.colour_labels if labels and not file.lossy else colours.brightness], 1
    if labels and file.lossy:
        steps.append(lambda pixels: _jpeg_mask(pixels, name))

    def read(frame: int) -> np.ndarray:
        pixels = read_stored(frame)
        for step in steps:
            pixels = step(pixels)
        return np.ascontiguousarray(pixels)

    series = source.series if file.series is None else file.series
    source = replace(
        source,
        path=source.path.absolute(),
        axes=axes,
        series=series,
        channel_count=channels,
        remark=file.remark,
        has_masks=file.has_masks,
    )
    return Movie(grid=grid, read=read, source=source)


def _jpeg_mask(pixels: np.ndarray, name: str) -> np.ndarray:
    if np.mean((pixels > JPEG_NOISE) & (pixels < 255 - JPEG_NOISE)) > 0.01 or 0 < pixels.max() < 128:
        raise VtlError(
            f"{name} is saved as JPEG or as a video, which blurs all labels but black and white: "
            "save them as TIFF or PNG."
        )
    return (pixels >= 128).astype(np.uint8)
