"""Kernels that move outlines between label images and packed bits.

A mask is its box in C order, eight pixels to a byte as `numpy.packbits` has them, starting on a whole byte.
The kernels know only 3D: a 2D frame is a stack of one plane.
"""

import numpy as np

from napari_vtl.model.kernels import kernel


def as_3d(coordinates: np.ndarray, z: float) -> np.ndarray:
    """Give (y, x) rows a z in front. The result is a new contiguous array."""
    padded = np.full((*coordinates.shape[:-1], 3), z, coordinates.dtype)
    padded[..., 3 - coordinates.shape[-1] :] = coordinates
    return padded


def as_stack(frame: np.ndarray) -> np.ndarray:
    return frame[None] if frame.ndim == 2 else frame


@kernel(inline=True)
def bit_at(bits: np.ndarray, offset: int, index: int) -> int:
    return (bits[offset + (index >> 3)] >> (7 - (index & 7))) & 1


@kernel
def measure_labels(labels: np.ndarray, top: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The size, the sum of coordinates and the box of each label from 0 to `top`."""
    size = np.zeros(top + 1, np.int64)
    total = np.zeros((top + 1, 3), np.int64)
    start = np.full((top + 1, 3), np.iinfo(np.int32).max, np.int32)
    stop = np.zeros((top + 1, 3), np.int32)
    for z in range(labels.shape[0]):
        for y in range(labels.shape[1]):
            for x in range(labels.shape[2]):
                label = labels[z, y, x]
                if label > 0:
                    size[label] += 1
                    for axis, at in enumerate((z, y, x)):
                        total[label, axis] += at
                        start[label, axis] = min(start[label, axis], at)
                        stop[label, axis] = max(stop[label, axis], at + 1)
    return size, total, start, stop


@kernel
def pack_labels(
    labels: np.ndarray,
    values: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    offset: np.ndarray,
    bits: np.ndarray,
) -> None:
    for row in range(len(values)):
        index = 0
        for z in range(start[row, 0], stop[row, 0]):
            for y in range(start[row, 1], stop[row, 1]):
                for x in range(start[row, 2], stop[row, 2]):
                    if labels[z, y, x] == values[row]:
                        bits[offset[row] + (index >> 3)] |= 128 >> (index & 7)
                    index += 1


@kernel
def paint_masks(
    canvas: np.ndarray,
    values: np.ndarray,
    start: np.ndarray,
    stop: np.ndarray,
    offset: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Write each mask's value into the canvas. What lies outside the canvas is left out."""
    for row in range(len(values)):
        z0, y0, x0 = start[row]
        z1, y1, x1 = stop[row]
        for z in range(max(z0, 0), min(z1, canvas.shape[0])):
            for y in range(max(y0, 0), min(y1, canvas.shape[1])):
                line = ((z - z0) * (y1 - y0) + y - y0) * (x1 - x0) - x0
                for x in range(max(x0, 0), min(x1, canvas.shape[2])):
                    if bit_at(bits, offset[row], line + x):
                        canvas[z, y, x] = values[row]


@kernel
def gather_bytes(bits: np.ndarray, old_offset: np.ndarray, new_offset: np.ndarray) -> np.ndarray:
    gathered = np.empty(new_offset[-1], np.uint8)
    for row in range(len(old_offset)):
        for byte in range(new_offset[row + 1] - new_offset[row]):
            gathered[new_offset[row] + byte] = bits[old_offset[row] + byte]
    return gathered
