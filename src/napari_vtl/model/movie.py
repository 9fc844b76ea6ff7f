"""A time-lapse whose frames are read when they are needed."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid


@dataclass(frozen=True, kw_only=True)
class ImageSource:
    """Where a movie lies and how it was read, which is enough to open it again."""

    path: Path
    axes: str | None = None
    channel: int | None = None
    series: int | None = None  # which of the movies in the file or folder
    pattern: str | None = None  # the user's, for the names in a folder
    former_rules: bool = field(default=False, compare=False)  # a folder is read as for projects of version 1
    has_masks: bool = field(default=False, compare=False)  # its file or folder holds labels too
    remark: str = field(default="", compare=False)  # what was chosen or understood in reading it
    channel_count: int = field(default=1, compare=False)  # known once the file has been opened
    checksum: int | None = field(default=None, compare=False)  # the movie's, when a project first named it
    # The absolute and the relative path that a project gives for images that were not found.
    lost_at: tuple[str, str | None] | None = field(default=None, compare=False)


@dataclass(frozen=True, kw_only=True)
class Movie:
    """One channel of images, or of label images. `read` must be safe to call from several threads."""

    grid: Grid
    read: Callable[[int], np.ndarray]
    source: ImageSource | None = None
    siblings: tuple["Movie", ...] = ()  # all channels, where there is no `source` to open them from

    @classmethod
    def from_array(cls, array: Any, **calibration: Any) -> "Movie":
        """Wrap any array of shape (t, y, x) or (t, z, y, x). `calibration` goes to `Grid`."""
        if len(array.shape) not in (3, 4):
            raise VtlError(f"A movie has the axes t, (z,) y, x, but this one's shape is {array.shape}.")
        grid = Grid(frame_count=array.shape[0], shape=array.shape[1:], **calibration)
        return cls(grid=grid, read=lambda frame: np.asarray(array[frame]))

    def checksum(self) -> int:
        """Of the first and the last frame's pixels, which tells a movie from others of its name and size."""
        return zlib.crc32(np.stack([self.read(0), self.read(len(self) - 1)]).tobytes())

    def __len__(self) -> int:
        return self.grid.frame_count

    def __iter__(self) -> Iterator[np.ndarray]:
        return map(self.read, range(len(self)))
