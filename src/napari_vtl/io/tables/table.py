"""A table's rows and numbers, however it was saved."""

import csv
import io
import itertools
import math
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from napari_vtl.io.foreign import refuse_foreign
from napari_vtl.io.tables.header import Header, parse_columns, unit_in
from napari_vtl.io.text import read_text
from napari_vtl.model.errors import NeedsOption, VtlError

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xls")  # ImageJ's .xls is text
LARGEST_VALUE = 1_000_000  # of a frame or a position: more is a clock time or a wrong column
HEADER_SEARCH_LINES = 50
HEADER_BYTES = 2**18
EXTRA_HEADER_ROWS = 3  # TrackMate follows its keys with names, short names and units
POINTS = ("frame", "y", "x")
BLANKS = ("", "none", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "-", "--")  # for "no value"

_SEPARATORS = ",;\t| "
_COMMENT = re.compile(r"#(?![A-Za-z]+[/!?]|[A-Z#])|```")  # but not a spreadsheet's #N/A or #DIV/0!
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|median|sd|min|max):?")
# Thousands separators that leave no doubt: spaces and apostrophes, or one mark before the other.
_THOUSANDS = re.compile(r"(?<=\d)(?:[ '’](?=\d{3}\b)|,(?=\d{3}\.\d)|\.(?=\d{3},\d))")
_GROUPED = re.compile(r"-?[1-9]\d{0,2},\d{3}")


@dataclass
class Table:
    path: Path
    header: Header
    above: str = ""  # the title and whatever else stands before the header
    rows: list[list[str]] = field(default_factory=list)  # each as long as the header
    lines: list[int] = field(default_factory=list)  # where each row is in the file
    joins: set[int] = field(default_factory=set)  # the rows above which the header stands again
    _widths: dict[int, int] = field(default_factory=dict)  # of the lines that ended early
    _marks: set[str] = field(default_factory=set)  # the decimal marks met so far

    def where(self, row: int) -> str:
        return f"Line {self.lines[row]} of {self.path}"

    def take(self, rows: np.ndarray) -> "Table":
        kept = rows.tolist()
        joins = set(np.searchsorted(rows, sorted(self.joins)).tolist()) - {0}
        return replace(
            self, rows=[self.rows[at] for at in kept], lines=[self.lines[at] for at in kept], joins=joins
        )

    def is_cut_off(self, row: int, column: int) -> bool:
        return column >= self._widths.get(self.lines[row], len(self.header))

    def texts(self, column: int) -> list[str]:
        return list(map(str.strip, map(itemgetter(column), self.rows)))

    def numbers(self, column: int, largest: float = LARGEST_VALUE, *, blanks: bool = False) -> np.ndarray:
        """With `blanks`, a cell that says that it has no value is NaN, unless all of them do."""
        cells = self.texts(column)
        try:
            values, commas = np.fromiter(map(float, cells), float, len(cells)), []
        except ValueError:
            cells = _THOUSANDS.sub("", "\0".join(cells)).split("\0")
            values = np.fromiter(map(number, cells), float, len(cells))
            commas = [row for row, cell in enumerate(cells) if "," in cell]
        odd = np.flatnonzero(~(np.abs(values) <= largest)).tolist()
        for row in odd:
            is_blank = cells[row].lower() in BLANKS and not self.is_cut_off(row, column)
            if not (blanks and is_blank) or len(odd) == len(cells):
                raise VtlError(
                    f"{self.where(row)} has {cells[row][:40]!r} for {self.header.titles[column].lower()}, "
                    f"not a number up to {largest:,}."
                )
        self._marks |= set("," * bool(commas) + "." * ("." in "".join(cells)))
        # Among 850 and 990, "1,200" is hardly one and a fifth.
        grouped = (
            commas
            and all(_GROUPED.fullmatch(cells[row]) for row in commas)
            and np.abs(np.delete(values, commas + odd)).max(initial=0) > 10 * np.abs(values[commas]).max()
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


def read_table(
    path: Path,
    columns: str | Mapping[str, str | int] | None = None,
    needed: Sequence[str] = POINTS,
    *,
    only_start: bool = False,
) -> Table:
    """The header is the first line with a column for each `needed` meaning, or that above the numbers.

    `columns` is what the user says that they mean. With `only_start`, just the first rows are read.
    """
    refuse_foreign(path)
    text = read_text(path, HEADER_BYTES if only_start else -1)
    lines = text.split("\n", HEADER_SEARCH_LINES)
    searched = [line[: csv.field_size_limit()] for line in lines[:HEADER_SEARCH_LINES]]
    at, separator, header = _find_header(searched, path, parse_columns(columns), needed)
    table = Table(path, header, "\n".join(lines[: max(at, 0)]))
    body = "\n".join(lines[at + 1 :])
    if only_start and path.stat().st_size > HEADER_BYTES:
        body = body.rpartition("\n")[0]
    try:
        if body.count('"') % 2 and not only_start:
            _check_last_quote(body, separator, path)
        _read_rows(table, _rows(body, separator), at + 1, _cells(searched[max(at, 0)], separator))
    except csv.Error as error:
        raise VtlError(f"{path} is not a readable table: {error}.") from error
    while table.rows and _SUMMARY.fullmatch(next(filter(str.strip, table.rows[-1]), "").strip().lower()):
        del table.rows[-1], table.lines[-1]
    return table


def _check_last_quote(text: str, separator: str, path: Path) -> None:
    """One that is left open makes a single cell of all the rows below it."""
    _, last = deque(_rows(text.rstrip("\n"), separator), maxlen=1)[0]
    if last and "\n" in last[-1]:
        raise VtlError(f"{path} has a quotation mark that is never closed, before {last[-1][:20]!r}.")


def _read_rows(table: Table, rows: Iterator[tuple[int, list[str]]], skipped: int, titles: list[str]) -> None:
    header, width = table.header, len(table.header)
    above = [titles]
    for line, row in rows:
        if not (row and row[0][:1].isdigit()):  # most rows begin with a number, and need no closer look
            if not "".join(row).strip() or _COMMENT.match(row[0]):
                continue
            if table.rows and row[:width] in above:
                table.joins.add(len(table.rows))
                continue
        if len(row) != width:
            if "".join(row[width:]).strip():  # as decimal commas between commas give
                raise VtlError(
                    f"Line {skipped + line} of {table.path} has more cells than the header has names."
                )
            table._widths[skipped + line] = len(row)
            row = (row + [""] * width)[:width]
        if not table.rows and len(above) <= EXTRA_HEADER_ROWS and not _count_numbers(row):
            above.append(row)
            header.units = [unit_in(cell) or unit for cell, unit in zip(row, header.units, strict=True)]
            continue
        table.rows.append(row)
        table.lines.append(skipped + line)


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells."""
    if separator == " ":
        text = "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    return ((reader.line_num, row) for row in reader)


def _cells(line: str, separator: str) -> list[str]:
    return next(_rows(line.lstrip("# "), separator), (0, []))[1]


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(math.isfinite(number(cell)) for cell in cells)


def _find_header(
    lines: list[str], path: Path, chosen: Mapping[str, str], needed: Sequence[str]
) -> tuple[int, str, Header]:
    """The header's line, which is -1 if the table begins with its numbers, and the separator."""

    def fits(header: Header) -> bool:
        return all(map(header.has, needed)) and not header.unknown_titles()

    # Any line has columns of some number, so where the user gives numbers only a known header is looked for.
    by_number = any(re.match(r"#?\d+\b", chosen.get(meaning, "")) for meaning in ("x", "y"))
    for at, separator in itertools.product(range(len(lines) if needed else 0), _SEPARATORS):
        titles = _titles(lines, at, separator)
        if len(titles) >= len(needed) > _count_numbers(titles):
            header = Header(path, titles, chosen)
            if fits(header) and (not by_number or fits(Header(path, titles, {}))):
                return at, separator, header
    at, separator, titles = _header_above_numbers(lines)
    if fits(header := Header(path, titles, chosen)) and titles:
        return at, separator, header
    shown = [title for title in header.titles if title]
    listed = f" (it has {', '.join(shown[:12])}{', ...' * (len(shown) > 12)})" if at >= 0 and shown else ""
    if titles and (unknown := header.unknown_titles()):
        cause = f"{path} has no column {unknown[0][:40]!r}{listed}"
    else:
        lacking = [meaning for meaning in needed if not header.has(meaning)] or POINTS
        columns = f"column{'s' * (len(lacking) > 1)} {', '.join(lacking)}"
        cause = f"{path} has no header line with the {columns}{listed}"
    if not titles:
        raise VtlError(f"{cause}, and no rows of numbers.")
    raise NeedsOption(
        cause, "say which is which with {}, by name or number, as in frame=1,x=2,y=3", "columns"
    )


def _titles(lines: list[str], at: int, separator: str) -> list[str]:
    """Where a name spans several columns, as in Mastodon's tables, the row below tells them apart."""
    titles = _cells(lines[at], separator)
    spanning = {a for a, b in itertools.pairwise(titles) if a == b and a.strip()}
    for line in lines[at + 1 : at + 1 + EXTRA_HEADER_ROWS] if spanning else []:
        below = _cells(line, separator)
        if len(below) != len(titles) or _count_numbers(below):
            break
        joined = [
            f"{title} {part}".strip() if title in spanning and not unit_in(part) else title
            for title, part in zip(titles, below, strict=True)
        ]
        if joined != titles:
            return joined
    return titles


def _header_above_numbers(lines: list[str]) -> tuple[int, str, list[str]]:
    """For a table whose names mean nothing to us. Without any, the columns are called by their numbers."""
    counts = {mark: [_count_numbers(_cells(line, mark)) for line in lines] for mark in _SEPARATORS}
    separator = max(counts, key=lambda mark: sum(counts[mark]))
    first = next((at for at, count in enumerate(counts[separator]) if count >= 2), None)
    if first is None:
        return -1, separator, []
    width = len(_cells(lines[first], separator))
    for at in range(max(first - 1 - EXTRA_HEADER_ROWS, 0), first):
        titles = _titles(lines, at, separator)
        is_full = abs(len(titles) - width) <= 1 and sum(bool(cell.strip()) for cell in titles) > max(
            width / 2, 1
        )
        if is_full and (separator != " " or at == first - 1):  # a title has spaces too
            return at, separator, titles
    return first - 1, separator, [str(at + 1) for at in range(width)]
