"""How much each clue adds to the log odds of a mistake.

The clues are measured against what is usual in the same movie, so one set of weights serves all movies.
`benchmarks/doubt_weights.py` fits them to tracks whose errors are known.
"""

import numpy as np
from scipy import special

Clues = dict[str, np.ndarray]

WEIGHTS: dict[str, dict[str, float]] = {
    "sharing": {
        "base": -7.26,
        "long": 0.96,
        "small": 1.89,
        "faint": -0.41,
        "no waist": 0.58,
        "round together": 25.88,
        "unlike its track": 0.09,
        "once very unlike": 0.2,
        "more in the outline": 1.97,
        "came together": -0.47,
        "large together": 1.61,
        "from nowhere": 0.01,
        "to nowhere": -0.8,
        "sisters": 0.01,
        "whole before and after": 1.18,
        "both seen before": -0.06,
        "both seen after": -0.01,
    },
    "touching": {
        "base": -8.73,
        "long": 0.71,
        "small": 1.73,
        "faint": 1.43,
        "no waist": -3.67,
        "round together": 32.88,
        "unlike its track": 0.14,
        "once very unlike": 0.11,
        "more in the outline": -0.32,
        "came together": -0.27,
        "large together": 0.29,
        "from nowhere": 0.47,
        "to nowhere": 0.67,
        "sisters": 0.58,
        "whole before and after": 0.81,
        "both seen before": 0.23,
        "both seen after": 0.07,
    },
    "staying one": {
        "base": 0.35,
        "grown": -3.2,
        "less of a waist": 4.63,
        "small": 1.06,
        "shared": 0.28,
        "parted": -2.41,
        "faint": 1.33,
        "came together": -0.45,
        "born as sisters": 2.3,
        "loose end beyond": 2.5,
        "both seen beyond": -0.01,
    },
    "track": {
        "base": -8.45,
        "long": 0.3,
        "still": 3.17,
        "restless": -0.25,
        "inland": 0.27,
        "small": 0.17,
        "faint": 1.32,
        "ragged": 4.57,
        "unlike its track": 0.41,
        "from nowhere": 1.91,
        "to nowhere": 1.36,
    },
    "cluster": {
        "base": -4.21,
        "like two cells": 0.67,
        "large": 1.01,
        "large for its track": 4.22,
        "ragged": 6.05,
        "unlike its track": 0.17,
    },
    "link": {
        "base": -0.2,
        "close rival": 0.4,
        "better rival": 0.11,
        "trouble nearby": 0.14,
        "suddenly small": 0.4,
        "unlike its track": -0.13,
        "inland": 0.16,
        "small": -0.28,
        "low score": -0.01,
        "in a cluster": 1.03,
        "long step": 0.73,
        "long gap": 2.2,
        "like two cells": 0.05,
    },
    "division": {
        "base": -2.35,
        "close rival": 0.26,
        "better rival": 0.1,
        "trouble nearby": 0.79,
        "suddenly small": 1.33,
        "unlike its track": 0.0,
        "inland": -0.58,
        "small": -0.46,
        "low score": 0.06,
        "in a cluster": 0.47,
    },
    "loose end": {
        "base": -2.75,
        "close rival": 0.18,
        "better rival": 0.16,
        "trouble nearby": 0.46,
        "suddenly small": -1.18,
        "unlike its track": 0.1,
        "inland": 0.06,
        "small": 0.13,
        "low score": 0.08,
        "in a cluster": -0.52,
        "long track": 0.02,
    },
    "count": {
        "base": -5.09,
        "close rival": 0.04,
        "better rival": 0.12,
        "trouble nearby": 0.45,
        "suddenly small": 0.94,
        "unlike its track": 0.1,
        "inland": -0.73,
        "set aside": 2.59,
    },
}


def log_odds(kind: str, clues: Clues) -> np.ndarray:
    weights = WEIGHTS[kind]
    return weights["base"] + np.sum([weights[name] * values for name, values in clues.items()], axis=0)


def probability(kind: str, clues: Clues) -> np.ndarray:
    return special.expit(log_odds(kind, clues))
