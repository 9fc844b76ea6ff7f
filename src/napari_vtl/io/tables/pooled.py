"""Tables in which several wells or positions were joined."""

import itertools
import re

import numpy as np

from napari_vtl.io.frame_files import natural_order
from napari_vtl.io.tables.header import MEANINGS
from napari_vtl.io.tables.layouts import SERIES, rank
from napari_vtl.io.tables.table import Table, number

_LOOKS_LIKE_SERIES = re.compile(
    r"[a-p][0-2]\d|(well|pos(ition)?|site|field|fov|xy)[-_ ]?[a-p]?\d+", re.IGNORECASE
)


def movies_in_table(table: Table, frames: np.ndarray) -> dict[str, np.ndarray]:
    """The rows of each movie, by its name. A table of one movie gives just one."""
    if table.rows and (columns := [table.texts(at) for at in series_columns(table, frames)]):
        names, codes = _coded(list(map(" ".join, zip(*columns, strict=True))))
        rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return dict(sorted(zip(names, rows, strict=True), key=lambda movie: natural_order(movie[0])))
    # Tables may have been joined, each with its header.
    parts = np.split(np.arange(len(frames)), sorted(row for row in table.joins if 0 < row < len(frames)))
    begin_anew = any(frames[b].min() < frames[a].max() for a, b in itertools.pairwise(parts))
    if begin_anew and "series" not in table.header.chosen:
        return {f"from line {table.lines[part[0]]}": part for part in parts}
    return {"": np.arange(len(frames))}


def series_columns(table: Table, frames: np.ndarray) -> list[int]:
    header = table.header
    if "series" in header.chosen:
        return [header.named(title)[0] for title in header.chosen_titles("series")]
    taken, found = {header.column(meaning) for meaning in MEANINGS if meaning != "series"}, []
    for at, name in enumerate(header.names if table.rows else []):
        is_named = SERIES.fullmatch(name) or rank(name, header.layout.spellings("series")) is not None
        if at in taken or not (is_named or _LOOKS_LIKE_SERIES.fullmatch(table.rows[0][at].strip())):
            continue
        values, codes = _coded(table.texts(at))
        if len(values) < 2 or any(number(value) % 1 > 0 for value in values):
            continue  # a position along something is no stage position
        pairs = len(np.unique(codes * (frames.max() + 1) + frames))
        if pairs == len(values) and (len(np.unique(frames)) > 1 or not is_named):
            continue  # each has one frame, as the name of a frame's file does
        if is_named or (pairs < len(frames) and all(map(_LOOKS_LIKE_SERIES.fullmatch, values))):
            found.append(at)
    return found


def _coded(cells: list[str]) -> tuple[list[str], np.ndarray]:
    """The different cells, and for each cell its place among them."""
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), int, len(cells))
