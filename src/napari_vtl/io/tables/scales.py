"""The units of a table's positions, and the pixel size and frame interval that it gives away."""

import re

import numpy as np

from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.layouts import rank
from napari_vtl.io.tables.placing import lie_outside, pixel_microns
from napari_vtl.io.tables.table import Table, number
from napari_vtl.io.units import MICRON, is_pixels, microns_per, seconds_per
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid

FINE_PIXELS = 0.7  # µm: with smaller ones, positions that fit as µm are huddled in a corner as pixels
FILLS_THE_IMAGE = 0.8  # of its height and its width

_UNIT_IN_TITLE = re.compile(
    r"(?:\bunits?\W{1,4}|\b(?:positions?|coordinates?) (?:are )?in )(\w+)(?![\w/])", re.IGNORECASE
)


def stated_unit(table: Table, meaning: str) -> str:
    """In the column's name or the row below, or else in a column of units or above the header."""
    if unit := table.header.unit(meaning):
        return unit
    is_time = meaning in ("frame", "time")

    def is_known(unit: str) -> bool:
        return bool(seconds_per(unit) if is_time else microns_per(unit) or is_pixels(unit))

    if (column := table.header.column("time_unit" if is_time else "unit")) is not None:
        cells = sorted({cell.lower()[:40] for cell in set(table.texts(column))} - {""})
        # Only of a known program's table is it sure that the column is about positions.
        units = list(filter(is_known, cells)) or cells[: table.header.layout.calibrates]
        if len({microns_per(unit) or seconds_per(unit) for unit in units}) > 1:
            raise VtlError(
                f"{table.path} has some rows in {units[0]} and others in {units[1]}: use one unit."
            )
        if units:
            return units[0]
    return "" if is_time else next(filter(is_known, _UNIT_IN_TITLE.findall(table.above)), "")


def position_units(
    table: Table, positions: np.ndarray, images: Grid | None, reading: Reading
) -> list[float] | None:
    """Each axis's unit in µm, with 0 for pixels. None if all are in pixels."""
    if reading.position_unit and not (is_pixels(reading.position_unit) or microns_per(reading.position_unit)):
        raise VtlError(f"The unit of positions is px or um, not '{reading.position_unit}'.")
    units = [reading.position_unit or stated_unit(table, axis) for axis in "zyx"[-positions.shape[1] :]]
    units[-1] = units[-1] or units[-2]
    if is_pixels(units[-1]) or microns_per(units[-1]):
        # An axis that names no unit has that of x.
        known = [unit if is_pixels(unit) or microns_per(unit) else units[-1] for unit in units]
        microns = [microns_per(unit) or 0.0 for unit in known]
        return microns if any(microns) else None
    if units[-1]:
        cause = f"{table.path} has its positions in {units[-1]!r}"
    elif not _may_be_microns(table, positions, images, reading):
        return None
    elif images is None:
        cause = (
            f"{table.path} names no unit, and {table.header.layout.program} writes either pixels or {MICRON}"
        )
    else:
        cause = f"{table.path} names no unit, and its positions fit the images both as pixels and as {MICRON}"
    raise NeedsOption(
        cause, "say with {} whether they are px or um, or name the column x (px) or x (um)", "position_unit"
    )


def _may_be_microns(table: Table, positions: np.ndarray, images: Grid | None, reading: Reading) -> bool:
    layout = table.header.layout
    if layout.in_pixels or not len(positions) or _counts_pixels(table):
        return False
    if images is None:
        given = np.ravel(1.0 if reading.pixel_size is None else reading.pixel_size)
        return layout.calibrates and bool(np.any(given != 1))
    if not microns_per(images.unit) or images.ndim > positions.shape[1]:
        return False
    positions, steps = positions[:, -images.ndim :], pixel_microns(images)
    converted = positions / steps
    if lie_outside(converted, images).any() or np.abs(converted - positions).max() < 0.5:
        return False
    if layout.calibrates or steps[-1] <= FINE_PIXELS:
        return True
    # Most programs write pixels, so a good sign of those is enough.
    are_whole = not np.any(positions % 1) and not np.allclose(converted, np.rint(converted), atol=0.01)
    fill_it = np.all(np.ptp(positions[:, -2:], axis=0) > FILLS_THE_IMAGE * np.array(images.shape[-2:]))
    return not (are_whole or (fill_it and steps[-1] > 1 and np.all(positions < images.shape)))


def _counts_pixels(table: Table) -> bool:
    """Areas that are whole numbers with no common factor were measured without a pixel size."""
    if (column := table.header.column("pixel_count")) is None:
        return False
    areas = np.array([number(cell) for cell in set(table.texts(column))])
    is_whole = np.all((areas >= 0) & (areas < 2**53) & (areas == np.rint(areas)))
    return bool(is_whole and len(areas) > 2 and np.gcd.reduce(areas.astype(int)) == 1)


def own_pixel_size(table: Table, pixels: np.ndarray) -> list[float] | None:
    """From a table that has its positions both in pixels and in µm, as ours do."""
    header, steps = table.header, []
    for axis, values in zip("zyx"[-pixels.shape[1] :], pixels.T, strict=True):
        for at, (name, unit) in enumerate(zip(header.names, header.units, strict=True)):
            if (scale := microns_per(unit)) and rank(name, header.layout.spellings(axis)) is not None:
                scaled = np.array([number(cell) for cell in table.texts(at)]) * scale
                step = float(f"{scaled @ values / (values @ values):.5g}") if values.any() else 0
                if 0 < step < np.inf and np.allclose(scaled, values * step, rtol=1e-3, atol=1e-3):
                    steps.append(step)
                    break
    return steps if len(steps) == pixels.shape[1] and (len(steps) == 2 or np.ptp(pixels[:, 0]) > 0) else None
