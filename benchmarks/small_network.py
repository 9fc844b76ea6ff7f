"""Fit the review's small networks, by L-BFGS. A loss takes the odds, and gives its value and its slopes."""

import numpy as np
from scipy import special
from scipy.optimize import minimize

from napari_vtl.review.mistake_odds import Weights

HIDDEN, NETWORKS = 10, 3  # the mean of several is one wider network, and steadier
ROUNDS = 120
# The cost of large weights. Real movies are unlike any that it learns from, so it is set for smoothness.
STRAIGHT_COST, HIDDEN_COST = 10.0, 10.0


def of_chances(right, say):
    return lambda odds: (say @ (np.logaddexp(0, odds) - right * odds), say * (special.expit(odds) - right))


def of_counts(count, say):
    """Poisson's, with the odds as the logarithm of the mean."""
    return lambda odds: (
        say @ (np.exp(odds.clip(max=9)) - count * odds),
        say * (np.exp(odds.clip(max=9)) - count),
    )


def of_choices(right, question):
    """In a softmax over each question's answers, the right ones should get the most."""

    def loss(odds):
        odds = np.exp(odds.clip(-30, 30).astype(float))
        of_all, of_right = np.bincount(question, odds), np.bincount(question, odds * right)
        return np.log(of_all / of_right).sum(), odds / of_all[question] - odds * right / of_right[question]

    return loss


def fit(table, loss, networks=NETWORKS):
    """`table` is a data frame of clues."""
    mean, scale = table.mean().to_numpy(), table.std().clip(lower=0.15).to_numpy()  # a rare clue stays tame
    standard = np.column_stack([(table.to_numpy() - mean) / scale, np.ones(len(table))]).astype(np.float32)
    layers, outputs = zip(*(_fit_one(standard, loss, seed) for seed in range(networks)), strict=True)
    layer = np.column_stack([np.mean(layers, axis=0)[:, 0], *(one[:, 1:] for one in layers)])
    layer[:-1] /= scale[:, None]
    layer[-1] -= mean @ layer[:-1]
    return Weights(list(table.columns), layer.round(3), (np.concatenate(outputs) / networks).round(3))


def _fit_one(standard, loss, seed):
    shape = standard.shape[1], 1 + HIDDEN
    cost = np.full(shape, HIDDEN_COST)
    cost[:, 0], cost[-1] = STRAIGHT_COST, 0.01
    cost = np.append(cost, np.full(HIDDEN, HIDDEN_COST / 4))

    def parts(flat):
        return flat[:-HIDDEN].reshape(shape).astype(np.float32), flat[-HIDDEN:].astype(np.float32)

    def total(flat):
        layer, output = parts(flat)
        sums = standard @ layer
        hidden = np.tanh(sums[:, 1:])
        value, slope = loss(sums[:, 0] + hidden @ output)
        slope = slope.astype(np.float32)
        sums[:, 0], sums[:, 1:] = slope, slope[:, None] * output * (1 - hidden**2)
        return value + cost @ flat**2, np.append(standard.T @ sums, slope @ hidden) + 2 * cost * flat

    start = np.random.default_rng(seed).normal(0, 0.08, len(cost))
    return parts(minimize(total, start, jac=True, method="L-BFGS-B", options={"maxiter": ROUNDS}).x)
