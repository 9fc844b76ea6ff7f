"""Work on large cells at a coarser scale, and on large frames in parts. Only y and x are resized or cut."""

import itertools
import math

import cv2
import numpy as np

from napari_vtl.preprocess.planes import each_plane

Box = tuple[slice, ...]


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


def parts(shape: tuple[int, ...], side: float) -> list[Box]:
    """Boxes of at most `side` in y and x that together make up the shape."""
    counts = (math.ceil(n / side) for n in shape[-2:])
    edges = (
        np.cumsum([0, *(n // k + (np.arange(k) < n % k))]) for n, k in zip(shape[-2:], counts, strict=True)
    )
    sides = ([slice(*pair) for pair in itertools.pairwise(along.tolist())] for along in edges)
    return [(*(slice(0, n) for n in shape[:-2]), *box) for box in itertools.product(*sides)]


def widened(box: Box, margin: int, shape: tuple[int, ...]) -> Box:
    return tuple(
        slice(max(side.start - margin, 0), min(side.stop + margin, n))
        for side, n in zip(box, shape, strict=True)
    )
