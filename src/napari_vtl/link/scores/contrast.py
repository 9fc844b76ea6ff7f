"""Learn from a movie's own examples what sets a rare kind of region apart from the usual kind."""

import numpy as np
from scipy import optimize, special

from napari_vtl.link import constants


def log_ratios(traits: np.ndarray, usual: np.ndarray, rare: np.ndarray) -> np.ndarray:
    """For each row, how much likelier its traits are among the `rare` rows than among the `usual` ones.

    By logistic regression. To import scikit-learn would take a tenth as long as a whole run.
    """
    spread = np.maximum(traits[usual].std(axis=0), constants.LEAST_TRAIT_SPREAD)
    standard = np.column_stack([(traits - traits[usual].mean(axis=0)) / spread, np.ones(len(traits))])
    usual, rare = (examples[:: len(examples) // constants.LARGEST_SAMPLE + 1] for examples in (usual, rare))
    signed = np.concatenate([-standard[usual], standard[rare]])
    pull = np.append(np.full(traits.shape[1], 1 / constants.DOUBLE_WEIGHT_VARIANCE), 0)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = signed @ weights
        value = np.logaddexp(0, -odds).sum() + pull @ weights**2 / 2
        return value, pull * weights - special.expit(-odds) @ signed

    weights = optimize.minimize(loss, np.zeros(len(pull)), jac=True, method="L-BFGS-B").x
    return standard @ weights - np.log(len(rare) / len(usual))
