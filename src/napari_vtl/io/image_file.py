"""What a reader tells about one image file, and how its axes become a movie's."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from napari_vtl.model.errors import VtlError

UNNAMED = "?"
MOST_CHANNELS = 4  # a longer axis is not guessed to be channels


@dataclass(frozen=True, kw_only=True)
class Calibration:
    spacing: dict[str, float] = field(default_factory=dict)  # by axis letter, where the file says
    unit: str = "px"
    frame_interval: float = 1.0
    time_unit: str = "frame"


@dataclass(frozen=True, kw_only=True)
class ImageFile:
    """An array on disk. Axes of length 1 are left out, but for Y and X."""

    axes: str  # T, Z, C, Y, X or UNNAMED for each
    shape: tuple[int, ...]
    read: Callable[[dict[int, int]], np.ndarray]  # takes the index along some axes, which it drops
    calibration: Calibration = Calibration()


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
    if UNNAMED in axes or len(set(axes)) < len(axes):
        example = "TZCYX" if len(axes) > 4 else "TZYX or TCYX"
        raise VtlError(
            f"{name} has the shape {file.shape} and does not say what its axes are: "
            f"name them with --axes, such as {example}."
        )
    return axes


def check_axes(axes: str, file: ImageFile, name: str) -> str:
    """The axes that the user named, one for each of the file's."""
    axes = axes.strip().upper()
    if not {"Y", "X"} <= set(axes) <= set("TZCYX") or len(set(axes)) < len(axes):
        raise VtlError(f"The axes '{axes}' must be Y, X and any of T, Z and C, each at most once.")
    if len(axes) == len(file.shape) + 1 and "T" not in file.axes:
        axes = axes.replace("T", "")  # a single frame
    if len(axes) != len(file.shape):
        raise VtlError(f"{name} has the shape {file.shape}, so its axes need {len(file.shape)} letters.")
    return axes
