"""Which tracks a filter keeps. Filters hide tracks from what is shown and written, and never delete any."""

import difflib
from dataclasses import replace

import numpy as np
import pandas as pd
from skimage.measure import points_in_poly

from napari_vtl.analyze.filter_text import Comparison, Filter, Region, parse_filter, with_units
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.io.quantities import Units, needs_images
from napari_vtl.measure.cells import FATES
from napari_vtl.model.errors import VtlError
from napari_vtl.model.tags import NO_TAG

_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


def chosen_tracks(tables: MovieTables, units: Units) -> MovieTables:
    """The tables without what their analysis's filter leaves out. Bare numbers are in these units."""
    keep = with_units(parse_filter(tables.analysis.keep), units)
    if not keep.parts:
        return tables
    kept = passes(keep, tables)
    return replace(tables.only(kept), left_out=tables.tracks["track_id"].to_numpy()[~kept], filter=str(keep))


def passes(keep: Filter, tables: MovieTables) -> np.ndarray:
    """For each row of the tracks. A track that lacks a measurement fails every comparison with it."""
    if isinstance(keep, Region):
        cells, aspect = tables.cells, tables.grid.aspect
        inside = points_in_poly(cells[["x", "y"]].to_numpy() / aspect[:-3:-1], np.array(keep.corners))
        return pd.Series(inside).groupby(cells["track_id"].to_numpy()).mean().to_numpy() >= 0.5
    if isinstance(keep, Comparison):
        return _compare(keep, tables)
    parts = np.array([passes(part, tables) for part in keep.parts], bool)
    parts = parts.reshape(len(keep.parts), len(tables.tracks))
    return np.asarray(parts.all(axis=0) if keep.word == "and" else parts.any(axis=0) ^ (keep.word == "not"))


def _compare(comparison: Comparison, tables: MovieTables) -> np.ndarray:
    column, sign, tracks = comparison.column, comparison.sign, tables.tracks
    if column in ("movie", "condition", "fate", "tags"):
        if sign not in ("==", "!=", "in"):
            raise VtlError(f"In a filter {column} takes ==, != or in, not {sign}.")
        names = [value if isinstance(value, str) else f"{value:.12g}" for value in comparison.values]
        return np.any([_is_named(column, name, tables) for name in names], axis=0) ^ (sign == "!=")
    if column not in tracks:
        raise VtlError(no_such_column(column, tables))
    if words := [v for v in comparison.values if isinstance(v, str) and not _is_truth(v, tracks[column])]:
        raise VtlError(
            f"The filter must compare {column} with a number, such as {column} >= 1, not {words[0]}."
        )
    wanted = np.array([_TRUTH[v.lower()] if isinstance(v, str) else v for v in comparison.values])
    values = tracks[column].to_numpy(float)
    if comparison.units:
        comparison.units.check(column, tables.grid, tables.name)
        values = values * comparison.units.factor(column, tables.grid)
    # Converting units must not decide whether 12 frames of half an hour are 6 h.
    equal = np.isclose(values[:, None], wanted, rtol=1e-9, atol=0).any(axis=1)
    below, above = (values < wanted[0]) & ~equal, (values > wanted[0]) & ~equal
    results = {"<": below, "<=": below | equal, ">": above, ">=": above | equal, "!=": below | above}
    return results.get(sign, equal)


def _is_truth(word: str, values: pd.Series) -> bool:
    return word.lower() in _TRUTH and values.dtype == bool


def _is_named(column: str, name: str, tables: MovieTables) -> np.ndarray:
    tracks = tables.tracks
    if column == "fate":
        if name.lower() not in FATES.values():
            raise VtlError(f"There is no fate “{name}”: choose from {', '.join(FATES.values())}.")
        return (tracks["fate"] == name.lower()).to_numpy()
    if column == "tags" and name != NO_TAG:  # another movie of the experiment may have it
        return np.isin(tracks["track_id"], tables.tagged.get(name, []))
    if column == "tags":
        return (tracks["tags"] == NO_TAG).to_numpy()
    return np.full(len(tracks), name == (tables.name if column == "movie" else tables.condition))


def no_such_column(column: str, tables: MovieTables) -> str:
    if needs_images(column) and "intensity_c0" not in tables.tracks:
        return f"{column} cannot be measured, because the images of {tables.name} are not at hand."
    known = [*tables.tracks.columns, "doubt"]
    advice = difflib.get_close_matches(column, known, 3)
    more = f"did you mean {' or '.join(advice)}?" if advice else f"they have {', '.join(known)}."
    return f"The tracks of {tables.name} have no column “{column}”: {more}"
