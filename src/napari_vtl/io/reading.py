"""What the user says about a file that does not say it itself, or says it wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_vtl.io.units import MICRON
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid

PixelSize = float | Sequence[float]  # µm: one for y and x, or one for each axis


@dataclass(frozen=True)
class Reading:
    axes: str | None = None
    channel: int | None = None
    pixel_size: PixelSize | None = None
    frame_interval: float | None = None  # seconds
    series: int | None = None  # which of a file's or folder's movies, from 0
    first_frame: int | None = None  # what a table calls the movie's first frame
    position_unit: str | None = None  # of a table
    columns: str | Mapping[str, str | int] | None = None  # what a table's columns mean
    pattern: str | None = None  # what the names in a folder mean, such as "{well}_t{t}"

    def image_options(self) -> dict[str, Any]:
        """The options of `open_movie`."""
        names = ("axes", "channel", "pixel_size", "frame_interval", "series")
        # A batch knows a movie by these, so one that has no pattern must look as it always has.
        return {name: getattr(self, name) for name in names + ("pattern",) * bool(self.pattern)}


def calibrated(grid: Grid, pixel_size: PixelSize | None, frame_interval: float | None) -> Grid:
    """The grid with the pixel size in µm and the interval in seconds, where they are given."""
    if pixel_size is not None:
        steps = tuple(np.ravel(pixel_size).tolist())
        if len(steps) == 1:
            known_z = grid.spacing[:-2] if grid.unit == MICRON else ()
            steps = (*known_z, *steps, *steps)
        if len(steps) != grid.ndim:
            wanted = "three numbers, for z, y and x" if grid.ndim == 3 else "one number, or two for y and x"
            raise VtlError(f"The pixel size of a {grid.ndim}D movie is {wanted}.")
        grid = replace(grid, spacing=steps, unit=MICRON)
    if frame_interval is not None:
        grid = replace(grid, frame_interval=frame_interval, time_unit="s")
    return grid


def choose_series(names: Sequence[str], series: int | None, path: object, doubt: str = "") -> int:
    """Which of the movies at `path` to read: wells and stage positions are often saved together."""
    if series is None and len(names) > 1:
        listed = ", ".join(f"{index}: {' '.join(name.split())[:100]}" for index, name in enumerate(names[:6]))
        raise NeedsOption(
            f"{path} holds more than one movie ({listed}{', ...' * (len(names) > 6)}){doubt}",
            f"choose one with {{}}, from 0 to {len(names) - 1}",
            "series",
            names,
        )
    if not 0 <= (series or 0) < len(names):
        raise VtlError(f"{path} has no series {series or 0}: it has {len(names)}, counted from 0.")
    return series or 0
