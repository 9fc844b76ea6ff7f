"""Student's t distribution. Nearly everything that cells do has heavy tails, and a Gaussian has none."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import lgamma, log, pi

import numpy as np
from scipy import special

from napari_vtl.link import constants


def log_density(squared: np.ndarray, ndim: int, freedom: float) -> np.ndarray:
    """Of the standard distribution in `ndim` dimensions, at these squared distances from its centre."""
    constant = lgamma((freedom + ndim) / 2) - lgamma(freedom / 2) - ndim / 2 * log(freedom * pi)
    return constant - (freedom + ndim) / 2 * np.log1p(squared / freedom)


def median_squared(ndim: int, freedom: float) -> float:
    """The median squared distance from the centre of the standard distribution."""
    return ndim * float(special.fdtri(ndim, freedom, 0.5))


def thinned(values: np.ndarray) -> np.ndarray:
    """Enough rows, evenly spread, to fit anything to."""
    return values[:: len(values) // constants.LARGEST_SAMPLE + 1]


def fit_freedom(squared: np.ndarray, ndim: int) -> float:
    """The weight of the tails that suits these squared distances, whatever their scale."""
    squared = thinned(squared)
    if len(squared) < constants.LEAST_SAMPLE or not np.median(squared):
        return constants.USUAL_FREEDOM

    def likelihood(freedom: float) -> float:
        variance = np.median(squared) / median_squared(ndim, freedom)
        return float(log_density(squared / variance, ndim, freedom).mean() - ndim / 2 * log(variance))

    return max(constants.FREEDOMS, key=likelihood)


@dataclass(frozen=True)
class HeavyTailed:
    """Several quantities whose outliers come together, as when one bad outline spoils both size and shape."""

    centre: np.ndarray
    scale: np.ndarray
    freedom: float = constants.USUAL_FREEDOM

    @classmethod
    def of(cls, centre: Sequence[float], scale: Sequence[float]) -> "HeavyTailed":
        return cls(np.array(centre), np.array(scale))

    def refitted(
        self, values: np.ndarray, *, least: float, inertia: float = constants.PRIOR_ROWS
    ) -> "HeavyTailed":
        """Move towards a sample, as if this distribution stood for `inertia` rows more."""
        values = thinned(values)
        if not len(values):
            return self
        centre = np.median(values, axis=0)
        spread = np.maximum(np.median(np.abs(values - centre), axis=0), least)
        freedom = fit_freedom((((values - centre) / spread) ** 2).sum(axis=1), len(centre))
        scale = spread / median_squared(1, freedom) ** 0.5
        kept = inertia / (inertia + len(values))
        return HeavyTailed(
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
