"""The light that is there without cells: a smooth surface beneath each plane of a frame.

Often only the nuclei are outlined, and the cytoplasm around them reaches who knows how far. So the plane is
cut into tiles, a spline is fitted to the tiles that lie furthest from any outline, and it is then fitted
again and again to all tiles that are no brighter than it, but for their noise.
"""

from functools import lru_cache

import cv2
import numpy as np

from napari_vtl.model.kernels import kernel

MOST_SPANS = 7  # of the spline along one side of the frame
LEAST_SPAN = 2.5  # cell diameters, so that the surface cannot follow a cell
FAR = 1.5  # cell diameters from every outline, where there is hardly ever cytoplasm
LEAST_FAR = 0.15  # the share of the tiles that counts as far in any case
TOLERANCE = 2.5  # standard deviations of a tile's noise
MISFIT = 0.06  # of the background's standard deviation
UNEVEN = 2.0  # times a pixel's noise
STIFFNESS = 1e-3  # of the surface, against the weight of the pixels under one of its knots
MOST_ROUNDS = 14


class Background:
    """What the channels of one frame share. `owner` is the stack of `outlines_and_rings`."""

    def __init__(self, owner: np.ndarray, diameter: float, cell_count: int) -> None:
        shape = owner.shape[1:]
        # Tiles must fit between the cells. Where those are few, larger ones do as well and are quicker.
        side = max(diameter / 3, np.sqrt(shape[0] * shape[1] / cell_count) / 6)
        self._side = max(round(min(side, min(shape) / 16)), 2)
        self._free = owner == 0
        if self._free[:, ::3, ::3].mean() < 0.05:  # so crowded that only the rings are left
            self._free = owner <= 0
        spans = [int(np.clip(n / (LEAST_SPAN * diameter), 1, MOST_SPANS)) for n in shape]
        self._knots = (spans[0] + 2, spans[1] + 2)
        self._of_tiles = [_basis(n, count, self._side) for n, count in zip(shape, spans, strict=True)]
        in_use = _tiles_in_use(owner, self._side)
        distance = cv2.distanceTransform(np.asarray(~in_use.any(axis=0), np.uint8), cv2.DIST_L2, 5)
        self._far = distance >= min(FAR * diameter / self._side, np.quantile(distance, 1 - LEAST_FAR))
        # A plane that only a ring reaches needs a surface too.
        self._planes = np.flatnonzero(owner.any(axis=(1, 2))) if len(owner) > 1 else [0]

    def under(self, stack: np.ndarray) -> np.ndarray:
        """The spline's coefficients for each plane, or NaN if cells cover all of it."""
        coefficients = np.full((len(stack), *self._knots), np.nan)
        for z in self._planes:
            means, variances, counts = _tile_statistics(stack[z], self._free[z], self._side)
            if counts.any():
                coefficients[z] = self._fit(means, variances, counts)
        return coefficients

    def _fit(self, means: np.ndarray, variances: np.ndarray, counts: np.ndarray) -> np.ndarray:
        level = (means * counts).sum() / counts.sum()
        means = means - level
        far = (counts > 0) & self._far
        far, noise = far if far.any() else counts > 0, _noise(variances, counts)
        # Where there is little noise, what the spline cannot follow must not be taken for cytoplasm.
        misfit = MISFIT * means[far].std() + 1e-9 * abs(level)
        tolerance = np.hypot(TOLERANCE * noise, misfit * np.sqrt(counts.max()))
        surface, weights, limit = np.zeros(self._knots), counts * far, 1e300
        # A tile that a cytoplasm's edge crosses is hardly brighter, but far less even.
        counts = counts * (variances <= (UNEVEN * noise) ** 2 + (2 * misfit) ** 2)
        used_before = 0.0
        for _ in range(MOST_ROUNDS):
            matrix, sums, used = _equations(
                means, weights, surface, limit, *self._of_tiles[0], *self._of_tiles[1]
            )
            if used == 0 or abs(used - used_before) < 0.002 * used:
                break
            bending = _bending(*self._knots) * (STIFFNESS * used / surface.size)
            surface = np.linalg.solve(matrix + bending, sums).reshape(self._knots)
            weights, limit, used_before = counts, tolerance, used
        return surface + level


@kernel(allocates=False)
def level_at(surface: np.ndarray, shape: tuple[int, int, int], z: int, y: float, x: float) -> float:
    """The background at a place in a stack of this shape. `surface` is what `Background.under` returns."""
    top, down = _splines_at(y, shape[1], surface.shape[1] - 2)
    left, across = _splines_at(x, shape[2], surface.shape[2] - 2)
    level = 0.0
    for i in range(3):
        row = top + i
        level += down[i] * (
            across[0] * surface[z, row, left]
            + across[1] * surface[z, row, left + 1]
            + across[2] * surface[z, row, left + 2]
        )
    return level


@kernel(allocates=False)
def _splines_at(pixel: float, length: int, spans: int) -> tuple[int, tuple[float, float, float]]:
    """The first of the three quadratic B-splines that are not zero there, and their values."""
    place = (pixel + 0.5) * spans / length
    part = place - int(place)
    return int(place), ((1 - part) ** 2 / 2, 0.5 + part * (1 - part), part**2 / 2)


@lru_cache(maxsize=64)
def _basis(length: int, spans: int, side: int) -> tuple[np.ndarray, ...]:
    """`_splines_at` the middle of each tile."""
    middles = [(start + min(start + side, length) - 1) / 2 for start in range(0, length, side)]
    return tuple(map(np.array, zip(*(_splines_at(middle, length, spans) for middle in middles), strict=True)))


@lru_cache(maxsize=16)
def _bending(rows: int, columns: int) -> np.ndarray:
    """The penalty under which a gap in the tiles is bridged by a plane, as far as that can be."""

    def squared(count: int, order: int) -> np.ndarray:
        differences = np.diff(np.eye(count), order, axis=0)
        return differences.T @ differences

    # The last two are for tiles that lie in one line.
    orders = {(2, 0): 1, (0, 2): 1, (1, 1): 2, (1, 0): 1e-4, (0, 1): 1e-4}
    terms = [weight * np.kron(squared(rows, y), squared(columns, x)) for (y, x), weight in orders.items()]
    return np.sum(terms, axis=0)


def _noise(variances: np.ndarray, counts: np.ndarray) -> float:
    """Of one pixel, from the calmer tiles: the others may hold the edge of a cytoplasm."""
    values = variances[counts > max(counts.max() / 2, 1)]
    return float(np.partition(values, len(values) // 3)[len(values) // 3]) ** 0.5 if len(values) else 0.0


def _tiles_in_use(owner: np.ndarray, side: int) -> np.ndarray:
    """Whether each tile's middle lies in an outline or a ring."""
    y, x = (np.minimum(np.arange(0, n, side) + side // 2, n - 1) for n in owner.shape[1:])
    return owner[:, y[:, None], x] != 0


@kernel
def _tile_statistics(plane: np.ndarray, free: np.ndarray, side: int) -> np.ndarray:
    """The mean and the variance of each tile's pixels that are free and have a value, and their number."""
    height, width = plane.shape
    tiles = np.zeros((3, (height + side - 1) // side, (width + side - 1) // side))
    for row in range(tiles.shape[1]):
        sums, squares, known = np.zeros(width), np.zeros(width), np.zeros(width)
        rows, step = (
            min(side, height - row * side),
            max(side // 5, 1),
        )  # five rows tell enough of a large tile
        for y in range(row * side + (rows - 1) % step // 2, row * side + rows, step):
            values, is_free = plane[y], free[y]
            for x in range(width):
                counts = is_free[x] & np.isfinite(values[x])
                value = np.float64(values[x]) if counts else 0.0
                sums[x] += value
                squares[x] += value * value
                known[x] += counts
        for column in range(tiles.shape[2]):
            total, square, count = 0.0, 0.0, 0.0
            for x in range(column * side, min((column + 1) * side, width)):
                total, square, count = total + sums[x], square + squares[x], count + known[x]
            mean = total / max(count, 1.0)
            tiles[0, row, column], tiles[2, row, column] = mean, count
            tiles[1, row, column] = max(square - total * mean, 0.0) / max(count - 1, 1.0)
    return tiles


@kernel(fastmath=True)
def _equations(
    means: np.ndarray,
    counts: np.ndarray,
    surface: np.ndarray,
    limit: float,
    first_y: np.ndarray,
    along_y: np.ndarray,
    first_x: np.ndarray,
    along_x: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The normal equations of a fit to the tiles within `limit` above `surface`, and their weight."""
    knots = surface.shape[1]
    matrix, sums, used = np.zeros((surface.size, surface.size)), np.zeros(surface.size), 0.0
    for y in range(means.shape[0]):
        # Along x first, since a row of tiles shares its weights along y.
        level, row_sums, row_matrix = np.zeros(knots), np.zeros(knots), np.zeros((knots, knots))
        top = first_y[y]
        for i in range(3):
            for knot in range(knots):
                level[knot] += along_y[y, i] * surface[top + i, knot]
        for x in range(means.shape[1]):
            count, left = counts[y, x], first_x[x]
            if count == 0:
                continue
            above = means[y, x]
            for i in range(3):
                above -= along_x[x, i] * level[left + i]
            if above * np.sqrt(count) <= limit:
                used += count
                for i in range(3):
                    row_sums[left + i] += count * along_x[x, i] * means[y, x]
                    for j in range(3):
                        row_matrix[left + i, left + j] += count * along_x[x, i] * along_x[x, j]
        for i in range(3):
            for one in range(knots):
                sums[(top + i) * knots + one] += along_y[y, i] * row_sums[one]
                for j in range(3):
                    for other in range(max(one - 2, 0), min(one + 3, knots)):
                        share = along_y[y, i] * along_y[y, j] * row_matrix[one, other]
                        matrix[(top + i) * knots + one, (top + j) * knots + other] += share
    return matrix, sums, used
