"""The bootstrap particle filter of Table 3.1. Lengths are in pixel widths."""

import numpy as np
from scipy.spatial.distance import cdist

from napari_vtl.trackers.motion_fit import Motion
from napari_vtl.trackers.resampling import normalised, resample

COUNT = 2000
LEAPING, LEAP = 0.15, 2.5  # the share of the particles that take a longer step, and how much longer
MODES_TRIED = 50


class Particles:
    def __init__(self, place: np.ndarray, motion: Motion, rng: np.random.Generator) -> None:
        self._motion, self._rng, self._ndim = motion, rng, len(place)
        self.restart(place)

    @property
    def places(self) -> np.ndarray:
        return self._states[:, : self._ndim]

    def restart(self, place: np.ndarray) -> None:
        spread = np.sqrt(np.diag(self._motion.first_covariance(self._ndim)))
        self._states = self._rng.normal(np.pad(place, (0, self._ndim)), spread, (COUNT, 2 * self._ndim))

    def predict(self) -> None:
        self._states = self._motion.model(self._ndim).sample(self._states, self._rng)
        leaping = self._rng.random(COUNT) < LEAPING
        self.places[leaping] += self._rng.normal(
            0, LEAP * self._motion.step_size, (leaping.sum(), self._ndim)
        )

    def estimate(self, log_likelihood: np.ndarray, radius: float) -> np.ndarray:
        """The weighted mean of the heaviest cluster: that of all particles may lie between two cells."""
        weights = normalised(log_likelihood)
        near = cdist(self.places[resample(weights, MODES_TRIED, 0.5)], self.places) <= radius
        return np.average(self.places, axis=0, weights=weights * near[np.argmax(near @ weights)])

    def update(self, log_likelihood: np.ndarray, place: np.ndarray, radius: float) -> None:
        """Resample, given that the cell has been seen at `place`."""
        elsewhere = ((self.places - place) ** 2).sum(axis=1) / (2 * radius**2)
        self._states = self._states[
            resample(normalised(log_likelihood - elsewhere), COUNT, self._rng.random())
        ]
        self.places[:] += place - self.places.mean(axis=0)
