"""What turns the settings into numbers for one frame."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.model.grid import Grid
from napari_vtl.model.settings.fields import Auto, Varying, value_at
from napari_vtl.model.settings.segment import SegmentSettings


@dataclass(frozen=True, kw_only=True)
class Scale:
    diameter: float  # of a typical cell in this frame, in pixel widths
    aspect: tuple[float, ...]  # the spacing along each axis, in pixel widths
    elapsed: float  # how far through the movie the frame is

    @classmethod
    def of_frame(cls, grid: Grid, frame: int, settings: SegmentSettings) -> "Scale":
        elapsed = grid.elapsed(frame)
        diameter = _resolved(settings.cell_diameter, elapsed)
        return cls(diameter=diameter, aspect=tuple(grid.aspect.tolist()), elapsed=elapsed)

    def value(self, setting: Varying | Auto) -> float:
        return _resolved(setting, self.elapsed)

    def length(self, setting: Varying | Auto) -> float:
        """A setting that is in cell diameters, in pixel widths."""
        return self.value(setting) * self.diameter

    def per_axis(self, setting: Varying | Auto) -> np.ndarray:
        """A setting that is in cell diameters, in pixels along each axis."""
        return self.length(setting) / np.array(self.aspect)


def _resolved(setting: Varying | Auto, elapsed: float) -> float:
    if isinstance(setting, str):
        raise ValueError("Settings must go through ready_for_frames before a frame is segmented.")
    return value_at(setting, elapsed)
