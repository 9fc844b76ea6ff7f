"""Tell true spots from those that noise makes (after thesis §6.11), with no annotation to learn from."""

import numpy as np

LEAST, MOST = 3.0, 5.0  # in standard deviations; noise passes the second about once in a million pixels
_CLEAR = 4.5
_CLEAR_BY_CHANCE = 0.05  # the share of the candidates that may be clear if all are noise
_FAR_FAINTER = 0.6  # of the typical spot's significance
_MISS_COST = 2  # a missed spot harms tracking as much as this many false ones (§6.8)


def least_true_significance(significance: np.ndarray) -> float:
    """Fit two classes to the candidates by expectation-maximisation, and return the border between them.

    The peaks of noise have a Rayleigh tail, and the significance of true spots is log-normal.
    """
    values = significance[significance > LEAST]
    true = (values > _CLEAR).astype(float)
    borders = np.linspace(LEAST, MOST, 41)
    if true.sum() < 5 + _CLEAR_BY_CHANCE * len(values):
        return MOST
    for _ in range(50):
        false = 1 - true + 1e-9
        # Photon noise has a longer bright tail than a Gaussian, but not by much.
        tail = np.clip(np.average(values**2 - LEAST**2, weights=false), 2, 2.6)
        mean = np.average(np.log(values), weights=true)
        spread = max(np.sqrt(np.average((np.log(values) - mean) ** 2, weights=true)), 0.1)
        at = np.concatenate([values, borders])
        as_true = np.log(true.sum() / (at * spread * np.sqrt(2 * np.pi))) - (np.log(at) - mean) ** 2 / (
            2 * spread**2
        )
        as_false = np.log(false.sum() * 2 * at / tail) - (at**2 - LEAST**2) / tail
        true = np.exp(as_true - np.logaddexp(as_true, as_false))[: len(values)] + 1e-12
        true = np.minimum(true, 1)
    worth_keeping = (as_true - as_false)[len(values) :] > -np.log(_MISS_COST)
    border = borders[worth_keeping][0] if worth_keeping.any() else MOST
    # Real spots vary so much that their class also covers the artefacts of real cameras and of compression.
    # So a doubtful spot is kept only if the typical one is not far clearer.
    return float(np.clip(_FAR_FAINTER * np.exp(mean), border, MOST))
