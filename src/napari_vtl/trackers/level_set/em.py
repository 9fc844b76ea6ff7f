"""Fit the noise of the IMM's models to tracks by expectation maximisation.

The tracks are cut into short runs, and each run is taken to follow one unknown model. Under the model of
order k, a run's k-th differences are the process noise plus the k-th differences of the measurement noise.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from napari_vtl.trackers.level_set.imm import EXTRAPOLATION, Models
from napari_vtl.trackers.motion_fit import longest_runs

RUN_FRAMES = 7
STATE_FRAMES = 3  # the models are compared on what comes after these, which all of them can predict
MOST_RUNS = 3000
ROUNDS = 40
PRIOR_RUNS = 2  # what the first guess is worth, so that a model without runs stays sane
LEAST_SHARE = 0.05


def fit_models(
    measured: np.ndarray,
    predecessor: np.ndarray,
    *,
    resolution: np.ndarray,
    switch_probability: float,
    orders: Sequence[int] = tuple(EXTRAPOLATION),
) -> Models:
    """`measured` has a row for each node. No column is trusted beyond its `resolution`."""
    nodes = longest_runs(predecessor, RUN_FRAMES)
    runs = measured[nodes[:: len(nodes) // MOST_RUNS + 1]].transpose(2, 0, 1)  # column, run, frame
    first_step = (np.diff(runs) ** 2).mean(axis=(1, 2)) if runs.shape[2] > 1 else (20 * resolution) ** 2
    first_step = np.maximum(first_step, (4 * resolution) ** 2)
    guess = np.array([[first_step / order**2, first_step / 10] for order in orders])  # model, Q or R, column
    variances, share = guess, np.full(len(orders), 1 / len(orders))
    for _ in range(ROUNDS if runs.shape[2] > STATE_FRAMES else 0):
        fits, squares = zip(*map(_expect, [runs] * len(orders), orders, variances), strict=True)
        belonging = softmax(np.array(fits) + np.log(share)[:, None], axis=0)
        count = belonging.sum(axis=1) + PRIOR_RUNS
        variances = (np.einsum("mr,mncr->mnc", belonging, squares) + PRIOR_RUNS * guess) / count[
            :, None, None
        ]
        variances, share = np.maximum(variances, resolution**2), count / count.sum()
    return Models.of_orders(
        orders,
        noise=variances[:, 0],
        measurement_noise=variances[:, 1],
        share=LEAST_SHARE + (1 - LEAST_SHARE * len(orders)) * share,
        first_step=first_step,
        switch_probability=switch_probability,
    )


def _expect(runs: np.ndarray, order: int, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each run's log likelihood, and the expected mean squares of its two noises."""
    frames = runs.shape[2]
    difference = np.diff(np.eye(frames), order, axis=0)
    process, error = variances[:, :, None, None]
    covariance = process * np.eye(frames - order) + error * (difference @ difference.T)
    differences = runs @ difference.T
    # The rows of a Cholesky factor give each difference's surprise, given the ones before it.
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    surprise = differences @ whitening.transpose(0, 2, 1)
    fit = np.log(np.diagonal(whitening, axis1=1, axis2=2))[:, None] - surprise**2 / 2

    squares = []
    for variance, through in zip(variances[..., None], (np.eye(frames - order), difference), strict=True):
        gain = whitening @ through
        explained = ((surprise @ gain) ** 2).sum(axis=2) - (gain**2).sum(axis=(1, 2))[:, None]
        squares.append(variance + variance**2 * explained / through.shape[1])
    return fit[..., STATE_FRAMES - order :].sum(axis=(0, 2)), np.array(squares)
