"""How much each sign of a mistake adds to its log odds.

The signs are measured against what is usual in the same movie, so one set of weights serves all movies.
`benchmarks/doubt_weights.py` fits them to tracks whose errors are known.
"""

import numpy as np
from scipy import special

Signs = dict[str, np.ndarray]

WEIGHTS: dict[str, dict[str, float]] = {
    "sharing": {
        "base": -3.34,
        "long": 1.3,
        "small": 1.62,
        "faint": -0.31,
        "no waist": 5.1,
        "unlike its track": 0.22,
        "more in the outline": 1.87,
        "came together": -0.75,
        "both seen before": -0.13,
        "both seen after": -0.11,
    },
    "touching": {
        "base": -4.68,
        "long": 0.68,
        "small": 2.19,
        "faint": 1.74,
        "no waist": 6.91,
        "unlike its track": 0.25,
        "more in the outline": -0.48,
        "came together": -0.89,
        "both seen before": 0.04,
        "both seen after": -0.17,
    },
    "track": {
        "base": -6.56,
        "long": -0.07,
        "still": 2.06,
        "restless": -0.18,
        "inland": 0.22,
        "no kin": 0.22,
        "small": 0.34,
        "faint": 0.95,
        "ragged": 8.92,
        "unlike its track": 0.33,
        "from nowhere": 1.12,
        "to nowhere": 1.32,
    },
    "cluster": {
        "base": -4.4,
        "like two cells": 0.65,
        "large": 1.13,
        "large for its track": 4.24,
        "ragged": 6.02,
        "unlike its track": 0.16,
    },
    "link": {
        "base": -0.31,
        "close rival": 0.39,
        "better rival": 0.12,
        "trouble nearby": 0.19,
        "suddenly small": 0.44,
        "unlike its track": -0.13,
        "inland": 0.13,
        "small": -0.34,
        "low score": -0.01,
        "in a cluster": 0.99,
        "long step": 0.74,
        "long gap": 2.28,
        "like two cells": 0.05,
    },
    "division": {
        "base": -2.61,
        "close rival": 0.26,
        "better rival": 0.14,
        "trouble nearby": 0.87,
        "suddenly small": 1.12,
        "unlike its track": 0.03,
        "inland": -0.59,
        "small": -0.71,
        "low score": 0.04,
        "in a cluster": 0.36,
    },
    "loose end": {
        "base": -2.63,
        "close rival": 0.15,
        "better rival": 0.13,
        "trouble nearby": 0.37,
        "suddenly small": -1.35,
        "unlike its track": 0.11,
        "inland": 0.14,
        "small": 0.25,
        "low score": 0.17,
        "in a cluster": 0.32,
        "long track": -0.11,
    },
    "count": {
        "base": -5.0,
        "close rival": 0.05,
        "better rival": 0.14,
        "trouble nearby": 0.39,
        "suddenly small": 0.83,
        "unlike its track": 0.12,
        "inland": -0.78,
        "set aside": 2.0,
    },
}


def probability(kind: str, signs: Signs) -> np.ndarray:
    weights = WEIGHTS.get(kind, {"base": -4})
    return special.expit(
        weights["base"] + sum(weights.get(name, 0) * values for name, values in signs.items())
    )
