"""One region of one frame, unpacked for work."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Outline:
    """A boolean mask, and the frame coordinates of its first pixel."""

    start: np.ndarray
    mask: np.ndarray

    @classmethod
    def from_pixels(cls, pixels: np.ndarray) -> "Outline":
        """The tightest outline around one or more rows of whole-number coordinates."""
        start = pixels.min(axis=0)
        mask = np.zeros(pixels.max(axis=0) - start + 1, bool)
        mask[tuple((pixels - start).T)] = True
        return cls(start, mask)

    @classmethod
    def union(cls, outlines: Iterable["Outline"]) -> "Outline":
        return cls.from_pixels(np.concatenate([outline.pixels() for outline in outlines]))

    @property
    def box(self) -> tuple[slice, ...]:
        return tuple(slice(int(a), int(a) + n) for a, n in zip(self.start, self.mask.shape, strict=True))

    def pixels(self) -> np.ndarray:
        return np.argwhere(self.mask) + self.start

    def covers(self, pixels: np.ndarray) -> np.ndarray:
        """Which of these rows of coordinates are in the outline."""
        local = pixels - self.start
        inside = ((local >= 0) & (local < self.mask.shape)).all(axis=1)
        inside[inside] = self.mask[tuple(local[inside].T)]
        return inside

    def moved(self, shift: np.ndarray, shape: tuple[int, ...]) -> "Outline | None":
        """As much of it as is then still in a frame of this shape."""
        pixels = self.pixels() + shift
        pixels = pixels[((pixels >= 0) & (pixels < shape)).all(axis=1)]
        return Outline.from_pixels(pixels) if len(pixels) else None

    def is_in_margin(self, margin: int, shape: tuple[int, ...]) -> bool:
        """Whether all of it lies within so many pixels of a side of the frame, in y or x."""
        pixels = self.pixels()[:, -2:]
        return not ((pixels >= margin) & (pixels < np.array(shape[-2:]) - margin)).all(axis=1).any()

    def same_as(self, other: "Outline") -> bool:
        return np.array_equal(self.start, other.start) and np.array_equal(self.mask, other.mask)
