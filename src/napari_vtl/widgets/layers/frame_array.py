"""Arrays for napari whose frames are made when it looks at them."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from napari_vtl.model.grid import Grid
from napari_vtl.model.movie import Movie

Box = tuple[slice, ...]


class FrameArray:
    """A read-only array with the axes t, (z,) y, x. `read` gives a box of one frame."""

    def __init__(self, grid: Grid, dtype: DTypeLike, read: Callable[[int, Box], np.ndarray]) -> None:
        self.shape = (grid.frame_count, *grid.shape)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.dtype = np.dtype(dtype)
        self._read = read

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        """The dense stack, for a user who saves or converts the layer."""
        return np.asarray(self[:], dtype)

    def narrow(self, key: Any) -> tuple[Box, tuple]:
        """The smallest block that holds what `key` asks for, and the same key within that block."""
        key = key if isinstance(key, tuple) else (key,)
        gap = next((axis for axis, index in enumerate(key) if index is Ellipsis), len(key))
        before, after = key[:gap], key[gap + 1 :]
        key = (*before, *[slice(None)] * (self.ndim - len(before) - len(after)), *after)
        spans, inside = zip(*map(_narrow, key, self.shape), strict=True)
        return spans, inside

    def __getitem__(self, key: Any) -> np.ndarray:
        spans, inside = self.narrow(key)
        frames, box = range(spans[0].start, spans[0].stop), spans[1:]
        block = np.empty([span.stop - span.start for span in spans], self.dtype)
        if block.size:
            for place, frame in enumerate(frames):
                block[place] = self._read(frame, box)
        return block[inside]


def _narrow(index: Any, length: int) -> tuple[slice, Any]:
    """The span of an axis that an index touches, and the same index within that span."""
    touched = np.arange(length)[index]
    if touched.size == 0:
        return slice(0, 0), slice(None) if isinstance(index, slice) else touched
    span = slice(int(touched.min()), int(touched.max()) + 1)
    return span, slice(None, None, index.step) if isinstance(index, slice) else touched - span.start


class MovieArray(FrameArray):
    """A movie as the data of an Image layer, which so keeps its file and its calibration."""

    def __init__(self, movie: Movie) -> None:
        self.movie = movie
        read = lru_cache(maxsize=2)(movie.read)  # stepping through z asks for the same frame again
        super().__init__(movie.grid, read(0).dtype, lambda frame, box: read(frame)[box])
