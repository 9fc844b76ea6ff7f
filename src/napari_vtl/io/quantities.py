"""What each measurement is called, and the units that the movies of an experiment share."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from napari_vtl.io.units import MICRON, microns_per, seconds_per
from napari_vtl.model.analysis import LENGTH_UNITS, TIME_UNITS
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid

GREY_LEVELS, DEGREES = "grey levels", "°"


class Quantity(NamedTuple):
    title: str
    length: int = 0  # the powers of length and time in its unit
    time: int = 0
    unit: str = ""  # if it is neither


# By column, in the order in which users are offered them.
QUANTITIES = {
    "speed": Quantity("Speed", 1, -1),
    "area": Quantity("Area", 2),
    "volume": Quantity("Volume", 3),
    "axis_ratio": Quantity("Axis ratio"),
    "perimeter": Quantity("Perimeter", 1),
    "surface": Quantity("Surface", 2),
    "circularity": Quantity("Circularity"),
    "sphericity": Quantity("Sphericity"),
    "solidity": Quantity("Solidity"),
    "major_axis": Quantity("Long axis", 1),
    "middle_axis": Quantity("Middle axis", 1),
    "minor_axis": Quantity("Short axis", 1),
    "angle": Quantity("Angle of the long axis", unit=DEGREES),
    "cycle_time": Quantity("Time to division", 0, 1),
    "division_rate": Quantity("Division rate", 0, -1),
    "death_rate": Quantity("Death rate", 0, -1),
    "lifetime": Quantity("Lifetime", 0, 1),
    "start_time": Quantity("Start of track", 0, 1),
    "path_length": Quantity("Path length", 1),
    "displacement": Quantity("Net displacement", 1),
    "straightness": Quantity("Straightness"),
    "distance_travelled": Quantity("Distance with ancestors", 1),
    "direction": Quantity("Direction", unit=DEGREES),
    "turning_angle": Quantity("Turning angle", unit=DEGREES),
    "diffusion_coefficient": Quantity("Diffusion coefficient", 2, -1),
    "diffusion_exponent": Quantity("Diffusion exponent"),
    "nearest_distance": Quantity("Distance to the nearest cell", 1),
    "neighbours": Quantity("Neighbours"),
    "generation": Quantity("Generation"),
    "doubt": Quantity("Doubt"),
    "x": Quantity("x", 1),
    "y": Quantity("y", 1),
    "z": Quantity("z", 1),
    "drift_x": Quantity("Drift in x", 1),
    "drift_y": Quantity("Drift in y", 1),
    "time": Quantity("Time", 0, 1),
    "lag": Quantity("Time lag", 0, 1),
    "msd": Quantity("Mean squared displacement", 2),
}
# These are followed by "_c" and a channel's number, and "ratio" by two.
OF_CHANNELS = {
    "intensity_corrected": Quantity("Intensity, channel {}", unit=GREY_LEVELS),
    "intensity_total": Quantity("Total intensity, channel {}", unit=GREY_LEVELS),
    "intensity_ring": Quantity("Ring intensity, channel {}", unit=GREY_LEVELS),
    "ring_ratio": Quantity("Inside over ring, channel {}"),
    "ratio": Quantity("Channel {} over channel {}"),
    "intensity_sd": Quantity("Intensity spread, channel {}", unit=GREY_LEVELS),
    "intensity": Quantity("Raw intensity, channel {}", unit=GREY_LEVELS),
}
_CHANNELS = re.compile(r"(?:_c\d+)+$")


def is_light(column: str) -> bool:
    return column not in OF_CHANNELS and _CHANNELS.sub("", column) in OF_CHANNELS


def needs_images(column: str) -> bool:
    return is_light(column) or column.startswith("saturated")


def offered(columns: Collection[str]) -> list[str]:
    """The measurements among a table's columns, in the order in which users are offered them."""
    names = [name for name in QUANTITIES if name in columns and not name.startswith(("time", "drift"))]
    kinds = list(OF_CHANNELS)
    return names + sorted(filter(is_light, columns), key=lambda name: kinds.index(_CHANNELS.sub("", name)))


def short_number(value: float) -> str:
    return f"{value:z.3g}" if abs(value) < 999 else f"{value:,.0f}"


def quantity(column: str) -> Quantity:
    if is_light(column):
        kind = OF_CHANNELS[_CHANNELS.sub("", column)]
        return kind._replace(title=kind.title.format(*re.findall(r"\d+", column), "?"))
    return QUANTITIES.get(column, Quantity(column.replace("_", " ").capitalize()))


@dataclass(frozen=True)
class Units:
    length: str  # one of LENGTH_UNITS
    time: str  # one of TIME_UNITS

    @classmethod
    def shared_by(
        cls, grids: Sequence[Grid], time_unit: str | None = None, length_unit: str | None = None
    ) -> "Units":
        """Physical units where every movie has them. Time is in the largest unit that suits the movies."""
        length = MICRON if all(microns_per(grid.unit) for grid in grids) else "px"
        suitable = (
            unit
            for unit in ("h", "min")
            if any(grid.frame_count * cls(length, unit).factor("time", grid) >= 3 for grid in grids)
        )
        time = next(suitable, "s") if all(seconds_per(grid.time_unit) for grid in grids) else "frame"
        units = cls(length_unit or length, time_unit or time)
        for grid in grids:
            units.check("speed", grid, "a movie")
        return units

    def check(self, column: str, grid: Grid, movie: str) -> None:
        """Refuse a unit that a movie's calibration cannot give."""
        if quantity(column).time and self.time != "frame" and not seconds_per(grid.time_unit):
            raise VtlError(f"Times cannot be given in {self.time}: the frame interval of {movie} is unknown.")
        if quantity(column).length and self.length == MICRON and not microns_per(grid.unit):
            raise VtlError(f"Lengths cannot be given in {MICRON}: the pixel size of {movie} is unknown.")

    def factor(self, column: str, grid: Grid) -> float:
        """From a movie's pixel widths and frames to these units."""
        pixel = grid.spacing[-1] * (microns_per(grid.unit) or 1) if self.length == MICRON else 1.0
        unit_seconds = seconds_per(self.time)
        frame = grid.frame_interval * (seconds_per(grid.time_unit) or 1) / unit_seconds if unit_seconds else 1
        return pixel ** quantity(column).length * frame ** quantity(column).time

    def symbol(self, column: str) -> str:
        _, length, time, unit = quantity(column)
        if unit:
            return unit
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
        symbol = self.symbol(column).replace(GREY_LEVELS, "").replace(DEGREES, "deg")
        spelt = symbol.translate(str.maketrans({"µ": "u", "²": "2", "³": "3", "/": "_per_", " ": "_"}))
        return f"{column}_{spelt}" if spelt else column


ALL_UNITS = [Units(length, time) for length in LENGTH_UNITS for time in TIME_UNITS]
