"""What a simulated experiment is like."""

import math
from dataclasses import dataclass

import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid

OPTICS = ("fluorescence", "phase-contrast", "bright-field", "dic")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Lengths are in pixel widths, times in frames, and light in photons per pixel."""

    shape: tuple[int, ...] = (256, 256)  # (y, x) or (z, y, x)
    frame_count: int = 30
    z_step: float = 5.0
    pixel_size: float = 0.65  # in µm
    frame_interval: float = 30.0  # in minutes

    cell_count: int = 24  # in view in the first frame
    diameter: float = 19.0  # of a typical nucleus halfway through its cycle
    size_spread: float = 0.12  # each spread is a standard deviation relative to the mean
    speed: float = 2.5  # the mean length of a step, before neighbours push and the stage drifts
    persistence: float = 0.5  # the correlation of a cell's heading from one frame to the next
    cycle_time: float = 36.0  # from birth to division; infinite for cells that never divide
    cycle_spread: float = 0.15
    death_rate: float = 0.004  # the probability per cell and frame
    drift: tuple[float, float] = (0.15, -0.25)  # (y, x) per frame

    optics: str = "fluorescence"  # or "phase-contrast", "bright-field" or "dic"
    brightness: float = 55.0  # of a typical nucleus, above the background; in transmitted light, of the lamp
    brightness_spread: float = 0.35
    texture: float = 0.2  # the contrast of the chromatin
    debris: float = 0.15  # specks that are not cells, per cell in the first frame
    background: float = 12.0
    uneven_light: float = 0.35  # the share of the light that the darkest corner loses
    bleaching: float = 0.003  # the share of the fluorescence lost per frame
    blur: float = 1.0  # the standard deviation of the point spread function in y and x
    z_blur: float = 3.0
    read_noise: float = 2.5
    gain: float = 0.8  # grey levels per photon
    offset: float = 8.0  # the grey level of darkness
    bit_depth: int = 8

    def __post_init__(self) -> None:
        _ = self.grid  # checks the shape and the calibration
        for name, value in vars(self).items():
            if name not in ("shape", "drift", "optics") and not value >= 0:
                raise VtlError(f"The simulation's {name} must be zero or more, but it is {value}.")
        for name in ("persistence", "death_rate", "uneven_light", "bleaching"):
            if getattr(self, name) > 1:
                raise VtlError(f"The simulation's {name} must be at most 1, but it is {getattr(self, name)}.")
        for name in ("diameter", "cycle_time"):
            if getattr(self, name) < 2:
                raise VtlError(
                    f"The simulation's {name} must be at least 2, but it is {getattr(self, name)}."
                )
        if self.optics not in OPTICS:
            raise VtlError(f"The simulation's optics must be {' or '.join(OPTICS)}, not '{self.optics}'.")
        if not 1 <= self.bit_depth <= 16:
            raise VtlError(f"The simulation's bit_depth must be from 1 to 16, but it is {self.bit_depth}.")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def grid(self) -> Grid:
        return Grid(
            frame_count=self.frame_count,
            shape=self.shape,
            spacing=(self.z_step * self.pixel_size, self.pixel_size, self.pixel_size)[-self.ndim :],
            unit="µm",
            frame_interval=self.frame_interval,
            time_unit="min",
        )

    @property
    def extent(self) -> np.ndarray:
        """The size of the field of view."""
        return self.grid.aspect * self.shape


def vary(rng: np.random.Generator, spread: float, count: int) -> np.ndarray:
    """Log-normal factors whose mean is 1 and whose standard deviation is `spread`."""
    variance = math.log1p(spread**2)
    return rng.lognormal(-variance / 2, math.sqrt(variance), count)
