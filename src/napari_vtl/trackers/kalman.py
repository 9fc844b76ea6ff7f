"""The steps of a Kalman filter, callable from Python and from kernels. All arrays are contiguous float64.

What is measured is the first entries of the state, as many as the measurement has. The matrices are tiny,
so plain loops beat BLAS, and compile sooner.
"""

import math

import numpy as np

from napari_vtl.model.kernels import kernel


@kernel
def predict(
    mean: np.ndarray, covariance: np.ndarray, transition: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance one frame later."""
    size = len(mean)
    moved, spread = np.zeros(size), noise.copy()
    for i in range(size):
        for k in range(size):
            if transition[i, k] != 0:
                moved[i] += transition[i, k] * mean[k]
                for j in range(size):
                    for m in range(size):
                        spread[i, j] += transition[i, k] * covariance[k, m] * transition[j, m]
    return moved, spread


@kernel
def innovation(covariance: np.ndarray, measurement_noise: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse covariance of the next measurement, and the log of its density at its mean.

    A measurement's log likelihood is that peak less half its `mahalanobis`.
    """
    size = len(measurement_noise)
    precision = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            precision[i, j] = covariance[i, j] + measurement_noise[i, j]
    log_peak = -0.5 * size * math.log(2 * math.pi)
    for k in range(size):  # Gauss-Jordan in place; a positive definite matrix needs no pivoting
        pivot, precision[k, k] = precision[k, k], 1.0
        log_peak -= 0.5 * math.log(pivot)
        for j in range(size):
            precision[k, j] /= pivot
        for i in range(size):
            if i != k:
                factor, precision[i, k] = precision[i, k], 0.0
                for j in range(size):
                    precision[i, j] -= factor * precision[k, j]
    return precision, log_peak


@kernel
def mahalanobis(mean: np.ndarray, precision: np.ndarray, measured: np.ndarray) -> float:
    """The squared distance from the mean, in standard deviations."""
    total = 0.0
    for i in range(len(precision)):
        for j in range(len(precision)):
            total += (measured[i] - mean[i]) * precision[i, j] * (measured[j] - mean[j])
    return total


@kernel
def update(
    mean: np.ndarray, covariance: np.ndarray, measured: np.ndarray, measurement_noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean and covariance after a measurement, and the measurement's log likelihood."""
    precision, log_peak = innovation(covariance, measurement_noise)
    moved, spread = mean.copy(), covariance.copy()
    for i in range(len(mean)):
        for k in range(len(precision)):
            gain = 0.0
            for m in range(len(precision)):
                gain += covariance[i, m] * precision[m, k]
            moved[i] += gain * (measured[k] - mean[k])
            for j in range(i + 1):
                spread[i, j] -= gain * covariance[k, j]
        for j in range(i):
            spread[j, i] = spread[i, j]
    return moved, spread, log_peak - 0.5 * mahalanobis(mean, precision, measured)


@kernel
def merge(weights: np.ndarray, means: np.ndarray, covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The one Gaussian with the mean and covariance of a mixture. The weights need not sum to 1."""
    size, total = means.shape[1], weights.sum()
    mean, covariance = np.zeros(size), np.zeros((size, size))
    for k in range(len(weights)):
        for i in range(size):
            mean[i] += weights[k] / total * means[k, i]
    for k in range(len(weights)):
        for i in range(size):
            for j in range(size):
                apart = (means[k, i] - mean[i]) * (means[k, j] - mean[j])
                covariance[i, j] += weights[k] / total * (covariances[k, i, j] + apart)
    return mean, covariance


@kernel
def store(
    means: np.ndarray, covariances: np.ndarray, row: int, mean: np.ndarray, covariance: np.ndarray
) -> None:
    """Write a state into a row. Assigning whole arrays would take seconds to compile."""
    for a in range(len(mean)):
        means[row, a] = mean[a]
        for b in range(len(mean)):
            covariances[row, a, b] = covariance[a, b]
