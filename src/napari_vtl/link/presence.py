"""Whether the image shows a cell where its track expects it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_vtl.link import constants
from napari_vtl.model.frames import finite
from napari_vtl.model.outline import Outline


class Sighting(NamedTuple):
    outline: Outline
    strength: float  # 1 if it stands out as the cell does, 0 if it is like the background


class Patch:
    """The smoothed pixels around an outline, less the background that no cell has `taken`."""

    def __init__(self, image: np.ndarray, taken: np.ndarray, outline: Outline) -> None:
        self.radius = max(float(np.sqrt(outline.mask.sum(axis=(-2, -1)).max() / np.pi)), 2)
        reach = np.array([0, 1, 1][-image.ndim :]) * int(constants.PATCH_REACH * self.radius + 1)
        self.start = np.maximum(outline.start - reach, 0)
        box = tuple(map(slice, self.start, outline.start + outline.mask.shape + reach))
        crop = finite(image[box])
        blur = max(constants.HILL_SCALES[0] * self.radius, 0.7)
        self.values = ndimage.gaussian_filter(crop, blur, axes=(-2, -1), truncate=2.5)
        self.free = ~taken[box]
        around = self.free.copy()
        around[tuple((outline.pixels() - self.start).T)] = False
        self.has_background = around.sum() >= constants.LEAST_BACKGROUND * outline.mask.sum()
        self.noise = 0.0
        if self.has_background:
            self.values -= np.median(self.values[around])
            self.noise = 1.48 * float(np.median(np.abs(self.values[around])))

    def signal(self, pixels: np.ndarray) -> np.ndarray:
        """How much brighter than the background these pixels of the patch are, and how much more uneven."""
        values = self.values[tuple(pixels.T)]
        return np.array([values.mean(), np.sqrt(max(values.var() - self.noise**2, 0))])

    def free_part(self, pixels: np.ndarray) -> np.ndarray:
        pixels = pixels[((pixels >= 0) & (pixels < self.free.shape)).all(axis=1)]
        return pixels[self.free[tuple(pixels.T)]]


def signal_of(image: np.ndarray, taken: np.ndarray, cell: Outline) -> np.ndarray | None:
    """How a cell stands out. None if it does not, so that the image cannot tell where it is."""
    patch = Patch(image, taken, cell)
    signal = patch.signal(cell.pixels() - patch.start)
    stands_out = patch.has_background and np.linalg.norm(signal) > constants.LEAST_SIGNAL * patch.noise
    return signal if stands_out else None


def strength_at(signal: np.ndarray, outline: Outline, image: np.ndarray, taken: np.ndarray) -> float:
    """1 if the outline stands out as a cell with this signal does, or has no background to tell by."""
    patch = Patch(image, taken, outline)
    return _strength(patch.signal(outline.pixels() - patch.start), signal) if patch.has_background else 1.0


def look_for(signal: np.ndarray, expected: Outline, image: np.ndarray, taken: np.ndarray) -> Sighting | None:
    """The best place for a cell with this signal near the expected outline. None if there is no room."""
    patch = Patch(image, taken, expected)
    if not patch.has_background:
        return None
    pixels = expected.pixels() - patch.start
    sample = pixels[:: len(pixels) // constants.ENOUGH_PIXELS + 1]
    best, most = None, -np.inf
    for step in np.array(list(np.ndindex(5, 5))) - 2:
        shift = np.rint(np.array([0, *step][-image.ndim :]) * constants.SEARCH_STEP * patch.radius).astype(
            int
        )
        free = patch.free_part(sample + shift)
        if len(free) >= max(constants.MOSTLY_FREE * len(sample), 1):
            strength = _strength(patch.signal(free), signal)
            merit = strength * len(free) / len(sample) - constants.STRAYING * np.hypot(*step)
            if merit > most:
                best, most = (shift, strength), merit
    if best is None:
        return None
    found = _redrawn(patch, patch.free_part(pixels + best[0]), signal)
    return Sighting(Outline.from_pixels(found + patch.start), best[1])


def _strength(seen: np.ndarray, signal: np.ndarray) -> float:
    if (
        abs(signal[0]) > signal[1]
    ):  # then the rim of a bright neighbour, which is uneven, must not pass for it
        return float(seen[0] / signal[0])
    return float(seen @ signal / (signal @ signal))


def _redrawn(patch: Patch, pixels: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """The spot that these pixels lie on, if the cell is a plain spot and that is of a likely size."""
    if abs(signal[0]) <= signal[1]:
        return pixels
    height = patch.values * np.sign(signal[0])
    if abs(signal[0]) < constants.CLEAR_SPOT * patch.noise:
        height = ndimage.gaussian_filter(height, constants.FAINT_BLUR * patch.radius, axes=(-2, -1))
    under = height[tuple(pixels.T)]
    spots, _ = ndimage.label(patch.free & (height > constants.SPOT_EDGE * np.quantile(under, 0.9)))
    counts = np.bincount(spots[tuple(pixels.T)], minlength=2)
    spot = np.argwhere(spots == 1 + counts[1:].argmax())
    least, most = constants.SPOT_SIZES
    return spot if least * len(pixels) < len(spot) < most * len(pixels) else pixels
