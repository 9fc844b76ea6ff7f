"""The interacting multiple models filter (§2.1), for many cells at once.

A state is what is measured of a cell in this frame, in the frame before, and in the one before that.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_vtl.model.kernels import kernel
from napari_vtl.trackers import kalman
from napari_vtl.trackers.resampling import normalised

# By order: how a random walk, and extrapolation along a line and a parabola, weigh the last three frames.
EXTRAPOLATION = {1: (1, 0, 0), 2: (2, -1, 0), 3: (3, -3, 1)}
TAIL_DEGREES = 4


class Models(NamedTuple):
    """The first axis of all but `first_step` is the model."""

    transition: np.ndarray
    noise: np.ndarray  # Q
    measurement_noise: np.ndarray  # R
    switching: np.ndarray  # p_ij
    share: np.ndarray  # of the time, in the long run
    first_step: np.ndarray  # the variance of a step of a cell that nothing is known about

    @classmethod
    def of_orders(
        cls,
        orders: Sequence[int],
        *,
        noise: np.ndarray,
        measurement_noise: np.ndarray,
        share: np.ndarray,
        first_step: np.ndarray,
        switch_probability: float,
    ) -> "Models":
        """Both noises have a row of variances for each model."""
        each = np.eye(len(first_step))
        return cls(
            np.stack([np.kron([EXTRAPOLATION[order], (1, 0, 0), (0, 1, 0)], each) for order in orders]),
            np.stack([np.kron(np.diag([1, 0, 0]), np.diag(row)) for row in noise]),
            np.stack([np.diag(row) for row in measurement_noise]),
            (1 - switch_probability) * np.eye(len(orders)) + switch_probability * share,
            share,
            first_step,
        )


@dataclass
class Imm:
    """The arrays' first two axes are the cell and the model."""

    models: Models
    weight: np.ndarray  # ρ
    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def start(cls, models: Models, measured: np.ndarray) -> "Imm":
        """The frames before a cell's first are filled in as if it had come in an unknown straight line."""
        back = np.kron(np.outer([0, 1, 2], [0, 1, 2]), np.diag(models.first_step))
        covariance = np.stack([np.kron(np.eye(3), noise) + back for noise in models.measurement_noise])
        return cls(
            models,
            np.tile(models.share, (len(measured), 1)),
            np.tile(measured[:, None], (1, len(models.share), 3)),
            np.tile(covariance, (len(measured), 1, 1, 1)),
        )

    def __getitem__(self, cells: np.ndarray) -> "Imm":
        return Imm(self.models, self.weight[cells], self.mean[cells], self.covariance[cells])

    def joined(self, other: "Imm") -> "Imm":
        pairs = (self.weight, other.weight), (self.mean, other.mean), (self.covariance, other.covariance)
        return Imm(self.models, *map(np.concatenate, pairs))

    @property
    def expected(self) -> np.ndarray:
        """What would be measured now, by all models together (3)."""
        return np.einsum("cm,cms->cs", self.weight, self.mean[..., : len(self.models.first_step)])

    def predict(self) -> None:
        models = self.models
        _predict(self.weight, self.mean, self.covariance, models.transition, models.noise, models.switching)

    def correct(self, cells: np.ndarray, measured: np.ndarray) -> None:
        measured = np.ascontiguousarray(measured, float)
        _correct(self.weight, self.mean, self.covariance, cells, measured, self.models.measurement_noise)

    def log_likelihood(self, cells: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Of each cell's row of `measured`, by the model that suits it best (5), and with heavy tails."""
        size = measured.shape[1]
        spread = self.covariance[cells, :, :size, :size] + self.models.measurement_noise
        surprise = measured[:, None] - self.mean[cells, :, :size]
        distance = (surprise * np.linalg.solve(spread, surprise[..., None])[..., 0]).sum(axis=2)
        misfit = (TAIL_DEGREES + size) * np.log1p(distance / TAIL_DEGREES)
        return -0.5 * (misfit + np.linalg.slogdet(2 * np.pi * spread)[1]).min(axis=1)


@kernel
def _predict(
    weight: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    transition: np.ndarray,
    noise: np.ndarray,
    switching: np.ndarray,
) -> None:
    for cell in range(len(weight)):
        weights, means, covariances = weight[cell].copy(), mean[cell].copy(), covariance[cell].copy()
        for model in range(len(weights)):
            mixing = weights * switching[:, model]
            weight[cell, model] = mixing.sum()
            mixed, spread = kalman.merge(mixing, means, covariances)
            mixed, spread = kalman.predict(mixed, spread, transition[model], noise[model])
            kalman.store(mean[cell], covariance[cell], model, mixed, spread)


@kernel
def _correct(
    weight: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    cells: np.ndarray,
    measured: np.ndarray,
    measurement_noise: np.ndarray,
) -> None:
    for row, cell in enumerate(cells):
        log_weights = np.log(weight[cell])
        for model in range(len(log_weights)):
            state, spread, log_likelihood = kalman.update(
                mean[cell, model], covariance[cell, model], measured[row], measurement_noise[model]
            )
            kalman.store(mean[cell], covariance[cell], model, state, spread)
            log_weights[model] += log_likelihood
        for model, share in enumerate(normalised(log_weights)):
            weight[cell, model] = share
