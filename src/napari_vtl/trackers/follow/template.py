"""What the followed cell looks like, and how much like it other places are."""

import numpy as np
from scipy import ndimage, signal

from napari_vtl.segment.blur import blur

SURROUND = 1.3  # radii: enough background to show the cell's rim
SMOOTHING = 0.2  # radii
MEMORY = 0.7
ANCHOR = 0.25  # the share that the clicked frame always has, so that the template does not creep off
FAINTEST = 0.02  # of the range of brightness around a click; a cell gives a quarter of its contrast
RADII = np.geomspace(1.5, 48, 11)


class Template:
    def __init__(self, image: np.ndarray, position: np.ndarray, radius: np.ndarray) -> None:
        """`radius` is along each axis, in pixels."""
        self._half = np.minimum(np.ceil(SURROUND * radius).astype(int) + 1, np.array(image.shape) // 2)
        self._sigma = SMOOTHING * radius
        self._clicked = self._patch = self._cut(image, position, position)[0]

    def learn(self, image: np.ndarray, position: np.ndarray) -> None:
        now = ANCHOR * self._clicked + (1 - ANCHOR) * self._cut(image, position, position)[0]
        self._patch = MEMORY * self._patch + (1 - MEMORY) * now

    def likeness(self, image: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """1 for the same picture and 0 for an unrelated one. Unlike a correlation, it minds the contrast."""
        positions = np.clip(positions, 0, np.array(image.shape) - 1)
        region, corner = self._cut(image, positions.min(axis=0) - 1, positions.max(axis=0) + 1)
        patch, window = self._patch - self._patch.mean(), np.ones(self._patch.shape) / self._patch.size
        region = region - region.mean()

        def around(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return signal.correlate(values, weights, "valid", "fft")

        variance = around(region**2, window) - around(region, window) ** 2 + patch.var()
        alike = 2 * around(region, patch * window) / np.maximum(variance, 1e-9 * region.var() or 1)
        return ndimage.map_coordinates(alike, (positions - corner).T, order=1, mode="nearest")

    def _cut(self, image: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All that patches centred from `low` to `high` cover, and the first of those centres."""
        low, high = np.rint(low).astype(int), np.rint(high).astype(int)
        return blur(_crop(image, low - self._half, high + self._half), self._sigma).astype(float), low


def radius_at(image: np.ndarray, position: np.ndarray, aspect: np.ndarray) -> float | None:
    """The radius, in pixel widths, at which a blob under a click stands out most, if any does."""
    centre, reach = np.rint(position).astype(int), np.ceil(3 * RADII[-1] / aspect).astype(int)
    reach = np.minimum(reach, image.shape)
    region, width = _crop(image, centre - reach, centre + reach), RADII[:, None] / aspect / 2
    blurred = np.array([blur(region, sigma)[tuple(reach)] for sigma in width])
    strength = np.abs(np.diff(blurred))
    if strength.max() <= FAINTEST * np.ptp(np.quantile(region, [0.005, 0.995])):
        return None
    # The smallest clear peak: a larger one may be the cell together with its neighbours.
    is_peak = (strength >= np.append(strength[1:], 0)) & (strength >= strength.max() / 2)
    return float(RADII[np.argmax(is_peak)])


def _crop(image: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Beyond the image, its edge is repeated."""
    axes = (np.clip(np.arange(a, b + 1), 0, n - 1) for a, b, n in zip(first, last, image.shape, strict=True))
    region = image[np.ix_(*axes)].astype(np.float32)
    finite = np.isfinite(region)
    return np.where(finite, region, np.median(region[finite]) if finite.any() else 0)
