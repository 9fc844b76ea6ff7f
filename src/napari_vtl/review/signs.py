"""How much each sign of a mistake adds to its log odds.

The signs are measured against what is usual in the same movie, so one set of weights serves all movies.
`benchmarks/doubt_weights.py` fits them to tracks whose errors are known.
"""

import numpy as np
from scipy import special

Signs = dict[str, np.ndarray]

WEIGHTS: dict[str, dict[str, float]] = {
    "sharing": {
        "base": -7.23,
        "long": 0.95,
        "small": 1.89,
        "faint": -0.41,
        "no waist": 0.58,
        "round together": 25.82,
        "unlike its track": 0.09,
        "once very unlike": 0.2,
        "more in the outline": 1.97,
        "came together": -0.47,
        "large together": 1.59,
        "from nowhere": 0.01,
        "to nowhere": -0.8,
        "sisters": 0.02,
        "whole before and after": 1.18,
        "both seen before": -0.06,
        "both seen after": -0.01,
    },
    "touching": {
        "base": -8.65,
        "long": 0.7,
        "small": 1.7,
        "faint": 1.42,
        "no waist": -3.67,
        "round together": 32.64,
        "unlike its track": 0.14,
        "once very unlike": 0.11,
        "more in the outline": -0.32,
        "came together": -0.28,
        "large together": 0.3,
        "from nowhere": 0.45,
        "to nowhere": 0.73,
        "sisters": 0.57,
        "whole before and after": 0.8,
        "both seen before": 0.23,
        "both seen after": 0.07,
    },
    "staying one": {
        "base": 0.35,
        "grown": -3.13,
        "less of a waist": 4.81,
        "small": 1.02,
        "shared": 0.25,
        "parted": -2.4,
        "faint": 1.36,
        "came together": -0.47,
        "born as sisters": 2.31,
        "loose end beyond": 2.51,
        "both seen beyond": 0.0,
    },
    "track": {
        "base": -8.29,
        "long": 0.25,
        "still": 3.1,
        "restless": -0.24,
        "inland": 0.29,
        "small": 0.22,
        "faint": 1.3,
        "ragged": 4.54,
        "unlike its track": 0.39,
        "from nowhere": 1.92,
        "to nowhere": 1.38,
    },
    "cluster": {
        "base": -3.86,
        "like two cells": 0.74,
        "large": 1.3,
        "large for its track": 4.12,
        "ragged": 5.95,
        "unlike its track": 0.16,
    },
    "link": {
        "base": -0.17,
        "close rival": 0.4,
        "better rival": 0.11,
        "trouble nearby": 0.14,
        "suddenly small": 0.42,
        "unlike its track": -0.13,
        "inland": 0.15,
        "small": -0.3,
        "low score": -0.01,
        "in a cluster": 1.02,
        "long step": 0.72,
        "long gap": 2.22,
        "like two cells": 0.05,
    },
    "division": {
        "base": -2.69,
        "close rival": 0.25,
        "better rival": 0.11,
        "trouble nearby": 0.84,
        "suddenly small": 1.34,
        "unlike its track": 0.01,
        "inland": -0.53,
        "small": -0.45,
        "low score": 0.06,
        "in a cluster": 0.47,
    },
    "loose end": {
        "base": -2.68,
        "close rival": 0.17,
        "better rival": 0.17,
        "trouble nearby": 0.39,
        "suddenly small": -1.18,
        "unlike its track": 0.11,
        "inland": 0.04,
        "small": 0.06,
        "low score": 0.09,
        "in a cluster": -0.52,
        "long track": 0.02,
    },
    "count": {
        "base": -4.7,
        "close rival": 0.06,
        "better rival": 0.09,
        "trouble nearby": 0.54,
        "suddenly small": 0.97,
        "unlike its track": 0.05,
        "inland": -0.74,
        "set aside": 3.09,
    },
}


def log_odds(kind: str, signs: Signs) -> np.ndarray:
    weights = WEIGHTS[kind]
    return weights["base"] + np.sum([weights[name] * values for name, values in signs.items()], axis=0)


def probability(kind: str, signs: Signs) -> np.ndarray:
    return special.expit(log_odds(kind, signs))
