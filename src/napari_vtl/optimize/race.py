"""Giving up a trial early. Most fail, and show it soon if the patches with most to gain go first.

Losses have a row for each patch, and a column for each kind of mistake.
"""

import math

import numpy as np

_LEAST_RACE = 300  # less work than this, in cells outlined, is always done in full
_HEATS = (0.06, 0.15, 0.3, 0.6)  # the shares of the work after which a trial must be promising to go on
_BENEFIT_OF_DOUBT = 1.0  # standard errors
_HARM_TO_COME = 0.5  # the other patches are easier, and so are harmed less


def heats(work: np.ndarray, losses: np.ndarray, has_outlines: np.ndarray) -> list[list[int]]:
    """The patches, in the groups in which to try them."""
    if work.sum() < _LEAST_RACE:
        return [list(range(len(work)))]
    promise = losses.sum(axis=1) / work
    place = np.zeros(len(work))  # the share of the work before it, among patches with its kind of truth
    for kind in map(np.flatnonzero, (has_outlines, ~has_outlines)):
        order = kind[np.argsort(-promise[kind], kind="stable")]
        place[order] = (np.cumsum(work[order]) - work[order]) / work[order].sum()
    heat = np.searchsorted(_HEATS, place, side="right")
    return [np.flatnonzero(heat == number).tolist() for number in np.unique(heat)]


def hoped_gain(work: np.ndarray, before: np.ndarray, after: np.ndarray, done: np.ndarray) -> float:
    """What a trial may gain in all, judging by the patches that are done. It is exact once all are."""
    total = 0.0
    for old, new in zip(before.T, after.T, strict=True):
        gains = (old - new)[done]
        if gains.sum() > 0:  # there is more to gain as far as there are mistakes left
            times = old.sum() / old[done].sum()
        elif gains.any():
            at_stake = (old > 0) | (new > 0)
            times = 1 + _HARM_TO_COME * work[at_stake & ~done].sum() / work[at_stake & done].sum()
        else:
            continue
        # A harm that one patch alone shows may be chance.
        error = gains.std() * math.sqrt(len(gains) * times * max(times - 1, 0))
        total += float(gains.sum() * times + _BENEFIT_OF_DOUBT * error)
    return total
