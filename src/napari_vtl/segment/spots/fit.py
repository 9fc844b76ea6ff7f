"""Sub-pixel positions: fit the point spread function to all spots of a frame together.

The kernels keep a residual, the flat image less every spot. A spot is fitted by putting it back, moving it
and taking it away again, so that neighbours do not pull on each other.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.model.kernels import kernel
from napari_vtl.model.masks import as_stack
from napari_vtl.segment.spots.psf import CLEAR, Psf

# A spot's columns. Its size is the log of its width over the usual one, and its energy its significance².
Z, Y, X, HEIGHT, ANGLE, SIZE, ENERGY = range(7)
_COLUMNS = 7
PAIR_EVIDENCE = 14.0  # how much better two spots must fit than one; noise does that once in a thousand
_REACH = 3.0  # of a spot, in standard deviations
_NEIGHBOURS = 4.0  # in standard deviations: spots that are nearer may be pieces of one
_ODDEST = 12.0  # the most that an unusual height counts against a spot, on the scale of PAIR_EVIDENCE
_LEAST_VARIETY = 0.1  # of the spots' log heights
_FEW = 10  # clear spots, which say little about the usual height
_SMALLEST, _LARGEST = math.log(0.5), math.log(2.5)
_SWEEPS = 6
_SETTLED = 0.01  # px


class Spots(NamedTuple):
    position: np.ndarray  # in pixels
    significance: np.ndarray  # in standard deviations of the noise
    size: np.ndarray  # the log of its width over the usual one
    split_gain: np.ndarray  # how much better two spots fitted than this one; NaN if that was not tried


def fit_spots(image: np.ndarray, candidates: np.ndarray, psf: Psf, misfit: float) -> Spots:
    """Fit the candidates, which come strongest first, join pieces of one spot, and part pairs."""
    residual, shape = as_stack(image).astype(np.float32), psf.for_kernels()
    spots = np.zeros((len(candidates), _COLUMNS))
    spots[:, X + 1 - image.ndim : X + 1] = candidates
    _settle(residual, spots, shape, True)
    spots = spots[spots[:, HEIGHT] > 0]

    usual = _usual_height(spots)
    scaled = spots[:, : X + 1] / [shape[0], shape[1] / shape[3], shape[1]]
    pairs = KDTree(scaled).query_pairs(_NEIGHBOURS, output_type="ndarray")
    apart = np.linalg.norm(scaled[pairs[:, 0]] - scaled[pairs[:, 1]], axis=1)
    _join(residual, spots, pairs[np.argsort(apart, kind="stable")].astype(np.int64), shape, misfit, usual)

    spots = spots[spots[:, HEIGHT] > 0]
    spots, gain = np.concatenate([spots, np.zeros_like(spots)]), np.full(2 * len(spots), np.nan)
    _part(residual, spots, gain, shape, misfit, usual)
    _settle(residual, spots, shape, False)
    half = np.array(image.shape[-2:]) / 2
    # A spot that is pressed against a side has its centre outside.
    kept = (spots[:, HEIGHT] > 0) & np.all(np.abs(spots[:, Y : X + 1] + 0.5 - half) < half - 0.002, axis=1)
    spots = spots[kept]
    return Spots(spots[:, X + 1 - image.ndim : X + 1], np.sqrt(spots[:, ENERGY]), spots[:, SIZE], gain[kept])


def _usual_height(spots: np.ndarray) -> np.ndarray:
    """The median and the spread of the clear spots' log heights."""
    heights = np.log(spots[spots[:, ENERGY] > CLEAR**2, HEIGHT])
    if len(heights) < _FEW:
        return np.array([0.0, np.inf])
    middle = np.median(heights)
    return np.array([middle, max(1.48 * np.median(np.abs(heights - middle)), _LEAST_VARIETY)])


@kernel
def _pair_by_height(single: np.ndarray, one: np.ndarray, other: np.ndarray, usual: np.ndarray) -> float:
    """Evidence for two spots. Where all are alike, one of twice the height is two, and two halves are one."""
    evidence = 0.0
    for height, sign in ((single[HEIGHT], 1.0), (one[HEIGHT], -1.0), (other[HEIGHT], -1.0)):
        evidence += sign * min(((math.log(height + 1e-9) - usual[0]) / usual[1]) ** 2, _ODDEST)
    return evidence


@kernel(fastmath=True)
def _add(residual: np.ndarray, spot: np.ndarray, shape: np.ndarray, sign: float) -> tuple[float, ...]:
    """Add the spot to the residual, or with a sign of -1 take it away.

    Returns the change in the sum of squares; with g for the spot's shape, the sums of residual × g and of g²;
    how far the first's centre is from the second's in z, y and x; the direction of the first's long axis;
    and how much wider the first is. An unusual size counts towards the sum of squares.
    """
    size = math.exp(spot[SIZE])
    depth, length, width, tall, variety = shape[0], size * shape[1], size * shape[2], shape[3], shape[4]
    cos, sin, height = math.cos(spot[ANGLE]), math.sin(spot[ANGLE]), sign * spot[HEIGHT]
    xx = (cos / length) ** 2 + (sin / width) ** 2
    yy = ((sin / length) ** 2 + (cos / width) ** 2) * tall**2
    xy = cos * sin * (length**-2 - width**-2) * tall
    reach_y, bend = _REACH * math.sqrt(xx / (xx * yy - xy**2)), math.exp(-xx)
    reach_x = _REACH / math.sqrt(xx) + 0.5
    match = norm = shift_z = shift_y = shift_x = own_z = own_y = own_x = stretch = shear = 0.0
    spread = own_spread = 0.0
    for z in range(
        max(math.ceil(spot[Z] - _REACH * depth - 0.5), 0),
        min(int(spot[Z] + _REACH * depth + 1.5), len(residual)),
    ):
        for y in range(
            max(math.ceil(spot[Y] - reach_y), 0), min(int(spot[Y] + reach_y + 1), residual.shape[1])
        ):
            dz, dy = z - spot[Z], y - spot[Y]
            middle = spot[X] - xy / xx * dy
            first = max(math.ceil(middle - reach_x), 0)
            dx = first - spot[X]
            # Along a row, each value of a Gaussian is the last times a ratio that shrinks by `bend`.
            g = math.exp(-0.5 * ((dz / depth) ** 2 + yy * dy**2 + 2 * xy * dx * dy + xx * dx**2))
            ratio = math.exp(-xx * (dx + 0.5) - xy * dy)
            row = row_x = row_xx = squares = squares_x = squares_xx = 0.0
            for x in range(first, min(int(middle + reach_x + 1), residual.shape[2])):
                value = residual[z, y, x] + height * g
                residual[z, y, x] = value
                row, row_x, row_xx = row + value * g, row_x + value * g * dx, row_xx + value * g * dx * dx
                squares, squares_x = squares + g * g, squares_x + g * g * dx
                squares_xx += g * g * dx * dx
                g, ratio, dx = g * ratio, ratio * bend, dx + 1
            match, shift_z, shift_y, shift_x = (
                match + row,
                shift_z + row * dz,
                shift_y + row * dy,
                shift_x + row_x,
            )
            norm, own_z, own_y = norm + squares, own_z + squares * dz, own_y + squares * dy
            own_x += squares_x
            spread += yy * dy**2 * row + 2 * xy * dy * row_x + xx * row_xx
            own_spread += yy * dy**2 * squares + 2 * xy * dy * squares_x + xx * squares_xx
            stretch, shear = stretch + row_xx - row * (tall * dy) ** 2, shear + 2 * row_x * tall * dy
    norm, weight = max(norm, 1e-9), max(match, 1e-9)
    return (
        height * (2 * match - height * norm) - (sign * (spot[SIZE] / variety) ** 2 if variety > 0 else 0.0),
        match,
        norm,
        shift_z / weight - own_z / norm,
        shift_y / weight - own_y / norm,
        shift_x / weight - own_x / norm,
        0.5 * math.atan2(shear, stretch),
        spread / weight - own_spread / norm,
    )


@kernel
def _refit(residual: np.ndarray, spot: np.ndarray, shape: np.ndarray) -> tuple[float, float]:
    """One step towards the best fit. Returns the change in the sum of squares, and how far the spot moved."""
    change, match, norm, dz, dy, dx, direction, wider = _add(residual, spot, shape, 1.0)
    spot[HEIGHT] = max(match / norm, 0.0)
    spot[ENERGY] = spot[HEIGHT] ** 2 * norm
    if match <= 0:
        spot[SIZE] = 0.0
        return change, 0.0
    # The product of two equal Gaussians lies halfway between them, so the step is twice the difference.
    moved = 0.0
    for axis, shift in enumerate((dz, dy, dx)):
        most = 0.7 * shape[0 if axis == Z else 2]
        goal = spot[axis] + min(max(2 * shift, -most), most)
        goal = min(max(goal, -0.5), residual.shape[axis] - 0.501)
        moved, spot[axis] = max(moved, abs(goal - spot[axis])), goal
    if shape[1] > shape[2]:
        spot[ANGLE] += 0.8 * math.sin(2 * (direction - spot[ANGLE]))
    if shape[4] > 0:
        trust = spot[ENERGY] / (spot[ENERGY] + shape[4] ** -2)  # a faint spot keeps nearly the usual size
        size = min(max(trust * (spot[SIZE] + min(max(wider, -0.3), 0.3)), _SMALLEST), _LARGEST)
        spot[HEIGHT] *= math.exp(spot[SIZE] - size)
        moved, spot[SIZE] = max(moved, abs(size - spot[SIZE])), size
    return change + _add(residual, spot, shape, -1.0)[0], moved


@kernel
def _settle(residual: np.ndarray, spots: np.ndarray, shape: np.ndarray, new: bool) -> None:
    """Refit all spots until they rest. `new` ones have no height yet, and point nowhere."""
    moving = np.ones(len(spots), np.bool_)
    for sweep in range(_SWEEPS):
        for index in range(len(spots)):
            spot = spots[index]
            if new and sweep == 0:
                _point_best_way(residual, spot, shape)
            elif spot[HEIGHT] == 0 or not moving[index]:
                continue
            moving[index] = _refit(residual, spot, shape)[1] > _SETTLED or (new and sweep == 0)


@kernel
def _point_best_way(residual: np.ndarray, spot: np.ndarray, shape: np.ndarray) -> None:
    if shape[1] > shape[2]:
        best, best_angle = -math.inf, 0.0
        for turn in range(4):
            spot[ANGLE] = turn * math.pi / 4
            match = _add(residual, spot, shape, 0.0)[1]
            if match > best:
                best, best_angle = match, spot[ANGLE]
        spot[ANGLE] = best_angle


@kernel
def _join(
    residual: np.ndarray,
    spots: np.ndarray,
    pairs: np.ndarray,
    shape: np.ndarray,
    misfit: float,
    usual: np.ndarray,
) -> None:
    """Put one spot in place of each pair that does not fit clearly better than that."""
    for pair in range(len(pairs)):
        one, other = spots[pairs[pair, 0]], spots[pairs[pair, 1]]
        if one[HEIGHT] == 0 or other[HEIGHT] == 0:
            continue
        loss = _add(residual, one, shape, 1.0)[0] + _add(residual, other, shape, 1.0)[0]
        single, share = np.zeros(_COLUMNS), one[HEIGHT] ** 2 / (one[HEIGHT] ** 2 + other[HEIGHT] ** 2)
        for axis in range(3):
            single[axis] = share * one[axis] + (1 - share) * other[axis]
        _point_best_way(residual, single, shape)
        for _ in range(4):
            loss += _refit(residual, single, shape)[0]
        # Two weak spots far apart are each too faint to pass the test, but they are not one. And a spot's
        # misfit lies near its centre.
        apart = (one[Z] - other[Z]) ** 2 / shape[0] ** 2
        apart += ((one[Y] - other[Y]) ** 2 + (one[X] - other[X]) ** 2) / (shape[1] * shape[2])
        needed = min(PAIR_EVIDENCE, 0.7 * min(one[ENERGY], other[ENERGY]))
        loss += _pair_by_height(single, one, other, usual)
        if loss < needed + PAIR_EVIDENCE * misfit * single[ENERGY] * math.exp(-apart / 8):
            for column in range(_COLUMNS):
                one[column], other[column] = single[column], 0.0
        else:
            _add(residual, single, shape, 1.0)
            _add(residual, one, shape, -1.0)
            _add(residual, other, shape, -1.0)


@kernel
def _part(
    residual: np.ndarray,
    spots: np.ndarray,
    gain: np.ndarray,
    shape: np.ndarray,
    misfit: float,
    usual: np.ndarray,
) -> None:
    """Put two spots in place of each one where they fit clearly better. `spots` is half empty."""
    count = len(spots) // 2
    for index in range(count):
        spot = spots[index]
        if spot[ENERGY] < 3 * PAIR_EVIDENCE:
            continue
        direction = _add(residual, spot, shape, 0.0)[6]  # in which the spot leaves most light unexplained
        change = _add(residual, spot, shape, 1.0)[0]
        halves = np.empty((2, _COLUMNS))
        for half in range(2):
            for column in range(_COLUMNS):
                halves[half, column] = spot[column]
            halves[half, Y] += (half - 0.5) * 1.2 * shape[2] * math.sin(direction) / shape[3]
            halves[half, X] += (half - 0.5) * 1.2 * shape[2] * math.cos(direction)
            halves[half, HEIGHT] *= 0.58
            change += _add(residual, halves[half], shape, -1.0)[0]
        for turn in range(2 * _SWEEPS):
            change += _refit(residual, halves[turn % 2], shape)[0]
        gain[index] = -change
        evidence = gain[index] + _pair_by_height(spot, halves[0], halves[1], usual)
        if evidence > PAIR_EVIDENCE * (1 + misfit * spot[ENERGY]):
            for column in range(_COLUMNS):
                spot[column], spots[count + index, column] = halves[0, column], halves[1, column]
        else:
            _add(residual, halves[0], shape, 1.0)
            _add(residual, halves[1], shape, 1.0)
            _add(residual, spot, shape, -1.0)
