"""How likely each link is, over all the ways to link a movie and not just the best one.

The best linking joins a particle that vanishes to any that appears nearby, so it shows too few of both.
"""

from typing import NamedTuple

import numpy as np

_SWEEPS = 30


class Chances(NamedTuple):
    link: np.ndarray
    starts: np.ndarray  # for each detection: that its track starts there, if it is a particle at all
    ends: np.ndarray


def link_chances(
    source: np.ndarray,
    target: np.ndarray,
    likelihood: np.ndarray,
    arrival: np.ndarray,
    departure: np.ndarray,
    clutter: float,
) -> Chances:
    """By belief propagation. A detection is false, or has one way in and one way out."""
    count = len(arrival)
    # What each link is worth to its target and to its source, given the other end's alternatives.
    inward, outward = likelihood / departure[source], likelihood / arrival[target]
    for _ in range(_SWEEPS):
        ways_in = arrival + np.bincount(target, inward, count)
        ways_out = departure + np.bincount(source, outward, count)
        inward = likelihood / (clutter / ways_in[source] + _others(ways_out, departure, source, outward))
        ways_in = arrival + np.bincount(target, inward, count)
        free = 1 / (clutter / ways_out[target] + _others(ways_in, arrival, target, inward))
        outward = likelihood * free
    odds = inward * free
    return Chances(odds / (1 + odds), arrival / ways_in, departure / ways_out)


def _others(ways: np.ndarray, least: np.ndarray, detection: np.ndarray, own: np.ndarray) -> np.ndarray:
    """A detection's ways but for each link's own, which may be so large that the rest is rounded away."""
    return np.maximum(ways[detection] - own, least[detection])
