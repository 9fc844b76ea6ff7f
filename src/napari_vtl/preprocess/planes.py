"""Small operations on a frame, done to each z-plane of a stack."""

from collections.abc import Callable

import cv2
import numpy as np
from scipy import ndimage


def each_plane(operation: Callable[[np.ndarray], np.ndarray], image: np.ndarray) -> np.ndarray:
    return operation(image) if image.ndim == 2 else np.stack([operation(plane) for plane in image])


def typical_level(image: np.ndarray) -> float:
    """The median of a spread of the pixels that have a number, or 0 if none has."""
    values = image[..., ::3, ::3]
    values = values[np.isfinite(values)]
    return float(np.median(values)) if values.size else 0.0


def without_gaps(image: np.ndarray) -> np.ndarray:
    """Filters would spread a NaN over its neighbours."""
    gaps = np.isnan(image)
    return np.where(gaps, np.float32(typical_level(image)), image) if gaps.any() else image


def window(
    image: np.ndarray, corner: np.ndarray, shape: tuple[int, ...], interpolation: int = cv2.INTER_LANCZOS4
) -> np.ndarray:
    """The part whose first pixel lies at (y, x) `corner`, between pixels too. The edges go on outwards."""
    if not corner.any() and image.shape[-2:] == shape[-2:]:
        return image.copy()
    matrix = np.array([[1, 0, corner[1]], [0, 1, corner[0]]], float)
    flags, size = interpolation | cv2.WARP_INVERSE_MAP, (shape[-1], shape[-2])
    return each_plane(
        lambda plane: cv2.warpAffine(plane, matrix, size, flags=flags, borderMode=cv2.BORDER_REPLICATE), image
    )


def covered(source: tuple[int, ...], corner: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Which pixels (y, x) of a `window` come from inside an image of the shape `source`."""
    y, x = (np.arange(n) + at for n, at in zip(shape[-2:], corner, strict=True))
    return ((y >= -0.5) & (y <= source[-2] - 0.5))[:, None] & (x >= -0.5) & (x <= source[-1] - 0.5)


def median_filter(image: np.ndarray, radius: int) -> np.ndarray:
    """Over a square (Lindmark §2.3)."""
    side, whole = 2 * radius + 1, without_gaps(image)
    if side <= 5:  # OpenCV is many times faster, but has no larger window for floats
        filtered = each_plane(lambda plane: cv2.medianBlur(plane, side), whole)
    else:
        filtered = ndimage.median_filter(whole, side, mode="nearest", axes=(-2, -1))
    filtered[np.isnan(image)] = np.nan
    return filtered
