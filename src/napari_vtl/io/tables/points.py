"""Tables of points: a row for each cell in each frame, with its frame and its position."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.placing import frames_from_times, lie_outside, pixel_microns, place_points
from napari_vtl.io.tables.table import FRAME, POSITIONS, Table, number, read_table
from napari_vtl.io.units import MICRON, is_pixels, microns_per, seconds_per
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job

FINE_PIXELS = 0.7  # µm: with smaller ones, positions in µm would pass for pixels in a corner of the image
LONGEST_TIME = 10**10

# Columns by which a table is known to count frames from 0: ours, trackpy's and TrackMate's, and napari's.
_FROM_ZERO = ({"track_id", "parent_track_id"}, {"mass", "ecc"}, {"position_x", "quality"}, {"index", "t"})
_IN_PIXELS = ({"track_id", "parent_track_id"}, {"mass", "ecc"}, {"index", "t"})


def read_points(
    path: str | Path, images: Grid | None, reading: Reading | None = None, job: Job | None = None
) -> Detections:
    """In frame order. Without images, the movie is taken to be just large enough for the points."""
    points = table_points(read_table(Path(path)), images, reading or Reading(), job or Job())
    return Detections(points.grid, points.rows[np.argsort(points.frame, kind="stable")])


def table_points(table: Table, images: Grid | None, reading: Reading, job: Job) -> Detections:
    """A point for each row, in the table's order. Tells the user how frames and positions were read."""
    columns = [at for names in POSITIONS.values() if (at := table.find(names)) is not None]
    time = table.find(FRAME)
    assert time is not None  # or there would be no header
    if seconds := seconds_per(table.units[time]):
        frames, interval = frames_from_times(
            table.numbers(time, LONGEST_TIME) * seconds, reading, images, table.path
        )
        reading, counted = replace(reading, frame_interval=interval), f"{interval:g} s apart"
    else:
        frames = _frame_numbers(table, time, job)
        first = _first_frame(table, frames, images, reading)
        frames, counted = frames - first, f"counted from {first}"
    positions = np.column_stack([table.numbers(at) for at in columns])
    microns = _position_unit(table, columns[-1], positions, images, reading)
    if images is None:
        reading = _with_own_calibration(table, reading, frames, None if microns else positions)
    points = place_points(frames, positions, microns, reading, images, table.path, job)
    job.note(
        f"Read {table.path.name} as {len(points):,} points ({', '.join(points.grid.axis_names)}) in "
        f"{points.grid.frame_count} frames, {counted}, with positions in {MICRON if microns else 'pixels'}."
    )
    return points


def _frame_numbers(table: Table, column: int, job: Job) -> np.ndarray:
    frames = table.numbers(column)
    for row, (frame, cell) in enumerate(zip(frames.tolist(), table.texts(column), strict=True)):
        # "1,000" is a thousand or one, and nothing in the table says which.
        if frame < 0 or frame % 1 or (cell.endswith(",000") and re.fullmatch(r"[1-9]\d*,000", cell)):
            raise VtlError(
                f"{table.where(row)} has '{cell}' for the frame, not a plain whole number from 0; "
                "a column of times needs its unit in its name, as in t (s)."
            )
    steps = np.diff(np.unique(frames)).astype(int)
    if len(steps) > 2 and (step := np.gcd.reduce(steps)) > 1:
        job.note(
            f"The frames in {table.path.name} rise in steps of {step}, so the frames between are empty. "
            "If they are times, put the unit in the column's name, as in t (s)."
        )
    return frames


def _first_frame(table: Table, frames: np.ndarray, images: Grid | None, reading: Reading) -> int:
    lowest = int(frames.min()) if len(frames) else 0
    if reading.first_frame is not None:
        if len(frames) and lowest < reading.first_frame:
            raise VtlError(
                f"{table.path} has the frame {lowest}, so it does not count from {reading.first_frame}."
            )
        return reading.first_frame
    if lowest == 0:
        return 0
    if images is not None and frames.max() == images.frame_count:
        return 1
    if _is_one_of(table, _FROM_ZERO):
        return 0
    if images is None or frames.max() > images.frame_count:
        return int(lowest == 1)
    raise NeedsOption(
        f"{table.path} has the frames {lowest} to {frames.max():.0f}, which fit the {images.frame_count} "
        "images whether they count from 0 or from 1",
        "say which with {}",
        "first_frame",
    )


def _position_unit(
    table: Table, x: int, positions: np.ndarray, images: Grid | None, reading: Reading
) -> float | None:
    """In µm, or None for pixels."""
    if reading.position_unit and not (is_pixels(reading.position_unit) or microns_per(reading.position_unit)):
        raise VtlError(f"The unit of positions is px or um, not '{reading.position_unit}'.")
    unit = reading.position_unit or table.units[x]
    if is_pixels(unit) or microns_per(unit):
        return microns_per(unit)
    if unit:
        cause = f"{table.path} has its positions in '{unit}'"
    elif images is not None and not _is_one_of(table, _IN_PIXELS) and _fit_as_microns(positions, images):
        cause = f"{table.path} names no unit, and its positions fit the images both as pixels and as {MICRON}"
    else:
        return None
    raise NeedsOption(
        cause, "say with {} whether they are px or um, or name the column x (px) or x (um)", "position_unit"
    )


def _fit_as_microns(positions: np.ndarray, images: Grid) -> bool:
    steps = pixel_microns(images)
    if not microns_per(images.unit) or steps[-1] > FINE_PIXELS or not 0 < images.ndim <= positions.shape[1]:
        return False
    return len(positions) > 0 and not lie_outside(positions[:, -images.ndim :] / steps, images).any()


def _with_own_calibration(
    table: Table, reading: Reading, frames: np.ndarray, pixels: np.ndarray | None
) -> Reading:
    """Our tables repeat times and positions in seconds and µm, which gives the interval and pixel size."""

    def ratio(names: tuple[str, ...], per: str, values: np.ndarray) -> float | None:
        factor = {"s": seconds_per, MICRON: microns_per}[per]
        for at, (name, unit) in enumerate(zip(table.names, table.units, strict=True)):
            if name in names and (scale := factor(unit)) and values.any():
                scaled = np.array([number(cell) for cell in table.texts(at)]) * scale
                step = float(f"{scaled @ values / (values @ values):.5g}")
                if 0 < step < np.inf and np.allclose(scaled, values * step, rtol=1e-3, atol=1e-3):
                    return step
        return None

    if reading.frame_interval is None:
        reading = replace(reading, frame_interval=ratio(FRAME, "s", frames))
    if reading.pixel_size is None and pixels is not None:
        axes = list(POSITIONS.values())[-pixels.shape[1] :]
        steps = [ratio(names, MICRON, values) or 0.0 for names, values in zip(axes, pixels.T, strict=True)]
        if all(steps) and (len(steps) == 2 or np.ptp(pixels[:, 0]) > 0):
            reading = replace(reading, pixel_size=steps)
    return reading


def _is_one_of(table: Table, kinds: tuple[set[str], ...]) -> bool:
    return any(names <= set(table.names) for names in kinds)
