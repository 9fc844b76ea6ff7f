"""A folder with a file for each frame, or for each frame, slice and channel, seen as one array."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io.images.image_file import ImageFile
from napari_vtl.model.errors import VtlError


def stack_files(axes: str, paths: np.ndarray, open_file: Callable[[Path], ImageFile]) -> ImageFile:
    """`paths` is an array of paths with the given axes, which come before those within each file."""
    first_path = paths.flat[0]
    first = open_file(first_path)
    shape, outer = first.shape, len(axes)

    def read_one(path: Path, at: dict[int, int]) -> np.ndarray:
        file = open_file(path)
        if file.shape != shape:
            raise VtlError(f"{path} has the shape {file.shape}, but {first_path.name} has {shape}.")
        return file.read({axis - outer: index for axis, index in at.items() if axis >= outer})

    def read(at: dict[int, int]) -> np.ndarray:
        ranges = [[at[axis]] if axis in at else range(paths.shape[axis]) for axis in range(outer)]
        parts = [read_one(paths[index], at) for index in itertools.product(*ranges)]
        free = [length for axis, length in enumerate(paths.shape) if axis not in at]
        return np.stack(parts).reshape(*free, *parts[0].shape) if free else parts[0]

    return replace(
        first,
        axes=axes + first.axes,
        shape=(*paths.shape, *shape),
        stored_shape=(*paths.shape, *(first.stored_shape or shape)),
        read=read,
    )
