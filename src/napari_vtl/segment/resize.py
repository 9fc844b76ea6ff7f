"""Work on large cells at a coarser scale, where it costs less. Only y and x are resized."""

import cv2
import numpy as np

from napari_vtl.preprocess.planes import each_plane


def shrink(image: np.ndarray, zoom: float) -> np.ndarray:
    if zoom >= 1:
        return image
    size = [max(round(n * zoom), 1) for n in image.shape[:-3:-1]]
    return each_plane(lambda plane: cv2.resize(plane, size, interpolation=cv2.INTER_AREA), image)


def enlarge(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Floats are interpolated, and labels repeated."""
    if image.shape == shape:
        return image
    how = cv2.INTER_LINEAR if image.dtype.kind == "f" else cv2.INTER_NEAREST_EXACT
    return each_plane(lambda plane: cv2.resize(plane, shape[:-3:-1], interpolation=how), image)
