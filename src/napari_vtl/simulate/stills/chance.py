"""Random numbers and random patterns."""

import math
from typing import TypeVar

import cv2
import numpy as np

Choice = TypeVar("Choice")
Shape = tuple[int, ...]


class Chance(np.random.Generator):
    """NumPy's generator, with the draws that pictures are made of."""

    def __init__(self, *seed: int) -> None:
        super().__init__(np.random.PCG64(list(seed)))

    def happens(self, probability: float) -> bool:
        return bool(self.random() < probability)

    def between(self, low: float, high: float) -> float:
        """Each doubling in the range is as likely as any other."""
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def sign(self) -> int:
        return 1 if self.happens(0.5) else -1

    def one_of(self, weights: dict[Choice, float]) -> Choice:
        shares = np.array(list(weights.values()), float)
        return list(weights)[self.choice(len(shares), p=shares / shares.sum())]

    def clouds(self, shape: Shape, size: float) -> np.ndarray:
        """Smooth noise with a standard deviation of about 1, whose features are `size` pixels wide."""
        if size > 16:  # or most of what is enlarged would be cut off
            small = self.clouds(tuple(math.ceil(12 * n / size) + 1 for n in shape), 12)
            return cv2.resize(small, shape[::-1], interpolation=cv2.INTER_CUBIC)
        step = max(size, 1.0)
        coarse = self.standard_normal([int(n / step) + 4 for n in shape], np.float32)
        fine = cv2.resize(coarse, None, fx=step, fy=step, interpolation=cv2.INTER_CUBIC)
        top, left = self.integers(0, int(step) + 1, 2)
        return 1.15 * fine[top : top + shape[0], left : left + shape[1]]

    def dots(self, density: np.ndarray, sigma: float) -> np.ndarray:
        """Blobs that peak near 1. `density` is each pixel's chance of holding one."""
        points = (self.random(density.shape, np.float32) < density).astype(np.float32)
        points[points > 0] = self.lognormal(0, 0.45, np.count_nonzero(points))
        return soften(points, sigma) * max(2 * math.pi * sigma**2, 1)


def soften(image: np.ndarray, sigma: float) -> np.ndarray:
    """A Gaussian blur; a wide one is made at a coarser scale."""
    image = image.astype(np.float32, copy=False)
    if sigma < 6:
        return cv2.GaussianBlur(image, (0, 0), max(sigma, 0.1))
    size = [max(round(3 * n / sigma), 2) for n in image.shape[::-1]]
    coarse = cv2.GaussianBlur(cv2.resize(image, size, interpolation=cv2.INTER_AREA), (0, 0), 3)
    return cv2.resize(coarse, image.shape[::-1], interpolation=cv2.INTER_CUBIC)


def ramp(values: np.ndarray, low: float | np.ndarray, high: float | np.ndarray) -> np.ndarray:
    """0 up to `low`, 1 from `high`, and a straight line between."""
    return np.clip((values - low) / (high - low), 0, 1).astype(np.float32, copy=False)
