"""The light in and around the cells of one frame, in each channel."""

from collections.abc import Iterable

import numpy as np

from napari_vtl.measure.background import Background, level_at
from napari_vtl.measure.padding import padding
from napari_vtl.measure.rings import diameters, outlines_and_rings
from napari_vtl.model.detections import Detections
from napari_vtl.model.kernels import kernel
from napari_vtl.model.masks import as_3d, as_stack, bit_at

# A column's name is one of these, "_c" and the channel's number.
LIGHT = ("intensity", "intensity_corrected", "intensity_total", "intensity_sd", "intensity_ring", "saturated")
SPOT_DIAMETER = 6.0  # px; what stands in for the size of points
CAMERA_BITS = (8, 10, 12, 14, 15, 16)


def measure_light(cells: Detections, images: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
    """Columns for all the cells of one frame. A point has the pixel that it lies in, and no ring."""
    owner, low, high = outlines_and_rings(cells)
    outlined = cells.size > 0
    diameter = np.median(diameters(cells.grid, cells.size[outlined])) if outlined.any() else SPOT_DIAMETER
    start, stop, offset, bits = cells.packed()
    points = np.flatnonzero(~outlined)
    if len(points):  # each becomes a mask of one pixel
        start[points] = as_3d(np.rint(cells.position[points]), 0).clip(0, np.array(owner.shape) - 1)
        stop[points], offset[points] = start[points] + 1, len(bits)
        bits = np.append(bits, np.uint8(128))
        owner[tuple(start[points].T)] = points + 1
    background = Background(owner, float(diameter), len(cells))
    columns: dict[str, np.ndarray] = {}
    for channel, image in enumerate(images):
        stack = _for_kernels(image)
        strips = padding(image)
        surface = background.under(stack if strips is None else np.where(as_stack(strips), np.nan, stack))
        count, total, squares, under, peak, at_peak = _sum_outlines(stack, start, stop, offset, bits, surface)
        ring_count, ring_total = _sum_rings(stack, owner, low, high, surface)
        with np.errstate(invalid="ignore", divide="ignore"):
            measured = (
                total / count,
                (total - under) / count,
                np.where(count > 0, total - under, np.nan),
                np.where(outlined, np.sqrt(squares / count), np.nan),
                ring_total / ring_count,
                _saturated(peak, at_peak, image.dtype),
            )
        columns |= {f"{name}_c{channel}": values for name, values in zip(LIGHT, measured, strict=True)}
    return columns


def _for_kernels(image: np.ndarray) -> np.ndarray:
    """Two dtypes only, because each costs a compilation."""
    dtype = np.uint16 if image.dtype.kind == "u" and image.itemsize <= 2 else np.float64
    return as_stack(np.require(image, dtype, ["C", "W"]))


def _saturated(peak: np.ndarray, at_peak: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """A camera with fewer bits than its files have shows its ceiling by pixels that pile up just below 2ⁿ."""
    top = peak.max()
    if dtype.kind in "iu" and top == np.iinfo(dtype).max:
        return peak == top
    is_ceiling = any(2**bits - 1 - 2**bits // 4096 <= top < 2**bits for bits in CAMERA_BITS)
    return (peak == top) & is_ceiling & (at_peak[peak == top].sum() > 2)


# The background is so smooth that one value, in their middle, stands for the pixels of a row.


@kernel
def _sum_outlines(
    stack: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    offset: np.ndarray,
    bits: np.ndarray,
    surface: np.ndarray,
) -> np.ndarray:
    """Of each mask's pixels that have a value: their number, their sum, the sum of their squared deviations,
    the sum of the background under them, the highest value, and how many have that."""
    sums = np.zeros((6, len(start)))
    for cell in range(len(start)):
        count, total, squares, under, peak, at_peak, index = 0, 0.0, 0.0, 0.0, -np.inf, 0, -1
        base = 0.0  # the first value: squares of large values would swallow a small spread
        for z in range(start[cell, 0], stop[cell, 0]):
            for y in range(start[cell, 1], stop[cell, 1]):
                in_row, places = 0, 0
                for x in range(start[cell, 2], stop[cell, 2]):
                    index += 1
                    value = np.float64(stack[z, y, np.uint64(x)])
                    if bit_at(bits, offset[cell], index) and np.isfinite(value):
                        base = base if count + in_row else value
                        in_row, places = in_row + 1, places + x
                        total, squares = total + value, squares + (value - base) ** 2
                        if value >= peak:
                            peak, at_peak = value, at_peak + 1 if value == peak else 1
                if in_row:
                    count += in_row
                    under += in_row * level_at(surface, stack.shape, z, y, places / in_row)
        squares = max(squares - (total - count * base) ** 2 / max(count, 1), 0.0)
        for column, result in enumerate((float(count), total, squares, under, peak, float(at_peak))):
            sums[column, cell] = result
    return sums


@kernel
def _sum_rings(
    stack: np.ndarray, owner: np.ndarray, low: np.ndarray, high: np.ndarray, surface: np.ndarray
) -> np.ndarray:
    """The number of each ring's pixels that have a value, and their sum above the background."""
    sums = np.zeros((2, len(low)))
    for cell in range(len(low)):
        for z in range(low[cell, 0], high[cell, 0]):
            for y in range(low[cell, 1], high[cell, 1]):
                count, places, total = 0, 0, 0.0
                for x in range(low[cell, 2], high[cell, 2]):
                    at = np.uint64(x)  # which spares the check for a negative index
                    counts = (owner[z, y, at] == -cell - 1) & np.isfinite(stack[z, y, at])
                    count, places = count + counts, places + counts * x
                    total += stack[z, y, at] if counts else 0
                if count:
                    sums[0, cell] += count
                    sums[1, cell] += total - count * level_at(surface, stack.shape, z, y, places / count)
    return sums
