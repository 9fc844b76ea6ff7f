"""What a reader tells about one image file, and how its axes become a movie's."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from napari_vtl.io.images.colours import brightness
from napari_vtl.io.units import MICRON, microns_per, seconds_per, short_time_unit
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid

UNNAMED = "?"
MOST_CHANNELS = 4  # a longer axis is not guessed to be channels


@dataclass(frozen=True, kw_only=True)
class Calibration:
    spacing: dict[str, float] = field(default_factory=dict)  # by axis letter, where the file says
    unit: str = "px"
    frame_interval: float = 1.0
    time_unit: str = "frame"

    def applied(self, grid: Grid) -> Grid:
        """The grid with what is known. Half a pixel size would pass for a whole one, so it is dropped."""
        axes = [axis.upper() for axis in grid.axis_names]
        if all(axis in self.spacing for axis in axes):
            grid = replace(grid, spacing=tuple(self.spacing[axis] for axis in axes), unit=self.unit)
        if self.time_unit != "frame":
            grid = replace(grid, frame_interval=self.frame_interval, time_unit=self.time_unit)
        return grid


@dataclass(frozen=True, kw_only=True)
class ImageFile:
    """An array on disk. Axes of length 1 are left out, but for Y and X."""

    axes: str  # T, Z, C, Y, X or UNNAMED for each
    shape: tuple[int, ...]
    read: Callable[[dict[int, int]], np.ndarray]  # takes the index along some axes, which it drops
    calibration: Calibration = Calibration()
    stored_shape: tuple[int, ...] = ()  # with the axes of length 1, which a user may name too
    colour_axis: int | None = None  # counted from the end, if the channels are red, green and blue
    lossy: bool = False
    spans_files: bool = False  # its metadata draws in the files beside it
    series: int | None = None  # the one that was taken without asking
    about_channels: str = ""  # follows their number in the question which to take
    has_masks: bool = False  # there are both images and labels to choose from
    remark: str = ""  # a sentence on what was chosen or understood

    @property
    def has_planes(self) -> bool:
        """Whether it is more than one picture."""
        return len(self.shape) - (self.colour_axis is not None) > 2


def array_index(at: dict[int, int], ndim: int) -> tuple[int | slice, ...]:
    return tuple(at.get(axis, slice(None)) for axis in range(ndim))


def part_of(file: ImageFile, axis: int, index: int) -> ImageFile:
    """What lies at one index of an axis, which is left with the length 1."""
    shape = (*file.shape[:axis], 1, *file.shape[axis + 1 :])
    return replace(file, shape=shape, read=lambda at: file.read(at | {axis: index}))


def squeezed(stored: ImageFile) -> ImageFile:
    """Tidy a file as a library shows it: with axes of length 1, any letters, and S for colours."""
    kept = [axis for axis, length in enumerate(stored.shape) if length != 1 or stored.axes[axis] in "YX"]
    dropped = dict.fromkeys(set(range(len(stored.shape))) - set(kept), 0)
    letters, shape = "".join(stored.axes[axis] for axis in kept), tuple(stored.shape[axis] for axis in kept)
    coloured = "S" in letters and shape[letters.index("S")] in (3, 4)
    merged = coloured and "C" in letters and letters.endswith("S")  # each channel was saved in its colour

    def read(at: dict[int, int]) -> np.ndarray:
        pixels = stored.read(dropped | {kept[axis]: index for axis, index in at.items()})
        return brightness(pixels) if merged else pixels

    if merged:
        letters, shape, coloured = letters[:-1], shape[:-1], False
    return replace(
        stored,
        axes="".join(letter if letter in "TZCYX" else UNNAMED for letter in letters.replace("S", "C")),
        shape=shape,
        read=read,
        stored_shape=() if merged else stored.shape,
        colour_axis=letters.index("S") - len(letters) if coloured else None,
    )


def in_microns(lengths: dict[str, tuple[float, str]], interval: float, time_unit: str) -> Calibration:
    """From each axis's step and unit, and the time between frames, as a file gives them."""
    lengths = {axis: (step, unit) for axis, (step, unit) in lengths.items() if 0 < step < math.inf}
    physical = "X" in lengths and all(microns_per(lengths[axis][1]) for axis in lengths if axis != "Z")
    if physical and not microns_per(lengths.get("Z", (0, ""))[1]):
        lengths.pop("Z", None)
    timed = 0 < float(interval) < math.inf and seconds_per(time_unit)
    return Calibration(
        # Rounded, since TIFF stores the inverse as a fraction.
        spacing={a: float(f"{step * (microns_per(unit) or 1):.7g}") for a, (step, unit) in lengths.items()},
        unit=MICRON if physical else "px",
        frame_interval=float(interval) if timed else 1.0,
        time_unit=short_time_unit(time_unit) if timed else "frame",
    )


def guess_axes(file: ImageFile, name: str) -> str:
    """Name every axis of a movie, or say why the user has to."""
    axes = file.axes
    if "T" not in axes:
        # Many programs save time as slices or as channels, and there is nothing to track in one frame.
        many_channels = "C" in axes and file.shape[axes.index("C")] > MOST_CHANNELS
        for stand_in in UNNAMED + "Z" + "C" * many_channels:
            if stand_in in axes:
                axes = axes.replace(stand_in, "T", 1)
                break
    if UNNAMED in axes and ("C" in axes or file.shape[axes.index(UNNAMED)] > MOST_CHANNELS):
        axes = axes.replace(UNNAMED, "Z", 1)
    channels_last = (
        UNNAMED in file.axes and len(axes) > 3 and axes[-1] == "X" and file.shape[-1] <= MOST_CHANNELS
    )
    if UNNAMED in axes or len(set(axes)) < len(axes) or channels_last:
        example = "TZCYX" if len(axes) > 4 else "TYXC" if channels_last else "TZYX or TCYX"
        raise NeedsOption(
            f"{name} has the shape {file.shape} and does not say what its axes are",
            f"name them with {{}}, such as {example}",
            "axes",
        )
    return axes


def check_axes(axes: str, file: ImageFile, name: str) -> str:
    """The axes that the user named, one for each of the file's."""
    axes = axes.strip().upper()
    if not {"Y", "X"} <= set(axes) <= set("TZCYX") or len(set(axes)) < len(axes):
        raise VtlError(f"The axes '{axes}' must be Y, X and any of T, Z and C, each at most once.")
    if len(axes) == len(file.stored_shape) > len(file.shape):
        named = zip(axes, file.stored_shape, strict=True)
        axes = "".join(letter for letter, length in named if length > 1 or letter in "YX")
    if len(axes) == len(file.shape) + 1 and "T" not in file.axes:
        axes = axes.replace("T", "")  # a single frame
    if len(axes) != len(file.shape):
        raise VtlError(f"{name} has the shape {file.shape}, so its axes need {len(file.shape)} letters.")
    return axes
