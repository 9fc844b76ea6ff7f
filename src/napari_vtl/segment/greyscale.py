"""Grey-level morphology at a cost that does not grow with the radius."""

import cv2
import numpy as np

from napari_vtl.model.kernels import kernel
from napari_vtl.preprocess.planes import each_plane
from napari_vtl.segment.resize import enlarge, shrink

_LARGEST_DISC = 6  # px; for a larger one the image is shrunk instead


def eroded(image: np.ndarray, radius: float) -> np.ndarray:
    """By a disc, within each z-plane."""
    return _by_disc(image, radius, cv2.MORPH_ERODE)


def opened(image: np.ndarray, radius: float) -> np.ndarray:
    """What a disc reaches from below, within each z-plane."""
    return _by_disc(image, radius, cv2.MORPH_OPEN)


def opened_by_reconstruction(image: np.ndarray, radius: float) -> np.ndarray:
    """Bright patches that the disc does not fit into are levelled, and other outlines stay as they are."""
    return reconstruct(eroded(image, radius), image)


def _by_disc(image: np.ndarray, radius: float, operation: int) -> np.ndarray:
    reach = min(radius, _LARGEST_DISC)
    squares = np.arange(-int(reach), int(reach) + 1) ** 2
    disc = (squares[:, None] + squares <= reach**2).astype(np.uint8)
    small = shrink(image, _LARGEST_DISC / max(radius, 1))
    result = each_plane(lambda plane: cv2.morphologyEx(plane, operation, disc), small)
    return np.minimum(enlarge(result, image.shape), image)


def reconstruct(seed: np.ndarray, ceiling: np.ndarray) -> np.ndarray:
    """Reconstruction by dilation, through the sides of pixels. scikit-image's takes ten times as long."""
    floor, top = (np.pad(a.astype(np.float32), 1, constant_values=-np.inf) for a in (seed, ceiling))
    floor, top = np.ascontiguousarray(np.minimum(floor, top)), np.ascontiguousarray(top)
    _spread(floor.ravel(), top.ravel(), np.array(floor.strides) // floor.itemsize)
    return floor[(slice(1, -1),) * floor.ndim].copy()


@kernel
def _spread(level: np.ndarray, ceiling: np.ndarray, strides: np.ndarray) -> None:
    """Vincent's hybrid: sweeps forwards and backwards do most, and a queue of unsettled pixels the rest."""
    first, last = strides[0], len(level) - strides[0]
    for _ in range(2):
        for pixel in range(first, last):
            highest = level[pixel]
            for stride in strides:
                highest = max(highest, level[pixel - stride])
            level[pixel] = min(highest, ceiling[pixel])
        for pixel in range(last - 1, first - 1, -1):
            highest = level[pixel]
            for stride in strides:
                highest = max(highest, level[pixel + stride])
            level[pixel] = min(highest, ceiling[pixel])
    unsettled = np.zeros(len(level), np.bool_)
    for pixel in range(first, last):
        for stride in strides:
            unsettled[pixel] |= level[pixel + stride] < min(level[pixel], ceiling[pixel + stride])
    # A pixel is in the ring at most once, so it cannot overflow.
    ring = np.empty(len(level), np.int64)
    head = waiting = 0
    for pixel in range(first, last):
        if unsettled[pixel]:
            ring[waiting], waiting = pixel, waiting + 1
    while waiting:
        pixel = ring[head]
        head, waiting = (head + 1) % len(ring), waiting - 1
        unsettled[pixel] = False
        for stride in strides:
            for other in (pixel - stride, pixel + stride):
                if level[other] < min(level[pixel], ceiling[other]):
                    level[other] = min(level[pixel], ceiling[other])
                    if not unsettled[other]:
                        unsettled[other] = True
                        ring[(head + waiting) % len(ring)] = other
                        waiting += 1
