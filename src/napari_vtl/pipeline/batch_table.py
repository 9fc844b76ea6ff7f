"""The table of an experiment: a row for each movie, with its condition and its own settings."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from napari_vtl.io.folders.patterns import well_of
from napari_vtl.io.projects.project_file import SUFFIX
from napari_vtl.io.projects.settings_file import change_settings
from napari_vtl.io.reading import Reading
from napari_vtl.io.text import marked_encoding, read_text
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.batch_folder import BatchMovie, folded
from napari_vtl.pipeline.batch_inputs import single_movies

HEADER_SEARCH_LINES = 20
READING_COLUMNS = ("axes", "channel", "series", "pixel_size", "frame_interval")


@dataclass(frozen=True)
class Row:
    where: str  # for messages
    movie: str
    condition: str
    reading: dict[str, Any]
    changes: dict[str, str]
    images: str  # those that `movie` outlines, in a batch of label images


def apply_table(path: Path, movies: Sequence[BatchMovie], reading: Reading, job: Job) -> list[BatchMovie]:
    """The movies with what the table says of them, in its order. Without movies, its rows name the files."""

    def described(movie: BatchMovie, row: Row) -> BatchMovie:
        own = replace(movie.reading, **row.reading)
        outlined = path.parent / row.images if row.images else None
        return replace(movie, condition=row.condition, reading=own, changes=row.changes, outlined=outlined)

    rows = read_table(path, job)
    if not movies:
        named = [BatchMovie(images=path.parent / row.movie, reading=reading) for row in rows]
        return single_movies(list(map(described, named, rows)))
    pairs = match_rows(rows, movies, path, job)
    return [described(movies[index], row) if row else movies[index] for index, row in pairs]


def match_rows(
    rows: Sequence[Row], movies: Sequence[BatchMovie], table: Path, job: Job
) -> list[tuple[int, Row | None]]:
    """Each movie's index with its row, in the table's order."""
    spellings = [
        _spellings(movie.images) | {folded(movie.name), folded(movie.name + SUFFIX)} for movie in movies
    ]
    resolved = [movie.images.resolve() for movie in movies]
    wells = [well_of(movie.series_name) for movie in movies]
    found: dict[int, Row | None] = {}
    for row in rows:
        exact, series = (table.parent / row.movie).resolve(), row.reading.get("series")
        fitting = [index for index, path in enumerate(resolved) if path == exact]
        fitting = fitting or [index for index, known in enumerate(spellings) if folded(row.movie) in known]
        if not fitting and re.fullmatch(r"[A-Pa-p]\d\d?", row.movie):  # every field of a plate's well
            fitting = [index for index, well in enumerate(wells) if well and well == well_of(row.movie)]
        fitting = [index for index in fitting if series in (None, movies[index].reading.series)]
        if len(paths := list(dict.fromkeys(resolved[index] for index in fitting))) > 1:
            raise VtlError(
                f"{row.where} fits both {paths[0]} and {paths[1]}: put the folder before the name."
            )
        if not fitting:
            job.note(f"{row.where} is not used, because none of the movies is '{row.movie}'.")
        if any(found.setdefault(index, row) is not row for index in fitting):
            raise VtlError(f"{row.where} is the second row for '{row.movie}'.")
    for index, movie in enumerate(movies):
        if found.setdefault(index, None) is None:
            job.note(f"{table.name} has no row for {movie.name or movie.series_name or movie.images.name}.")
    return list(found.items())


def _spellings(path: Path) -> set[str]:
    """Every ending of a path, with and without its suffixes."""
    folders = path.absolute().parent.as_posix().split("/")
    names = {path.name, path.stem, path.stem.removesuffix(".ome")}
    return {folded("/".join([*folders[start:], name])) for start in range(len(folders) + 1) for name in names}


def read_table(path: Path, job: Job) -> list[Row]:
    names, lines = _cells(path, job)
    keys = {info.key for info in Settings.describe()}
    settings = [name for name in names if name in keys or name.partition(".")[0] in Settings.model_fields]
    used = {"movie", "condition", "images", *READING_COLUMNS, *settings}
    if twice := next((name for name in used if names.count(name) > 1), None):
        raise VtlError(f"{path} has two columns named {twice}: remove one.")
    if ignored := [name for name in names if name and name not in used]:
        job.note(f"These columns of {path.name} are not used: {', '.join(ignored)}.")
    rows: dict[tuple, Row] = {}
    for number, cells in lines:
        where = f"Line {number} of {path}"
        if any(cells[len(names) :]):
            raise VtlError(f"{where} has more cells than the header has names.")
        values = {name: cell for name, cell in zip(names, cells, strict=False) if cell}
        if "movie" not in values:
            raise VtlError(f"{where} names no movie.")
        try:
            changes = {key: _plain_number(values[key]) for key in settings if key in values}
            change_settings(Settings(), changes)
            reading = {name: _reading(name, values[name]) for name in READING_COLUMNS if name in values}
        except VtlError as error:
            raise VtlError(f"{where}: {error}") from error
        condition = unicodedata.normalize("NFC", values.get("condition", ""))  # one spelling of each accent
        row = Row(
            where,
            values["movie"].replace("\\", "/").rstrip("/"),
            condition,
            reading,
            changes,
            values.get("images", "").replace("\\", "/"),
        )
        if rows.setdefault((row.movie, reading.get("series")), row) is not row:
            raise VtlError(f"{where} is the second row for '{row.movie}'.")
    if not rows:
        raise VtlError(f"{path} lists no movies.")
    conditions = list(dict.fromkeys(row.condition for row in rows.values()))
    for one, other in itertools.combinations(conditions, 2):
        if folded(one).split() == folded(other).split():
            job.note(f"'{one}' and '{other}' in {path.name} count as two conditions.")
    return list(rows.values())


def _cells(path: Path, job: Job) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The column names, and the number and cells of each later line that is no comment and not empty."""
    lines = read_text(path, as_written=True).split("\n")
    data = path.read_bytes()
    if not marked_encoding(data) and data.decode(errors="ignore").encode() != data:
        job.note(f"{path.name} was read as Western European text. If names look wrong, save it as CSV UTF-8.")
    try:
        for (index, line), separator in itertools.product(enumerate(lines[:HEADER_SEARCH_LINES]), ",;\t|"):
            header = next(csv.reader([line.lstrip("# ")], delimiter=separator, skipinitialspace=True), [])
            names = [re.sub(r"[\s-]+", "_", folded(cell).strip()) for cell in header]
            if "movie" in names:
                text = io.StringIO("\n".join(lines[index + 1 :]))
                reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
                rows = [(index + 1 + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
                return names, [
                    (n, cells) for n, cells in rows if any(cells) and not cells[0].startswith("# ")
                ]
    except csv.Error as error:
        raise VtlError(f"{path} is not a readable table: {error}.") from error
    raise VtlError(f"{path} has no header line with a column named movie.")


def _plain_number(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell):
        raise VtlError(
            f"the comma in '{cell}' could mark thousands or decimals: write the number without it."
        )
    return cell.replace(",", ".") if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", cell) else cell


def _reading(name: str, cell: str) -> Any:
    cell = _plain_number(cell)
    if name == "frame_interval" and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell):
        raise VtlError(
            f"the point in '{cell}' could mark thousands: write {cell.replace('.', '')} or {cell}0."
        )
    if name == "axes":
        return cell
    try:
        numbers = [float(part) for part in cell.split(",")]
    except ValueError:
        numbers = []
    if name == "pixel_size" and numbers:
        return numbers
    if len(numbers) == 1 and name == "frame_interval":
        return numbers[0]
    if len(numbers) == 1 and numbers[0].is_integer():
        return int(numbers[0])
    wanted = {
        "frame_interval": "a number of seconds",
        "pixel_size": "a number of µm, or three for z, y and x",
    }
    raise VtlError(f"{name} must be {wanted.get(name, 'a whole number')}, not '{cell}'.")
