"""Tables of points: a row for each cell in each frame, with its frame and its position in pixels."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from napari_vtl.io.text import read_text
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
LARGEST_VALUE = 1_000_000  # of a frame or a position: more is a clock time or a wrong column
HEADER_SEARCH_LINES = 20
OUTSIDE_TOLERANCE = 0.1  # of the frame: a cell that is leaving may have its centre outside

_NAMES = {"t": ("frame", "t"), "z": ("z",), "y": ("y",), "x": ("x",)}  # each column's names, best first
_COMMENT = re.compile(r"#(?![A-Z#])")  # but not a spreadsheet's #N/A or #DIV/0!


def is_table(path: str | Path) -> bool:
    return Path(path).suffix.lower() in TABLE_SUFFIXES


def read_points(path: str | Path, grid: Grid | None) -> Detections:
    """Without a grid, the movie is taken to be just large enough for the points."""
    values = _read_columns(Path(path))
    frames, positions = values[:, 0].astype(int), values[:, 1:]
    flat = positions.shape[1] == 3 and len(np.unique(positions[:, 0])) <= 1
    if flat and (grid is None or grid.ndim == 2):
        positions = positions[:, 1:]  # many programs write a constant z for 2D
    if grid is None:
        shape = np.rint(positions.max(axis=0, initial=0)) + 1
        grid = Grid(frame_count=int(frames.max(initial=0)) + 1, shape=tuple(shape))
    else:
        _check_within(grid, frames, positions, path)
    order = np.argsort(frames, kind="stable")
    return Detections.from_points(grid, frames[order], positions[order])


def _check_within(grid: Grid, frames: np.ndarray, positions: np.ndarray, path: str | Path) -> None:
    if positions.shape[1] != grid.ndim:
        raise VtlError(f"{path} holds {positions.shape[1]}D points, but the images are {grid.ndim}D.")
    if frames.max(initial=0) >= grid.frame_count:
        raise VtlError(
            f"{path} goes on to frame {frames.max()}, but the images' frames count "
            f"from 0 to {grid.frame_count - 1}."
        )
    margin = OUTSIDE_TOLERANCE * np.array(grid.shape) + 1
    outside = ((positions < -margin) | (positions > grid.shape + margin)).any(axis=1)
    if outside.any():
        raise VtlError(
            f"{path} has a point at {tuple(positions[outside][0].tolist())} ({', '.join(grid.axis_names)}), "
            f"far outside the images of shape {grid.shape}: positions must be in pixels."
        )


def _read_columns(path: Path) -> np.ndarray:
    """The frame, (z,) y and x of every row."""
    lines = read_text(path).split("\n")
    header, separator, width, columns = _find_header(lines, path)
    values = []
    marks: set[str] = set()
    try:
        for number, row in _rows(lines[header + 1 :], separator):
            if any(cell.strip() for cell in row) and not _COMMENT.match(row[0]):
                where = f"Line {header + 1 + number} of {path}"
                if any(cell.strip() for cell in row[width:]):  # as decimal commas between commas give
                    raise VtlError(f"{where} has more cells than the header has names.")
                values.append(_parse_row(row, columns, where))
                marks.update(mark for at in columns.values() for mark in ",." if mark in row[at])
                if len(marks) > 1:
                    raise VtlError(
                        f"{where} mixes points and commas with the numbers above it: "
                        "save the table without thousands separators."
                    )
    except csv.Error as error:
        raise VtlError(f"{path} is not a readable table: {error}.") from error
    return np.array(values, float).reshape(-1, len(columns))


def _rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    text = "\n".join(line.strip() if separator == " " else line for line in lines)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    return ((reader.line_num, row) for row in reader)


def _find_header(lines: list[str], path: Path) -> tuple[int, str, int, dict[str, int]]:
    """The header's line, the separator, the number of columns, and where each column is."""
    for (index, line), separator in itertools.product(enumerate(lines[:HEADER_SEARCH_LINES]), ",;\t| "):
        _, cells = next(_rows([line[: csv.field_size_limit()].lstrip("# ")], separator), (0, []))
        names = [re.sub(r"\s*[(\[](px|pixels?)[)\]]", "", cell.strip().lower()) for cell in cells]
        columns = {
            column: names.index(present[0])
            for column, spellings in _NAMES.items()
            if (present := [name for name in spellings if name in names])
        }
        if {"t", "y", "x"} <= set(columns):
            for at in columns.values():
                if names.count(names[at]) > 1:
                    raise VtlError(f"{path} has two columns named {names[at]}: remove one.")
            return index, separator, len(names), columns
    raise VtlError(f"{path} has no header line with the columns t (or frame), y and x.")


def _parse_row(row: list[str], columns: dict[str, int], where: str) -> list[float]:
    values = []
    for column, at in columns.items():
        cell = row[at].strip() if at < len(row) else ""
        try:
            value = float(cell.replace(",", ".").replace("−", "-"))
        except ValueError:
            value = math.nan
        if not abs(value) <= LARGEST_VALUE:
            raise VtlError(f"{where} has '{cell}' for {column}, not a number up to {LARGEST_VALUE:,}.")
        # "1,000" is a thousand or one, and nothing in the table says which.
        if column == "t" and (value < 0 or not value.is_integer() or re.fullmatch(r"[1-9]\d*,000", cell)):
            raise VtlError(f"{where} has '{cell}' for the frame, not a plain whole number from 0.")
        values.append(value)
    return values
