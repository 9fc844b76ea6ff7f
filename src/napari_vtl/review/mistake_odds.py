"""How much each clue adds to the log odds of a mistake, or of an answer being the one that mends it.

The clues are measured against what is usual in the same movie, so one set of weights serves all movies.
`benchmarks/doubt_weights.py` fits them to tracks whose errors are known, and writes `weights.json`.
"""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import special

Clues = dict[str, np.ndarray]

WEIGHTS_FILE = Path(__file__).with_name("weights.json")
WEIGHTS: dict[str, dict[str, float]] = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))


def log_odds(kind: str, clues: Mapping[str, np.ndarray | float]) -> np.ndarray:
    """A clue that the fitting never met counts for nothing."""
    weights = WEIGHTS[kind]
    return np.add(weights["base"], sum(weights.get(name, 0.0) * values for name, values in clues.items()))


def probability(kind: str, clues: Clues) -> np.ndarray:
    return special.expit(log_odds(kind, clues))
