"""A movie's frames, for work that looks through them several times."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import psutil

from napari_vtl.model.movie import Movie

KEPT_BYTES = 2**28


def remembering(movie: Movie) -> Movie:
    """The same, but it keeps as many frames as there is room for, with as much again to spare."""
    each = movie.read(0).nbytes
    room = min(each * len(movie), KEPT_BYTES, psutil.virtual_memory().available // 2)
    try:
        np.empty(2 * room, np.uint8)  # a cluster may limit a process to less than is free
    except MemoryError:
        return movie
    return replace(movie, read=lru_cache(room // each)(movie.read))


def finite(image: np.ndarray) -> np.ndarray:
    """As float32, with 0 where it has no number. It may be the image itself."""
    values = np.asarray(image, np.float32)
    return np.nan_to_num(values, posinf=0, neginf=0) if image.dtype.kind == "f" else values
