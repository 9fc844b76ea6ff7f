"""The tables of one movie or of a whole experiment, in units that all its movies share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from napari_vtl.analyze.filters import chosen_tracks
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.io.quantities import Units, offered
from napari_vtl.io.units import microns_per, seconds_per
from napari_vtl.model.tags import NO_TAG

NO_CONDITION = "no condition"


class Measurements:
    """Five pandas tables, each of which begins with the columns `movie` and `condition`."""

    def __init__(self, parts: Sequence[MovieTables], units: Units | None = None) -> None:
        self.parts = list(parts)
        self.units = units or shared_units(parts)

    @classmethod
    def filtered(cls, parts: Sequence[MovieTables]) -> "Measurements":
        """Of the tracks that each movie's filter keeps."""
        units = shared_units(parts)
        return cls([chosen_tracks(part, units) for part in parts], units)

    @property
    def left_out(self) -> str:
        """A sentence on what the filters hide, which is empty if there are none."""
        filters = list(dict.fromkeys(part.filter for part in self.parts))
        if not any(filters):
            return ""
        hidden = sum(len(part.left_out) for part in self.parts)
        total = hidden + sum(len(part.tracks) for part in self.parts)
        why = f"the filter {filters[0]}" if len(filters) == 1 else "the movies' own filters"
        return f"{hidden:,} of {total:,} tracks {'is' if hidden == 1 else 'are'} left out by {why}."

    @cached_property
    def colours(self) -> dict[str, str]:
        """Of the tags, by name."""
        return {name: colour for part in reversed(self.parts) for name, colour in part.colours.items()}

    def by_tag(self) -> "Measurements":
        """With a condition for each tag, as if its cells had been filmed apart."""
        several = len({part.condition for part in self.parts}) > 1
        parts = [
            replace(
                part.only((part.tracks["tags"] == name).to_numpy()),
                condition=f"{part.condition or NO_CONDITION}, {name}" if several else name,
            )
            for name in self.tracks["tags"].cat.categories
            for part in self.parts
            if (part.tracks["tags"] == name).any()
        ]
        return Measurements(parts, self.units)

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
        return [name for name in offered(list(values)) if values[name].notna().any()]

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
        if "tags" in whole:
            tags = sorted(whole["tags"].unique(), key=lambda name: (name == NO_TAG, name.casefold()))
            whole["tags"] = pd.Categorical(whole["tags"], categories=tags)
        part_of_row = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        conditions = [part.condition or NO_CONDITION for part in self.parts]
        for column, names in (("condition", conditions), ("movie", [part.name for part in self.parts])):
            # Categories keep the user's order, in which the control comes first.
            whole.insert(0, column, pd.Categorical(names, categories=list(dict.fromkeys(names)))[part_of_row])
        return whole


def shared_units(parts: Sequence[MovieTables]) -> Units:
    """Those that the first movie with a choice has."""
    time_unit = next(filter(None, (part.analysis.time_unit for part in parts)), None)
    length_unit = next(filter(None, (part.analysis.length_unit for part in parts)), None)
    return Units.shared_by([part.grid for part in parts], time_unit, length_unit)
