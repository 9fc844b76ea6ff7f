"""From clues to the log odds of a mistake, or of an answer being the one that mends it.

The clues are measured against what is usual in the same movie, so one set of weights serves all movies.
`benchmarks/doubt_weights.py` fits them to tracks whose errors are known, and writes `weights.json`.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

Clues = dict[str, np.ndarray]

WEIGHTS_FILE = Path(__file__).with_name("weights.json")
BLOCK = 20_000  # cases that are weighed at once


class Weights(NamedTuple):
    """A network of one hidden layer. The first column of `of_clues` leads straight to the odds."""

    clues: list[str]
    of_clues: np.ndarray  # a row for each clue, and a last one that is always added
    of_hidden: np.ndarray

    @classmethod
    def from_json(cls, stored: dict[str, list[float]]) -> "Weights":
        *clues, _, _ = stored
        *of_clues, of_hidden = (np.array(row, np.float32) for row in stored.values())
        return cls(clues, np.array(of_clues), of_hidden)

    def log_odds(self, table: np.ndarray) -> np.ndarray:
        """The table has a column for each of `clues`."""
        sums = table @ self.of_clues[:-1] + self.of_clues[-1]
        return sums[:, 0] + np.tanh(sums[:, 1:]) @ self.of_hidden


WEIGHTS = {
    kind: Weights.from_json(stored) for kind, stored in json.loads(WEIGHTS_FILE.read_text("utf-8")).items()
}


def log_odds(kind: str, clues: Mapping[str, np.ndarray]) -> np.ndarray:
    """A clue that the fitting never met counts for nothing, and one that is not given is 0."""
    weights, count = WEIGHTS[kind], len(next(iter(clues.values())))
    odds = np.zeros(count, np.float32)
    for start in range(0, count, BLOCK):
        table = np.zeros((len(weights.clues), min(BLOCK, count - start)), np.float32)
        for row, name in enumerate(weights.clues):
            if name in clues:
                table[row] = clues[name][start : start + BLOCK]
        odds[start : start + BLOCK] = weights.log_odds(table.T)
    return odds


def probability(kind: str, clues: Clues) -> np.ndarray:
    return special.expit(log_odds(kind, clues))
