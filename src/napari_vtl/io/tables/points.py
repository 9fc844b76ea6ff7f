"""Tables of points: a row for each cell in each frame, with its frame and its position."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_vtl.io.reading import Reading, choose_series
from napari_vtl.io.tables.placing import frames_from_times, interval_of, place_points
from napari_vtl.io.tables.pooled import movies_in_table
from napari_vtl.io.tables.scales import own_pixel_size, position_units, stated_unit
from napari_vtl.io.tables.table import BLANKS, Table, number, read_table
from napari_vtl.io.units import MICRON, seconds_per
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job

LONGEST_TIME = 10**10


@dataclass(frozen=True)
class TablePoints:
    table: Table  # the rows of one movie
    frames: np.ndarray  # of each row
    placed: np.ndarray  # which rows have a position
    points: Detections  # one for each of those


def read_points(
    path: str | Path, images: Grid | None, reading: Reading | None = None, job: Job | None = None
) -> Detections:
    """In frame order. Without images, the movie is taken to be just large enough for the points."""
    reading = reading or Reading()
    points = table_points(read_table(Path(path), reading.columns), images, reading, job or Job()).points
    return Detections(points.grid, points.rows[np.argsort(points.frame, kind="stable")])


def table_series(path: Path, reading: Reading) -> list[str]:
    """The names of the movies in a table."""
    try:
        table = _without_empty_rows(read_table(path, reading.columns), Job())
        return list(movies_in_table(table, _written_times(table)[0]))
    except VtlError:
        return []  # the fault is named when the table is read


def table_points(table: Table, images: Grid | None, reading: Reading, job: Job) -> TablePoints:
    """In the table's order. Tells the user how frames and positions were read."""
    layout, table = table.header.layout, _without_empty_rows(table, job)
    written, seconds = _written_times(table)
    movies = movies_in_table(table, written)
    name = list(movies)[choose_series(list(movies), reading.series, table.path) if len(movies) > 1 else 0]
    rows = movies[name]
    if seconds:
        frames, interval = frames_from_times(written[rows] * seconds, reading, images, table.path)
        reading, counted = replace(reading, frame_interval=interval), f"{interval:g} s apart"
    else:
        first = _first_frame(table, written, rows, images, reading)
        frames, counted = written[rows] - first, f"counted from {first}"
        _check_steps(table, frames, job)
    table = table.take(rows) if len(movies) > 1 else table

    axes = [at for axis in "zyx" if (at := table.header.column(axis)) is not None]
    if len(axes) == 3 and all(row[axes[0]].strip().lower() in BLANKS for row in table.rows) and table.rows:
        del axes[0]
    positions = np.column_stack([table.numbers(at, blanks=True) for at in axes])
    if (slices := _slice_column(table)) is not None and axes[:-2] == [slices]:
        positions[:, 0] -= layout.first_frame or 0  # a program counts its slices as it counts its frames
    elif slices is not None and len(axes) == 2:
        job.note(
            f"The column {table.header.titles[slices]} was not read: if it is z, name it as that column."
        )
    placed = ~np.isnan(positions).any(axis=1)
    with_position = table if placed.all() else table.take(np.flatnonzero(placed))
    if not placed.all():
        line = table.lines[np.argmin(placed)]
        job.note(f"Rows without a position were left out: {np.sum(~placed):,}, the first on line {line}.")
    positions = positions[placed]
    microns = position_units(with_position, positions, images, reading)
    if reading.frame_interval is None and (images is None or not seconds_per(images.time_unit)):
        reading = replace(reading, frame_interval=_own_interval(table, frames))
    if reading.pixel_size is None and images is None and microns is None:
        reading = replace(reading, pixel_size=own_pixel_size(with_position, positions))
    # A table with a frame that its program never writes only looks like that program's.
    is_genuine = bool(seconds) or written.min(initial=1) >= (layout.first_frame or 0)
    origin = layout.origin if is_genuine else 0
    points = place_points(frames[placed], positions, microns, reading, images, table.path, job, origin)
    job.note(
        f"Read {table.path.name}{f' ({name})' * (len(movies) > 1)} as {len(points):,} points "
        f"({', '.join(points.grid.axis_names)}) in {points.grid.frame_count} frames, {counted}, "
        f"with positions in {MICRON if microns else 'pixels'}"
        + (f", as {layout.program} writes them." if layout.program and is_genuine else ".")
    )
    return TablePoints(table, frames.astype(int), placed, points)


def _slice_column(table: Table) -> int | None:
    """A column of slice numbers that differ, and are not the frames."""
    header = table.header
    column = next((at for at, name in enumerate(header.names) if name in ("slice", "plane")), None)
    if column is None or column == header.column("frame"):
        return None
    return column if len(set(table.texts(column))) > 1 else None


def _without_empty_rows(table: Table, job: Job) -> Table:
    """Some programs list whole tracks among the points, with neither a frame nor a position."""
    header = table.header
    columns = [at for meaning in ("x", "frame", "time") if (at := header.column(meaning)) is not None][:2]
    blank = set(table.texts(columns[1])).intersection([*BLANKS, "NaN", "NA"])
    if not blank:
        return table
    empty = np.array([all(row[at].strip().lower() in BLANKS for at in columns) for row in table.rows])
    empty &= [not table.is_cut_off(row, max(columns)) for row in range(len(empty))]
    if empty.any() and not empty.all():
        job.note(f"Rows without a frame and a position were left out: {empty.sum():,}.")
        return table.take(np.flatnonzero(~empty))
    return table


def _written_times(table: Table) -> tuple[np.ndarray, float | None]:
    """Each row's frame number as it is written, or else its time, and then that time's unit in seconds."""
    header = table.header
    meaning = "time" if header.column("frame") is None else "frame"
    column = header.column(meaning)
    assert column is not None  # or there would be no header
    is_time = meaning == "time" or header.unit(meaning) or column == header.column("time")
    if is_time and (seconds := seconds_per(stated_unit(table, meaning))):
        return table.numbers(column, LONGEST_TIME), seconds
    if meaning == "time":
        raise _needs_time_unit(table, column, f"{table.path} does not name the unit of its times")
    frames = table.numbers(column)
    odd = (frames < 0) | (frames % 1 > 0)
    if ",000" in "\0".join(cells := table.texts(column)):  # a thousand or one, and nothing says which
        odd |= [bool(re.fullmatch(r"[1-9]\d*,000", cell)) for cell in cells]
    for row in np.flatnonzero(odd).tolist():
        cause = f"{table.where(row)} has {cells[row][:40]!r} for the frame, not a plain whole number from 0"
        raise _needs_time_unit(table, column, cause)
    return frames, None


def _needs_time_unit(table: Table, column: int, cause: str) -> NeedsOption:
    title = table.header.titles[column]
    advice = f"a column of times needs its unit, in its name or with {{}}, as in time={title} (s)"
    return NeedsOption(cause, advice, "columns")


def _check_steps(table: Table, frames: np.ndarray, job: Job) -> None:
    steps, column = np.diff(np.unique(frames)).astype(int), table.header.column("frame")
    if column is None or len(steps) < 2 or (step := np.gcd.reduce(steps)) == 1:
        return
    header, title = table.header, table.header.titles[column]
    if header.names[column] == "time" and not (header.layout.program or "frame" in header.chosen):
        raise NeedsOption(
            f"The times in {table.path} rise in steps of {step}, and have no unit",
            f"say with {{}} what they are, as in time={title} (s) or frame={title}",
            "columns",
        )
    if len(steps) > 2:
        job.note(
            f"The frames in {table.path.name} rise in steps of {step}, so the frames between are empty. "
            "If they are times, put the unit in the column's name, as in t (s)."
        )


def _first_frame(
    table: Table, written: np.ndarray, rows: np.ndarray, images: Grid | None, reading: Reading
) -> int:
    """`rows` are the chosen movie's, but all of the table counts in one way."""
    layout, frames = table.header.layout, written[rows]
    if not len(frames):
        return reading.first_frame or 0
    if reading.first_frame is not None:
        if frames.min() < reading.first_frame:
            raise VtlError(
                f"{table.path} has the frame {frames.min():.0f}, "
                f"so it does not count from {reading.first_frame}."
            )
        return reading.first_frame
    lowest = int(written.min())
    if layout.frames_run_on and np.any(written < frames.min()):
        return int(frames.min())
    if lowest == 0:
        return 0
    if images is not None and frames.max() == images.frame_count:
        return 1
    if layout.first_frame is not None:
        return layout.first_frame
    if images is None or frames.max() > images.frame_count:
        return int(lowest == 1)
    raise NeedsOption(
        f"{table.path} has the frames {frames.min():.0f} to {frames.max():.0f}, which fit the "
        f"{images.frame_count} images whether they count from 0 or from 1",
        "say which with {}",
        "first_frame",
    )


def _own_interval(table: Table, frames: np.ndarray) -> float | None:
    """From a table that has times beside its frames."""
    column = table.header.column("time")
    if column is None or not (seconds := seconds_per(stated_unit(table, "time"))):
        return None
    distinct, rows = np.unique(frames, return_index=True)
    times = np.array([number(table.rows[row][column]) for row in rows], float) * seconds
    return interval_of(distinct[np.isfinite(times)], times[np.isfinite(times)])
