"""Movies from a stack or a folder of frames. To add a file type, write a reader and list it in `READERS`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io.frame_files import find_frames
from napari_vtl.io.image_file import UNNAMED, Calibration, ImageFile, check_axes, guess_axes
from napari_vtl.io.tiff import open_tiff, write_tiff
from napari_vtl.io.units import MICRON
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.movie import ImageSource, Movie

READERS: dict[str, Callable[[Path], ImageFile]] = {".tif": open_tiff, ".tiff": open_tiff}

PixelSize = float | Sequence[float]  # µm: one for y and x, or one for each axis


def open_movie(
    path: str | Path,
    *,
    axes: str | None = None,
    channel: int | None = None,
    pixel_size: PixelSize | None = None,
    frame_interval: float | None = None,
) -> Movie:
    """The options override what the file says. Channels count from 0; the interval is in seconds."""
    path = Path(path)
    if not path.exists():
        raise VtlError(f"{path} does not exist.")
    file = _stack_files(find_frames(path, READERS)) if path.is_dir() else _open_file(path)
    movie = _as_movie(file, path, axes, channel, pixel_size)
    return replace(movie, grid=calibrated(movie.grid, None, frame_interval))


def open_frames(paths: list[Path]) -> Movie:
    """A movie of one channel from a file for each frame, whose planes, if it has several, are z."""
    file = _stack_files(paths)
    axes = "TZYX" if len(file.shape) > 3 else "TYX"
    return _as_movie(file, paths[0].parent, axes, None, None)


def array_movie(
    array: np.ndarray,
    *,
    axes: str | None = None,
    channel: int | None = None,
    pixel_size: PixelSize | None = None,
    frame_interval: float | None = None,
) -> Movie:
    """Like `open_movie`, for an array whose axes are t, (z,) y, x unless `axes` says otherwise."""
    shape = tuple(array.shape)
    if not axes and len(shape) not in (2, 3, 4):
        raise VtlError(f"An array of shape {shape} needs its axes named, such as axes='TZCYX'.")
    file = ImageFile(
        axes=UNNAMED * len(shape),
        shape=shape,
        read=lambda at: np.asarray(array[tuple(at.get(axis, slice(None)) for axis in range(len(shape)))]),
    )
    movie = _as_movie(file, None, axes or ("YX", "TYX", "TZYX")[len(shape) - 2], channel, pixel_size)
    return replace(movie, grid=calibrated(movie.grid, None, frame_interval))


def write_movie(movie: Movie, path: str | Path) -> None:
    write_tiff(Path(path), movie, len(movie), movie.grid)


def calibrated(grid: Grid, pixel_size: PixelSize | None, frame_interval: float | None) -> Grid:
    """The grid with the pixel size in µm and the interval in seconds, where they are given."""
    if pixel_size is not None:
        steps = tuple(np.ravel(pixel_size).tolist())
        steps = steps * 2 if len(steps) == 1 else steps
        if len(steps) != grid.ndim:
            wanted = "three numbers, for z, y and x" if grid.ndim == 3 else "one number, or two for y and x"
            raise VtlError(f"The pixel size of a {grid.ndim}D movie is {wanted}.")
        grid = replace(grid, spacing=steps, unit=MICRON)
    if frame_interval is not None:
        grid = replace(grid, frame_interval=frame_interval, time_unit="s")
    return grid


def describe_movie(movie: Movie) -> str:
    """One sentence on how a movie was read, by which the user can see a misreading."""
    grid, source = movie.grid, movie.source
    read_as = f"Read {source.path.name} as {source.axes}: " if source else ""
    frames = f"{grid.frame_count} frame{'s' * (grid.frame_count != 1)}"
    parts = [f"{frames} of {' x '.join(map(str, grid.shape))} pixels ({', '.join(grid.axis_names)})"]
    if source and source.channel is not None:
        parts.append(f"channel {source.channel}")
    if grid.unit != "px" or len(set(grid.spacing)) > 1:
        parts.append(f"pixel size {' x '.join(f'{step:.4g}' for step in grid.spacing)} {grid.unit}")
    else:
        parts.append("no pixel size" + ", so the z-step is taken to be one pixel" * (grid.ndim == 3))
    if grid.time_unit != "frame":
        parts.append(f"{grid.frame_interval:g} {grid.time_unit} between frames")
    return f"{read_as}{', '.join(parts)}."


def _open_file(path: Path) -> ImageFile:
    if path.suffix.lower() not in READERS:
        raise VtlError(f"{path} is not a kind of image that can be read ({', '.join(READERS)}).")
    return READERS[path.suffix.lower()](path)


def _stack_files(paths: list[Path]) -> ImageFile:
    """One file for each frame, seen as one array with time first."""
    first = _open_file(paths[0])
    if len(paths) == 1 and "T" in first.axes:
        return first
    shape = first.shape

    def read(at: dict[int, int]) -> np.ndarray:
        if 0 not in at:
            raise VtlError(f"The files in {paths[0].parent} are frames, so the axes must begin with T.")
        path = paths[at[0]]
        file = _open_file(path)
        if file.shape != shape:
            raise VtlError(f"{path} has the shape {file.shape}, but {paths[0].name} has {shape}.")
        return file.read({axis - 1: index for axis, index in at.items() if axis})

    return ImageFile(
        axes="T" + first.axes, shape=(len(paths), *shape), read=read, calibration=first.calibration
    )


def _as_movie(
    file: ImageFile, path: Path | None, axes: str | None, channel: int | None, pixel_size: PixelSize | None
) -> Movie:
    name = str(path or "The array")
    axes = check_axes(axes, file, name) if axes else guess_axes(file, name)
    lengths = dict(zip(axes, file.shape, strict=True))
    channels = lengths.get("C", 1)
    if channel is None and channels > 1:
        raise VtlError(
            f"{name} has {channels} channels (its axes were read as {axes}): "
            f"choose one with --channel, from 0 to {channels - 1}."
        )
    if not 0 <= (channel or 0) < channels:
        raise VtlError(f"{name} has no channel {channel}: it has {channels}, counted from 0.")
    stored = [axis for axis in axes if axis in "ZYX"]
    space = sorted(stored, reverse=True)
    order = [stored.index(axis) for axis in space]

    def read(frame: int) -> np.ndarray:
        at = {axes.index(axis): index for axis, index in (("T", frame), ("C", channel or 0)) if axis in axes}
        return np.ascontiguousarray(file.read(at).transpose(order))

    grid = _grid(lengths, space, file.calibration)
    if pixel_size is not None and np.size(pixel_size) == 1 and grid.ndim == 3 and grid.unit == MICRON:
        pixel_size = (grid.spacing[0], *np.ravel(pixel_size).tolist() * 2)
    source = (
        ImageSource(path=path.absolute(), axes=axes, channel=channel, channel_count=channels)
        if path
        else None
    )
    return Movie(grid=calibrated(grid, pixel_size, None), read=read, source=source)


def _grid(lengths: dict[str, int], space: list[str], calibration: Calibration) -> Grid:
    known = calibration.spacing
    # Half a calibration would pass for a whole one, so it is dropped.
    complete = all(axis in known for axis in space)
    return Grid(
        frame_count=lengths.get("T", 1),
        shape=tuple(lengths[axis] for axis in space),
        spacing=tuple(known[axis] for axis in space) if complete else (),
        unit=calibration.unit if complete else "px",
        frame_interval=calibration.frame_interval,
        time_unit=calibration.time_unit,
    )
