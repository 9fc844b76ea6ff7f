"""Learn from a movie's own examples what sets a rare kind of region apart from the usual kind."""

import numpy as np
from scipy import optimize, special

from napari_vtl.link import constants
from napari_vtl.link.scores.heavy_tails import thinned


def log_ratios(traits: np.ndarray, usual: np.ndarray, rare: np.ndarray) -> np.ndarray:
    """For each row, how much likelier its traits are among the `rare` rows than among the `usual` ones.

    By logistic regression. To import scikit-learn would take a tenth as long as a whole run.
    """
    mean, spread = traits[usual].mean(axis=0), traits[usual].std(axis=0).clip(constants.LEAST_TRAIT_SPREAD)
    usual, rare = thinned(usual), thinned(rare)
    signed = np.pad((traits[np.append(usual, rare)] - mean) / spread, [(0, 0), (0, 1)], constant_values=1)
    signed = signed * np.repeat([-1.0, 1.0], [len(usual), len(rare)])[:, None]
    pull = np.append(np.full(traits.shape[1], 1 / constants.DOUBLE_WEIGHT_VARIANCE), 0)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = signed @ weights
        value = np.logaddexp(0, -odds).sum() + pull @ weights**2 / 2
        return value, pull * weights - special.expit(-odds) @ signed

    weights = optimize.minimize(loss, np.zeros(len(pull)), jac=True, method="L-BFGS-B").x
    slopes = (weights[:-1] / spread).astype(traits.dtype)  # so that a million rows are not copied
    return traits @ slopes + (weights[-1] - mean @ slopes - np.log(len(rare) / len(usual)))
