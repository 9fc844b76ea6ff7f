"""The space and time that a movie and its tracks share."""

import math
from dataclasses import dataclass

import numpy as np

from napari_vtl.model.errors import VtlError


@dataclass(frozen=True, kw_only=True)
class Grid:
    """`shape` and `spacing` are (y, x) or (z, y, x). Pixel centres lie at whole numbers."""

    frame_count: int
    shape: tuple[int, ...]
    spacing: tuple[float, ...] = ()  # one per axis if left out
    unit: str = "px"
    frame_interval: float = 1.0
    time_unit: str = "frame"

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", tuple(int(n) for n in self.shape))
        object.__setattr__(self, "spacing", tuple(float(s) for s in self.spacing) or (1.0,) * self.ndim)
        if self.ndim not in (2, 3) or min(self.shape) < 1:
            raise VtlError(f"A frame must be a 2D image or a 3D stack, but its shape is {self.shape}.")
        if self.frame_count < 1:
            raise VtlError("The movie has no frames.")
        if len(self.spacing) != self.ndim:
            raise VtlError(f"The pixel size {self.spacing} does not fit frames of shape {self.shape}.")
        if not all(0 < step < math.inf for step in (*self.spacing, self.frame_interval)):
            raise VtlError("The pixel size and the frame interval must be positive numbers.")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def axis_names(self) -> tuple[str, ...]:
        return ("z", "y", "x")[-self.ndim :]

    @property
    def aspect(self) -> np.ndarray:
        """The spacing in pixel widths, which is the unit of every length in the settings."""
        return np.array(self.spacing) / self.spacing[-1]

    def elapsed(self, frame: int) -> float:
        """How far through the movie a frame is, from 0 to 1."""
        return frame / max(self.frame_count - 1, 1)
