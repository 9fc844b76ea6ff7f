"""How much each sign of a mistake adds to its log odds.

The signs are measured against what is usual in the same movie, so one set of weights serves all movies.
`benchmarks/doubt_weights.py` fits them to tracks whose errors are known.
"""

import numpy as np
from scipy import special

Signs = dict[str, np.ndarray]

WEIGHTS: dict[str, dict[str, float]] = {
    "sharing": {
        "base": -3.82,
        "long": 1.29,
        "small": 1.78,
        "faint": -0.31,
        "no waist": 5.71,
        "unlike its track": 0.23,
        "more in the outline": 1.99,
        "came together": -0.68,
        "large together": 0.32,
        "from nowhere": 0.12,
        "to nowhere": 1.22,
        "both seen before": -0.11,
        "both seen after": -0.04,
    },
    "touching": {
        "base": -5.1,
        "long": 0.77,
        "small": 1.61,
        "faint": 1.62,
        "no waist": 5.96,
        "unlike its track": 0.26,
        "more in the outline": -0.4,
        "came together": -0.79,
        "large together": -0.84,
        "from nowhere": 0.02,
        "to nowhere": 1.15,
        "both seen before": 0.11,
        "both seen after": 0.02,
    },
    "staying one": {
        "base": 1.04,
        "grown": -4.12,
        "less of a waist": 4.09,
        "small": 1.21,
        "shared": 0.83,
        "parted": -1.2,
        "faint": 1.61,
        "came together": -0.87,
        "both seen beyond": -0.29,
    },
    "track": {
        "base": -6.55,
        "long": -0.07,
        "still": 2.1,
        "restless": -0.18,
        "inland": 0.22,
        "small": 0.34,
        "faint": 0.95,
        "ragged": 8.93,
        "unlike its track": 0.32,
        "from nowhere": 1.29,
        "to nowhere": 1.36,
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
        "base": -0.3,
        "close rival": 0.39,
        "better rival": 0.12,
        "trouble nearby": 0.19,
        "suddenly small": 0.43,
        "unlike its track": -0.13,
        "inland": 0.13,
        "small": -0.33,
        "low score": -0.01,
        "in a cluster": 0.99,
        "long step": 0.75,
        "long gap": 2.3,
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
        "set aside": 1.99,
    },
}


def log_odds(kind: str, signs: Signs) -> np.ndarray:
    weights = WEIGHTS[kind]
    return weights["base"] + np.sum([weights[name] * values for name, values in signs.items()], axis=0)


def probability(kind: str, signs: Signs) -> np.ndarray:
    return special.expit(log_odds(kind, signs))
