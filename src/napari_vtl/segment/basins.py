"""A watershed inside a mask, with the h-minima transform built in (thesis §2.6.1).

Heights here are high in cells, so a basin is the land around a summit. Reconstruction, seed finding and
flooding take one pass over the sorted pixels together, many times faster than one after another.
"""

import itertools
import math
from functools import lru_cache

import numpy as np

from napari_vtl.model.kernels import kernel


def basins(
    height: np.ndarray, mask: np.ndarray, min_dip: float, may_seed: np.ndarray, aspect: tuple[float, ...]
) -> tuple[np.ndarray, int]:
    """Label every pixel of the mask by its summit, and count the summits.

    A summit counts if it lies in `may_seed` and every way to a higher one dips by `min_dip` or more.
    Each connected part of the mask keeps at least one.
    """
    inner = (slice(1, -1),) * mask.ndim
    shape = tuple(n + 2 for n in mask.shape)  # a rim, so that every pixel has all its neighbours
    land = np.full(shape, -np.inf, np.float32)
    np.copyto(land[inner], height, where=mask)
    offsets, lengths = _neighbours(aspect, shape[1:])
    if _is_one_hill(land.ravel(), offsets, float(min_dip)):  # as most cells are
        return mask.astype(np.int32), 1
    seeds = np.zeros(shape, bool)
    seeds[inner] = may_seed
    pixels = _downhill(land.ravel())
    labels, count = _flood(land.ravel(), seeds.ravel(), pixels, offsets, lengths, float(min_dip))
    return labels.reshape(shape)[inner], count


def _downhill(land: np.ndarray) -> np.ndarray:
    """The pixels of the land from the highest down. This is several times as fast as a stable argsort."""
    pixels = np.flatnonzero(land > -np.inf)
    bits = (0 - land[pixels]).view(np.int32).astype(np.int64)
    rank = np.where(bits < 0, bits ^ 0x7FFFFFFF, bits)  # whole numbers in the order of the floats
    return np.sort(rank << 32 | pixels) & 0xFFFFFFFF


@lru_cache(maxsize=1024)
def _neighbours(aspect: tuple[float, ...], inner_shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """How far away each neighbour is, in the flattened array and in space."""
    steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=len(aspect)) if any(step)])
    strides = [math.prod(inner_shape[axis:]) for axis in range(len(aspect))]
    return steps @ strides, np.linalg.norm(steps * aspect, axis=1)


@kernel
def _is_one_hill(height: np.ndarray, offsets: np.ndarray, min_dip: float) -> bool:
    """Whether every summit can be reached from the highest without going down by `min_dip`."""
    top = 0
    for pixel in range(len(height)):
        if height[pixel] > height[top]:
            top = pixel
    if top == 0:  # the rim: there is no land
        return False
    reached, queue = np.zeros(len(height), np.bool_), np.empty(len(height), np.int64)
    reached[top], queue[0], waiting = True, top, 1
    while waiting:
        waiting -= 1
        pixel = queue[waiting]
        for offset in offsets:
            if not reached[pixel + offset] and height[top] - height[pixel + offset] < min_dip:
                reached[pixel + offset], queue[waiting] = True, pixel + offset
                waiting += 1
    for pixel in range(len(height)):
        if height[pixel] > -np.inf and not reached[pixel]:
            for offset in offsets:
                if height[pixel + offset] > height[pixel]:
                    break
            else:
                return False
    return True


@kernel(inline=True)
def _summit(uphill: np.ndarray, pixel: int) -> int:
    while uphill[pixel] != pixel:
        uphill[pixel] = uphill[uphill[pixel]]
        pixel = uphill[pixel]
    return pixel


@kernel
def _flood(
    height: np.ndarray,
    may_seed: np.ndarray,
    pixels: np.ndarray,
    offsets: np.ndarray,
    lengths: np.ndarray,
    min_dip: float,
) -> tuple[np.ndarray, int]:
    """Going downhill, each pixel joins its steepest neighbour, and basins that meet too soon merge."""
    uphill = np.full(len(height), -1, np.int64)
    for pixel in pixels:
        own, steepest = pixel, -1.0
        for side in range(len(offsets)):
            other = pixel + offsets[side]
            if uphill[other] >= 0 and (height[other] - height[pixel]) / lengths[side] > steepest:
                own, steepest = other, (height[other] - height[pixel]) / lengths[side]
        uphill[pixel] = own
        own = _summit(uphill, own)
        for offset in offsets:
            if uphill[pixel + offset] < 0:
                continue
            other = _summit(uphill, pixel + offset)
            if other == own:
                continue
            own_wins = may_seed[own] if may_seed[own] != may_seed[other] else height[own] >= height[other]
            strong, weak = (own, other) if own_wins else (other, own)
            dip = height[weak] - height[pixel]
            if dip < min_dip or dip == 0 or not may_seed[weak]:
                uphill[weak] = own = strong
    labels = np.zeros(len(height), np.int32)
    count = 0
    for pixel in pixels:
        summit = _summit(uphill, pixel)
        if labels[summit] == 0:
            count += 1
            labels[summit] = count
        labels[pixel] = labels[summit]
    return labels, count
