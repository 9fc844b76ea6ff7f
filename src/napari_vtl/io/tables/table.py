"""Tables with a position in each row, however they were saved and whatever their columns are called."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from napari_vtl.io.text import read_text
from napari_vtl.io.units import is_pixels, microns_per, seconds_per
from napari_vtl.model.errors import VtlError

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
LARGEST_VALUE = 1_000_000  # of a frame or a position: more is a clock time or a wrong column
HEADER_SEARCH_LINES = 50
EXTRA_HEADER_ROWS = 3  # TrackMate follows its keys with names, short names and units

# Each column's names, best first, in lower case and with underscores between words.
FRAME = (
    *("frame", "t", "frame_id", "frame_number", "frame_n", "timepoint", "time_point", "time", "position_t"),
    *("slice", "slice_n"),
)
POSITIONS = {
    axis: (axis, *(f"{word}_{axis}" for word in ("position", "pos", "centroid", "center", "location_center")))
    for axis in "zyx"
}
# Columns that are numbered: by napari with time first, and by scikit-image without it.
_NUMBERED = {"axis": ("t", "z", "y", "x"), "centroid": ("z", "y", "x")}

_COMMENT = re.compile(r"#(?![A-Z#])|```")  # but not a spreadsheet's #N/A or #DIV/0!
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[_ ](px|[uµμn]m|microns?|s|sec|min|h))")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|median|sd|min|max):?")
# Thousands separators that leave no doubt: spaces and apostrophes, or one mark before the other.
_THOUSANDS = re.compile(r"(?<=\d)(?:[ '’](?=\d{3}\b)|,(?=\d{3}\.\d)|\.(?=\d{3},\d))")
_GROUPED = re.compile(r"-?[1-9]\d{0,2},\d{3}")


@dataclass
class Table:
    path: Path
    names: list[str]
    units: list[str]
    rows: list[list[str]] = field(default_factory=list)  # each as long as `names`
    lines: list[int] = field(default_factory=list)  # where each row is in the file
    _marks: set[str] = field(default_factory=set)  # the decimal marks met so far

    def find(self, names: Sequence[str]) -> int | None:
        """The column with the first of these names, preferring pixels and frames to other units."""
        found = [at for name in names for at, own in enumerate(self.names) if own == name]
        found.sort(key=lambda at: bool(microns_per(self.units[at]) or seconds_per(self.units[at])))
        for twin in found[1:]:
            if (self.names[twin], self.units[twin]) == (self.names[found[0]], self.units[found[0]]):
                raise VtlError(f"{self.path} has two columns named {self.names[twin]}: remove one.")
        return found[0] if found else None

    def where(self, row: int) -> str:
        return f"Line {self.lines[row]} of {self.path}"

    def texts(self, column: int) -> list[str]:
        return [row[column].strip() for row in self.rows]

    def numbers(self, column: int, largest: float = LARGEST_VALUE) -> np.ndarray:
        cells = _THOUSANDS.sub("", "\0".join(self.texts(column))).split("\0") if self.rows else []
        values = np.array([number(cell) for cell in cells], float)
        for row in np.flatnonzero(~(np.abs(values) <= largest)).tolist():
            raise VtlError(
                f"{self.where(row)} has '{cells[row][:40]}' for {self.names[column]}, "
                f"not a number up to {largest:,}."
            )
        commas = [row for row, cell in enumerate(cells) if "," in cell]
        self._marks |= set("," * bool(commas) + "." * any("." in cell for cell in cells))
        # Among 850 and 990, "1,200" is hardly one and a fifth.
        grouped = (
            commas
            and all(_GROUPED.fullmatch(cells[row]) for row in commas)
            and np.abs(np.delete(values, commas)).max(initial=0) > 10 * np.abs(values[commas]).max()
        )
        if len(self._marks) > 1 or grouped:
            raise VtlError(
                f"{self.where(commas[0]) if commas else self.path} has commas in some numbers and not in "
                "others: save the table without thousands separators."
            )
        return values


def is_table(path: str | Path) -> bool:
    return Path(path).suffix.lower() in TABLE_SUFFIXES


def number(cell: str) -> float:
    """NaN if the cell holds none."""
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan


def read_table(path: Path, needed: Sequence[Sequence[str]] | None = None, *, size: int = -1) -> Table:
    """The header is the first line with each of the `needed` columns: by default the frame, y and x.

    With a `size`, only so many bytes are searched for the header, and no rows are read.
    """
    lines = read_text(path, size).split("\n")
    header, separator, table = _find_header(lines, path, needed or [FRAME, POSITIONS["y"], POSITIONS["x"]])
    if size >= 0:
        return table
    width, headers_left = len(table.names), EXTRA_HEADER_ROWS
    try:
        for line, row in _rows(lines[header + 1 :], separator):
            if not "".join(row).strip() or _COMMENT.match(row[0]):
                continue
            if len(row) != width:
                if "".join(row[width:]).strip():  # as decimal commas between commas give
                    raise VtlError(
                        f"Line {header + 1 + line} of {path} has more cells than the header has names."
                    )
                row = (row + [""] * width)[:width]
            if headers_left and not table.rows and not any(math.isfinite(number(cell)) for cell in row):
                headers_left -= 1
                table.units = [_unit_in(cell) or unit for cell, unit in zip(row, table.units, strict=True)]
                continue
            table.rows.append(row)
            table.lines.append(header + 1 + line)
    except csv.Error as error:
        raise VtlError(f"{path} is not a readable table: {error}.") from error
    while table.rows and _SUMMARY.fullmatch(next(filter(str.strip, table.rows[-1]), "").strip().lower()):
        del table.rows[-1], table.lines[-1]
    return table


def _unit_in(cell: str) -> str:
    cell = cell.strip().lower()
    if bracketed := re.fullmatch(r"[(\[](.*)[)\]]", cell):
        return bracketed[1]
    return cell if is_pixels(cell) or microns_per(cell) or seconds_per(cell) else ""


def _rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    text = "\n".join(line.strip() if separator == " " else line for line in lines)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    return ((reader.line_num, row) for row in reader)


def _find_header(lines: list[str], path: Path, needed: Sequence[Sequence[str]]) -> tuple[int, str, Table]:
    """The header's line, the separator, and a table without rows."""
    for (index, line), separator in itertools.product(enumerate(lines[:HEADER_SEARCH_LINES]), ",;\t| "):
        _, cells = next(_rows([line[: csv.field_size_limit()].lstrip("# ")], separator), (0, []))
        named = [_name_and_unit(cell) for cell in cells]
        names = _name_numbered([name for name, _ in named])
        if all(set(spellings) & set(names) for spellings in needed):
            return index, separator, Table(path, names, [unit for _, unit in named])
    wanted = ", ".join(spellings[0] for spellings in needed)
    raise VtlError(f"{path} has no header line with the columns {wanted}.")


def _name_and_unit(cell: str) -> tuple[str, str]:
    cell = cell.strip().lower()[:100]
    name, unit = (match[1], match[2] or match[3] or "") if (match := _UNIT.fullmatch(cell)) else (cell, "")
    return "_".join(re.findall(r"[a-z0-9]+", name)), unit.strip()


def _name_numbered(names: list[str]) -> list[str]:
    for word, axes in _NUMBERED.items():
        count = sum(f"{word}_{index}" in names for index in range(len(axes) + 1))
        if count in (len(axes) - 1, len(axes)) and "x" not in names:
            present = [axis for axis in axes if axis != "z" or count == len(axes)]
            meanings = {f"{word}_{index}": axis for index, axis in enumerate(present)}
            names = [meanings.get(name, name) for name in names]
    return names
