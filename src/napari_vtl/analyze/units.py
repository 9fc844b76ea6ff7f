"""What each measurement is called, and the units that the movies of an experiment share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from napari_vtl.io.units import MICRON, microns_per, seconds_per
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid

TIME_UNITS = ("h", "min", "s")


class Quantity(NamedTuple):
    title: str
    length: int = 0  # the powers of length and time in its unit
    time: int = 0


# By column, in the order in which users are offered them.
QUANTITIES = {
    "speed": Quantity("Speed", 1, -1),
    "area": Quantity("Area", 2),
    "volume": Quantity("Volume", 3),
    "axis_ratio": Quantity("Axis ratio"),
    "cycle_time": Quantity("Time to division", 0, 1),
    "division_rate": Quantity("Division rate", 0, -1),
    "death_rate": Quantity("Death rate", 0, -1),
    "lifetime": Quantity("Lifetime", 0, 1),
    "start_time": Quantity("Start of track", 0, 1),
    "path_length": Quantity("Path length", 1),
    "displacement": Quantity("Net displacement", 1),
    "straightness": Quantity("Straightness"),
    "generation": Quantity("Generation"),
    "x": Quantity("x", 1),
    "y": Quantity("y", 1),
    "z": Quantity("z", 1),
    "time": Quantity("Time", 0, 1),
    "lag": Quantity("Time lag", 0, 1),
    "msd": Quantity("Mean squared displacement", 2),
}
INTENSITY = "intensity_c"  # followed by the channel's number


def quantity(column: str) -> Quantity:
    if column.startswith(INTENSITY):
        return Quantity(f"Intensity, channel {column.removeprefix(INTENSITY)}")
    return QUANTITIES.get(column, Quantity(column.replace("_", " ").capitalize()))


@dataclass(frozen=True)
class Units:
    length: str  # µm or px
    time: str  # one of TIME_UNITS, or frame

    @classmethod
    def shared_by(cls, grids: Sequence[Grid], time_unit: str | None = None) -> "Units":
        """Physical units where every movie has them. Time is in the largest unit that suits the movies."""
        if time_unit not in (None, *TIME_UNITS):
            raise VtlError(f"The time unit must be one of {', '.join(TIME_UNITS)}, not {time_unit!r}.")
        length = MICRON if all(microns_per(grid.unit) for grid in grids) else "px"
        if not all(seconds_per(grid.time_unit) for grid in grids):
            if time_unit:
                raise VtlError(f"Times cannot be given in {time_unit}, because a frame interval is unknown.")
            return cls(length, "frame")
        suitable = (
            unit
            for unit in TIME_UNITS
            if any(grid.frame_count * cls(length, unit).factor("time", grid) >= 3 for grid in grids)
        )
        return cls(length, time_unit or next(suitable, "s"))

    def factor(self, column: str, grid: Grid) -> float:
        """From a movie's pixel widths and frames to these units."""
        pixel = grid.spacing[-1] * (microns_per(grid.unit) or 1) if self.length == MICRON else 1.0
        unit_seconds = seconds_per(self.time)
        frame = grid.frame_interval * (seconds_per(grid.time_unit) or 1) / unit_seconds if unit_seconds else 1
        return pixel ** quantity(column).length * frame ** quantity(column).time

    def symbol(self, column: str) -> str:
        _, length, time = quantity(column)
        if column.startswith(INTENSITY):
            return "grey levels"
        space = self.length + ("", "", "²", "³")[length] if length else ""
        if time < 0:
            return f"{space}/{self.time}" if space else f"per {self.time}"
        return self.time.replace("frame", "frames") if time else space

    def label(self, column: str) -> str:
        """For an axis: "Speed (µm/h)"."""
        symbol = self.symbol(column)
        return f"{quantity(column).title} ({symbol})" if symbol else quantity(column).title

    def header(self, column: str) -> str:
        """For a file: "speed_um_per_h"."""
        symbol = "" if column.startswith(INTENSITY) else self.symbol(column)
        spelt = symbol.translate(str.maketrans({"µ": "u", "²": "2", "³": "3", "/": "_per_", " ": "_"}))
        return f"{column}_{spelt}" if spelt else column
