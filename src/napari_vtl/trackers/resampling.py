"""Weights and resampling for particle filters, callable from Python and from kernels."""

import math

import numpy as np

from napari_vtl.model.kernels import kernel


@kernel
def normalised(log_weights: np.ndarray) -> np.ndarray:
    """Weights that sum to 1. If every particle is impossible, they are equal."""
    weights, best = np.ones(len(log_weights)), log_weights.max()
    if best > -math.inf:
        for i in range(len(weights)):
            weights[i] = math.exp(log_weights[i] - best)
    return weights / weights.sum()


@kernel
def resample(weights: np.ndarray, count: int, offset: float) -> np.ndarray:
    """Systematic resampling: `count` rising indices, each particle in proportion to its weight.

    `offset` is one uniform random number in [0, 1). The weights need not sum to 1.
    """
    chosen, spacing = np.empty(count, np.int64), weights.sum() / max(count, 1)
    last = len(weights) - 1
    while last > 0 and weights[last] == 0:  # rounding must not land on a particle without weight
        last -= 1
    particle, reached = -1, 0.0
    for i in range(count):
        while reached <= (i + offset) * spacing and particle < last:
            particle += 1
            reached += weights[particle]
        chosen[i] = particle
    return chosen
