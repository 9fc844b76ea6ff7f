"""The tables of one movie or of a whole experiment, in units that all its movies share."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.analyze.units import INTENSITY, QUANTITIES, Units
from napari_vtl.io.units import microns_per, seconds_per

NO_CONDITION = "no condition"


class Measurements:
    """Five pandas tables, each of which begins with the columns `movie` and `condition`."""

    def __init__(self, parts: Sequence[MovieTables], units: Units | None = None) -> None:
        self.parts = list(parts)
        self.units = units or Units.shared_by([part.grid for part in parts])

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cell in each frame."""
        return self._joined([part.cells for part in self.parts])

    @cached_property
    def tracks(self) -> pd.DataFrame:
        """A row for each track."""
        return self._joined([part.tracks for part in self.parts])

    @cached_property
    def frames(self) -> pd.DataFrame:
        """The cells, divisions and deaths in each frame."""
        return self._joined([part.frames for part in self.parts])

    @cached_property
    def msd(self) -> pd.DataFrame:
        """Each movie's mean squared displacement, by time lag."""
        return self._joined([part.msd for part in self.parts])

    @cached_property
    def movies(self) -> pd.DataFrame:
        """A row for each movie."""
        return self._joined([part.summary for part in self.parts])

    def label(self, column: str) -> str:
        """A column's name and unit, such as "Speed (µm/h)"."""
        return self.units.label(column)

    def only(self, movie: str | None) -> "Measurements":
        """One movie, in the same units: the one of this name, or else the first."""
        part = next((part for part in self.parts if part.name == movie), self.parts[0])
        return self if len(self.parts) == 1 else Measurements([part], self.units)

    def measured(self, table: str) -> list[str]:
        """The measurements for which the table "cells", "tracks" or "movies" has values."""
        values = getattr(self, table)
        names = [name for name in QUANTITIES if name in values and name != "time"]
        names += [name for name in values if name.startswith(INTENSITY)]
        return [name for name in names if values[name].notna().any()]

    def unit_notes(self) -> list[str]:
        """Why the units are not physical ones."""
        lacking = {
            "Lengths are in pixels, because the pixel size": lambda grid: not microns_per(grid.unit),
            "Times are in frames, because the frame interval": lambda grid: not seconds_per(grid.time_unit),
        }
        notes = []
        for reason, lacks in lacking.items():
            if names := [part.name for part in self.parts if lacks(part.grid)]:
                others = f" and {len(names) - 1} more" if len(names) > 1 else ""
                notes.append(f"{reason} of {names[0]}{others} is unknown.")
        return notes

    def _joined(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        scaled = []
        for part, table in zip(self.parts, tables, strict=True):
            factors = {column: self.units.factor(column, part.grid) for column in table}
            scaled.append(table.assign(**{name: table[name] * f for name, f in factors.items() if f != 1}))
        whole = pd.concat(scaled, ignore_index=True)
        part_of_row = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        conditions = [part.condition or NO_CONDITION for part in self.parts]
        for column, names in (("condition", conditions), ("movie", [part.name for part in self.parts])):
            # Categories keep the user's order, in which the control comes first.
            whole.insert(0, column, pd.Categorical(names, categories=list(dict.fromkeys(names)))[part_of_row])
        return whole
