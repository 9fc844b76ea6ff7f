"""The shape of outlines: their perimeter or surface, their solidity, and their ellipse or ellipsoid."""

import itertools
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from napari_vtl.model.detections import Detections
from napari_vtl.model.kernels import kernel
from napari_vtl.model.masks import as_3d, bit_at

_ON_THE_HULL = 1e-7  # px; a pixel's centre that lies on a side counts as within


def measure_shapes(cells: Detections) -> dict[str, np.ndarray]:
    """Columns in pixel widths and degrees, which are empty for points."""
    ndim, aspect = cells.grid.ndim, cells.grid.aspect
    pixels = np.where(cells.size > 0, cells.size, np.nan)
    size = pixels * aspect.prod()
    steps, weights = _crofton_weights(tuple(aspect))
    exits, moments = _scan(*cells.packed(), as_3d(cells.position, 0), steps)
    boundary = np.where(cells.size > 0, (exits * weights).sum(axis=1), np.nan)
    spread = moments[:, -ndim:, -ndim:] * np.outer(aspect, aspect) / np.maximum(cells.size, 1)[:, None, None]
    # A pixel is a box, not a point: without its own extent a cell in one plane would be infinitely flat.
    boxed = np.linalg.eigvalsh(spread + np.diag(aspect**2 / 12))
    lengths = 2 * np.sqrt((ndim + 2) * np.linalg.eigvalsh(spread).clip(0))
    angle = np.degrees(np.arctan2(2 * spread[:, -2, -1], spread[:, -1, -1] - spread[:, -2, -2]) / 2)
    if ndim == 2:
        roundness = {"perimeter": boundary, "circularity": np.minimum(4 * np.pi * size / boundary**2, 1)}
        hull, axes = _flat_hull_sizes(*cells.packed()), ["major_axis", "minor_axis"]
    else:
        of_a_ball = np.cbrt(36 * np.pi * size**2)
        roundness = {"surface": boundary, "sphericity": np.minimum(of_a_ball / boundary, 1)}
        hull, axes = _solid_hull_sizes(cells), ["major_axis", "middle_axis", "minor_axis"]
    columns = {
        "axis_ratio": np.sqrt(boxed[:, -1] / boxed[:, 0]),
        **roundness,
        "solidity": pixels / hull,
        **dict(zip(axes, lengths.T[::-1], strict=True)),
        "angle": angle,
    }
    return {name: np.where(cells.size > 0, values, np.nan) for name, values in columns.items()}


@cache
def _crofton_weights(aspect: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The steps to a pixel's neighbours, and how much boundary each exit from a mask along one stands for.

    By Crofton's formula, a boundary's size follows from how often lines of all directions cross it.
    """
    ndim = len(aspect)
    steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=ndim) if step > (0,) * ndim])
    lengths = np.linalg.norm(steps * aspect, axis=1)
    # Each step stands for the directions that are nearest to it, which are counted among evenly spread ones.
    even = (np.arange(20_000) + 0.5) / 20_000
    if ndim == 2:
        directions = np.column_stack([np.sin(np.pi * even), np.cos(np.pi * even)])
    else:
        around, radius = np.arange(len(even)) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - even**2)
        directions = np.column_stack([even, radius * np.sin(around), radius * np.cos(around)])
    nearest = np.abs(np.einsum("ia,ja->ij", directions, steps * aspect / lengths[:, None])).argmax(axis=1)
    share = np.bincount(nearest, minlength=len(steps)) / len(even)
    return as_3d(steps, 0), (np.pi if ndim == 2 else 4) * share * np.prod(aspect) / lengths


@kernel
def _scan(
    start: np.ndarray,
    stop: np.ndarray,
    offset: np.ndarray,
    bits: np.ndarray,
    centre: np.ndarray,
    steps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """For each mask: from how many pixels each step leads outside, and the sums of its second moments."""
    exits, moments = np.zeros((len(start), len(steps)), np.int64), np.zeros((len(start), 3, 3))
    for cell in range(len(start)):
        depth = stop[cell, 0] - start[cell, 0]
        height, width = stop[cell, 1] - start[cell, 1], stop[cell, 2] - start[cell, 2]
        # Flat, and with empty pixels after each row and plane, so that a step is one jump in memory.
        line, plane = width + 1, (width + 1) * (height + 1)
        mask = np.zeros((depth + 1) * plane + line + 1, np.uint8)
        for z in range(depth):
            dz = z + start[cell, 0] - centre[cell, 0]
            for y in range(height):
                dy = y + start[cell, 1] - centre[cell, 1]
                count, first, second = 0, 0, 0
                for x in range(width):
                    bit = bit_at(bits, offset[cell], (z * height + y) * width + x)
                    mask[z * plane + y * line + x] = bit
                    count, first, second = count + bit, first + bit * x, second + bit * x * x
                shift = start[cell, 2] - centre[cell, 2]
                dx = first + count * shift
                moments[cell, 0, 0] += count * dz * dz
                moments[cell, 1, 0] += count * dz * dy
                moments[cell, 1, 1] += count * dy * dy
                moments[cell, 2, 0] += dz * dx
                moments[cell, 2, 1] += dy * dx
                moments[cell, 2, 2] += second + shift * (first + dx)
        for one, other in ((0, 1), (0, 2), (1, 2)):
            moments[cell, one, other] = moments[cell, other, one]
        for step in range(len(steps)):
            beyond, count = mask[steps[step, 0] * plane + steps[step, 1] * line + steps[step, 2] :], 0
            for at in range(depth * plane):
                count += mask[at] > beyond[at]
            exits[cell, step] = count
    return exits, moments


# As in scikit-image, the convex hull goes round the middles of the pixels' sides, and its size is the number
# of pixels whose centres it holds.


@kernel
def _plane_hull(bits: np.ndarray, offset: int, z: int, height: int, width: int, reach: float) -> np.ndarray:
    """The corners (y, x), in turn, of the hull around one plane's pixels, each a diamond of this reach."""
    corners, count = np.empty((6 * height, 2)), 0
    for sign in (1, -1):  # down the left side, and up the right
        side_begins = count
        for row in range(height):
            y = row if sign > 0 else height - 1 - row
            x = 0 if sign > 0 else width - 1
            while 0 <= x < width and not bit_at(bits, offset, (z * height + y) * width + x):
                x += sign
            for part in range(-1, 2 if 0 <= x < width else -1):
                new_y, new_x = y + sign * part * reach, x - sign * reach * (part == 0)
                if count > side_begins and corners[count - 1, 0] == new_y:
                    if sign * new_x >= sign * corners[count - 1, 1]:
                        continue
                    count -= 1
                while count > side_begins + 1:
                    from_y, from_x = corners[count - 2, 0], corners[count - 2, 1]
                    last_y, last_x = corners[count - 1, 0] - from_y, corners[count - 1, 1] - from_x
                    if last_y * (new_x - from_x) > last_x * (new_y - from_y):
                        break
                    count -= 1
                corners[count, 0], corners[count, 1] = new_y, new_x
                count += 1
    return corners[:count]


@kernel
def _pixels_within(sides: np.ndarray, depth: int, height: int, width: int) -> int:
    """How many pixels of a box have a·z + b·y + c·x + d ≤ 0 for all sides (a, b, c, d)."""
    count = 0
    for z in range(depth):
        for y in range(height):
            left, right = 0.0, width - 1.0
            for side in range(len(sides)):
                room = _ON_THE_HULL - sides[side, 0] * z - sides[side, 1] * y - sides[side, 3]
                slope = sides[side, 2]
                if slope * right > room:
                    right = room / slope if slope > 0 else -1.0
                if slope * left > room:
                    left = room / slope if slope < 0 else float(width)
                if left > right:
                    break
            count += max(int(np.floor(right) - np.ceil(left)) + 1, 0)
    return count


@kernel
def _flat_hull_sizes(start: np.ndarray, stop: np.ndarray, offset: np.ndarray, bits: np.ndarray) -> np.ndarray:
    sizes = np.zeros(len(start))
    for cell in range(len(start)):
        height, width = int(stop[cell, 1] - start[cell, 1]), int(stop[cell, 2] - start[cell, 2])
        corners = _plane_hull(bits, offset[cell], 0, height, width, 0.5)
        sides = np.zeros((len(corners), 4))
        for at in range(len(corners)):
            sides[at, 1] = corners[at, 1] - corners[at - 1, 1]
            sides[at, 2] = corners[at - 1, 0] - corners[at, 0]
            sides[at, 3] = -sides[at, 1] * corners[at, 0] - sides[at, 2] * corners[at, 1]
        sizes[cell] = _pixels_within(sides, 1, height, width)
    return sizes


def _solid_hull_sizes(cells: Detections) -> np.ndarray:
    sizes = np.zeros(len(cells))
    boxes, offsets = (cells.rows["stop"] - cells.rows["start"]).tolist(), cells.rows["offset"].tolist()
    for cell in np.flatnonzero(cells.size).tolist():
        hull = ConvexHull(_solid_corners(cells.bits, offsets[cell], *boxes[cell]))
        sizes[cell] = _pixels_within(hull.equations, *boxes[cell])
    return sizes


@kernel
def _solid_corners(bits: np.ndarray, offset: int, depth: int, height: int, width: int) -> np.ndarray:
    """The few points (z, y, x) that can be corners of a stack's hull, which is what keeps Qhull quick."""
    points, count = np.empty((18 * depth * height, 3)), 0
    for z in range(depth):
        for rise in (-0.5, 0.0, 0.5):
            corners = _plane_hull(bits, offset, z, height, width, 0.5 - abs(rise))
            for y, x in corners:
                points[count, 0], points[count, 1], points[count, 2] = z + rise, y, x
                count += 1
    return points[:count]
