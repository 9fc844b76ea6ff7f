"""Linear motion models with Gaussian noise.

A state is a position followed by a velocity, in pixel widths and frames. Every model has that layout, so that
a particle can switch between them. Kernels take a model's two arrays, or those of `stacked`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class MotionModel(NamedTuple):
    transition: np.ndarray  # F
    noise: np.ndarray  # Q

    def sample(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Move each row of `states` on by one frame, at random."""
        variances, axes = np.linalg.eigh(self.noise)  # not Cholesky: the noise may be singular
        root = axes * np.sqrt(np.maximum(variances, 0))
        return states @ self.transition.T + rng.standard_normal(states.shape) @ root.T


def brownian(ndim: int, step: float | np.ndarray, speed: float | np.ndarray = 0.0) -> MotionModel:
    """A random walk with a standard deviation of `step` along each axis.

    The velocity moves nothing and is drawn afresh in each frame, with a standard deviation of `speed`: it is
    the velocity with which the particle would set off if it switched to directed motion.
    """
    transition = np.kron([[1.0, 0.0], [0.0, 0.0]], np.eye(ndim))
    return MotionModel(transition, np.kron([[1, 0], [0, 0]], _variances(ndim, step)) + _second(ndim, speed))


def directed(
    ndim: int, acceleration: float | np.ndarray, step: float | np.ndarray = 0.0, persistence: float = 1.0
) -> MotionModel:
    """Nearly constant velocity, which changes by about `acceleration` in a frame, plus a random `step`.

    With a `persistence` below 1, that share of the velocity is left after each frame.
    """
    transition = np.kron([[1.0, 1.0], [0.0, persistence]], np.eye(ndim))
    noise = np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], _variances(ndim, acceleration))
    return MotionModel(transition, noise + brownian(ndim, step).noise)


def stacked(models: Sequence[MotionModel]) -> MotionModel:
    """Several models' arrays, with the model as their first axis."""
    return MotionModel(*map(np.stack, zip(*models, strict=True)))


def _variances(ndim: int, deviation: float | np.ndarray) -> np.ndarray:
    return np.diag(np.broadcast_to(np.square(deviation, dtype=float), ndim))


def _second(ndim: int, deviation: float | np.ndarray) -> np.ndarray:
    return np.kron([[0, 0], [0, 1]], _variances(ndim, deviation))
