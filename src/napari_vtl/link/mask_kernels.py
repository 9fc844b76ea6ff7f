"""Measurements taken straight from packed masks. `Detections.packed` gives the last four arguments."""

import numpy as np

from napari_vtl.model.kernels import kernel
from napari_vtl.model.masks import bit_at


@kernel
def second_moments(start: np.ndarray, stop: np.ndarray, offset: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """The 3×3 covariance of each mask's pixels, taking each pixel as a small box and not as a point."""
    covariance = np.zeros((len(offset), 3, 3), np.float32)
    for row in range(len(offset)):
        index = n = sz = sy = sx = zz = zy = zx = yy = yx = xx = 0
        for z in range(stop[row, 0] - start[row, 0]):
            for y in range(stop[row, 1] - start[row, 1]):
                for x in range(stop[row, 2] - start[row, 2]):
                    if bit_at(bits, offset[row], index):
                        n, sz, sy, sx = n + 1, sz + z, sy + y, sx + x
                        zz, zy, zx, yy, yx, xx = (
                            zz + z * z,
                            zy + z * y,
                            zx + z * x,
                            yy + y * y,
                            yx + y * x,
                            xx + x * x,
                        )
                    index += 1
        n = max(n, 1)
        mean, products = (sz / n, sy / n, sx / n), (zz, zy, zx, zy, yy, yx, zx, yx, xx)
        for a in range(3):
            for b in range(3):
                covariance[row, a, b] = products[3 * a + b] / n - mean[a] * mean[b] + (a == b) / 12
    return covariance


@kernel
def intensity_sums(
    image: np.ndarray, start: np.ndarray, stop: np.ndarray, offset: np.ndarray, bits: np.ndarray
) -> np.ndarray:
    """The number, the sum and the sum of squares of the finite values under each mask."""
    sums = np.zeros((len(offset), 3))
    for row in range(len(offset)):
        index = 0
        for z in range(start[row, 0], stop[row, 0]):
            for y in range(start[row, 1], stop[row, 1]):
                for x in range(start[row, 2], stop[row, 2]):
                    if bit_at(bits, offset[row], index) and np.isfinite(image[z, y, x]):
                        sums[row, 0] += 1
                        sums[row, 1] += image[z, y, x]
                        sums[row, 2] += float(image[z, y, x]) ** 2
                    index += 1
    return sums


@kernel
def shared_pixels(
    first: np.ndarray,
    second: np.ndarray,
    shift: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    offset: np.ndarray,
    bits: np.ndarray,
) -> np.ndarray:
    """How many pixels each pair of masks has in common, once the first is moved by its row of `shift`."""
    shared = np.zeros(len(first), np.int64)
    for pair in range(len(first)):
        a, b = first[pair], second[pair]
        az, ay, ax = start[a, 0] + shift[pair, 0], start[a, 1] + shift[pair, 1], start[a, 2] + shift[pair, 2]
        depth, height, width = stop[a, 0] - start[a, 0], stop[a, 1] - start[a, 1], stop[a, 2] - start[a, 2]
        bz, by, bx = start[b, 0], start[b, 1], start[b, 2]
        for z in range(max(az, bz), min(az + depth, stop[b, 0])):
            for y in range(max(ay, by), min(ay + height, stop[b, 1])):
                line_a = ((z - az) * height + y - ay) * width - ax
                line_b = ((z - bz) * (stop[b, 1] - by) + y - by) * (stop[b, 2] - bx) - bx
                for x in range(max(ax, bx), min(ax + width, stop[b, 2])):
                    shared[pair] += bit_at(bits, offset[a], line_a + x) & bit_at(bits, offset[b], line_b + x)
    return shared
