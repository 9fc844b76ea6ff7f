"""Student's t distribution. Nearly everything that cells do has heavy tails, and a Gaussian has none."""

from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np
from scipy import special

FREEDOMS = (2.0, 3.0, 4.0, 6.0)  # no lighter tails: the sample lacks the events that were too odd to link
LARGEST_SAMPLE = 20_000


def log_density(squared: np.ndarray, ndim: int, freedom: float) -> np.ndarray:
    """Of the standard distribution in `ndim` dimensions, at these squared distances from its centre."""
    constant = lgamma((freedom + ndim) / 2) - lgamma(freedom / 2) - ndim / 2 * log(freedom * pi)
    return constant - (freedom + ndim) / 2 * np.log1p(squared / freedom)


def median_squared(ndim: int, freedom: float) -> float:
    """The median squared distance from the centre of the standard distribution."""
    return ndim * float(special.fdtri(ndim, freedom, 0.5))


def thinned(values: np.ndarray) -> np.ndarray:
    """Enough rows, evenly spread, to fit anything to."""
    return values[:: len(values) // LARGEST_SAMPLE + 1]


def fit_freedom(squared: np.ndarray, ndim: int) -> float:
    """The weight of the tails that suits these squared distances, whatever their scale."""
    squared = thinned(squared)
    if len(squared) < 30 or not np.median(squared):
        return FREEDOMS[1]

    def likelihood(freedom: float) -> float:
        variance = np.median(squared) / median_squared(ndim, freedom)
        return float(log_density(squared / variance, ndim, freedom).mean() - ndim / 2 * log(variance))

    return max(FREEDOMS, key=likelihood)


@dataclass(frozen=True)
class Student:
    """Several quantities whose outliers come together, as when one bad outline spoils both size and shape."""

    centre: np.ndarray
    scale: np.ndarray
    freedom: float = 3.0

    @classmethod
    def of(cls, centre: list[float], scale: list[float]) -> "Student":
        return cls(np.array(centre), np.array(scale))

    def refitted(self, values: np.ndarray, *, least: float, inertia: float = 5) -> "Student":
        """Move towards a sample, as if this distribution stood for `inertia` rows more."""
        values = thinned(values)
        if not len(values):
            return self
        centre = np.median(values, axis=0)
        spread = np.maximum(np.median(np.abs(values - centre), axis=0), least)
        freedom = fit_freedom((((values - centre) / spread) ** 2).sum(axis=1), len(centre))
        scale = spread / median_squared(1, freedom) ** 0.5
        kept = inertia / (inertia + len(values))
        return Student(
            kept * self.centre + (1 - kept) * centre,
            np.sqrt(kept * self.scale**2 + (1 - kept) * scale**2),
            freedom,
        )

    def log_density(self, values: np.ndarray, widen: np.ndarray | float = 1.0) -> np.ndarray:
        """`widen` multiplies the variance."""
        standard = (values - self.centre.astype(values.dtype)) / self.scale.astype(values.dtype)
        ndim = len(self.scale)
        squared = np.einsum("ij,ij->i", standard, standard) / widen
        return (
            log_density(squared, ndim, self.freedom)
            - float(np.log(self.scale).sum())
            - ndim / 2 * np.log(widen)
        )
