"""What the network is shown of a plane, in training and in use."""

import cv2
import numpy as np

CHANNELS = 3
SIZE_UNIT = 25.0  # px: the network says how wide the cells are as the logarithm of a factor on this
_BLOCK = 32  # px, of which five in a row give the background
_KNEE = 0.02  # the brightness above which the first channel is a logarithm
_FLAT = 0.003  # contrast below this is not stretched


def resized(planes: np.ndarray, zoom: float) -> np.ndarray:
    """Normalised planes (n, y, x) at the network's scale, each `above_background`."""
    size = [2 * max(round(n * zoom / 2), 1) for n in planes.shape[:0:-1]]
    how = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    return np.stack([above_background(cv2.resize(plane, size, interpolation=how)) for plane in planes])


def above_background(plane: np.ndarray) -> np.ndarray:
    """A normalised plane, less the median of some six cell diameters around each pixel."""
    rows, columns = (-(-n // _BLOCK) for n in plane.shape)
    side = _BLOCK // 4
    picked = cv2.resize(plane, (columns * side, rows * side), interpolation=cv2.INTER_NEAREST)
    blocks = picked.reshape(rows, side, columns, side).swapaxes(1, 2).reshape(rows, columns, -1)
    # Mirrored, or a cell in a corner would count nine times.
    coarse = cv2.medianBlur(np.pad(np.median(blocks, axis=2), 2, "reflect"), 5)[2:-2, 2:-2]
    background = cv2.resize(coarse, plane.shape[::-1], interpolation=cv2.INTER_LINEAR)
    return np.subtract(plane, background, out=background)


def channels(image: np.ndarray) -> np.ndarray:
    """Of `above_background`: compressed for dim cells, as it is for edges, and by its local contrast."""
    stacked = np.empty((CHANNELS, *image.shape), np.float32)
    stacked[0] = np.copysign(np.log1p(np.abs(image) * np.float32(1 / _KNEE)), image) * np.float32(0.4)
    stacked[1] = np.clip(image * np.float32(2), -4, 4)
    detail = image - _nearby(image)
    stacked[2] = detail / np.sqrt(np.maximum(_nearby(detail * detail), 0) + np.float32(_FLAT**2))
    return stacked


def _nearby(image: np.ndarray) -> np.ndarray:
    """The mean over about a cell."""
    return cv2.blur(cv2.blur(image, (21, 21)), (21, 21))
