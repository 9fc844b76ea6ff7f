"""Paths through the trellis, stored as steps that point back to the step before."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.solver.arcs import OUTSIDE
from napari_vtl.link.trellis import NONE
from napari_vtl.model.kernels import kernel

STEP_DTYPE = np.dtype(
    [
        ("gain", "f8"),  # of the whole path up to here
        ("before", "i4"),
        ("state", "i4"),
        ("add", "i4"),
        ("remove", "i4"),
    ]
)


@kernel(allocates=False)
def write_step(steps: np.ndarray, step: int, before: int, arcs: np.ndarray, arc: int, gain: float) -> None:
    steps[step].gain = gain
    steps[step].before = before
    steps[step].state = arcs[arc, 0]
    steps[step].add = arcs[arc, 1]
    steps[step].remove = arcs[arc, 2]


@kernel(allocates=False)
def gain_to_beat(steps: np.ndarray, best: np.ndarray, state: int) -> float:
    """What a path has to beat to be worth following into a state."""
    if state == OUTSIDE:
        return constants.LEAST_GAIN
    return -np.inf if best[state] == NONE else steps[best[state]].gain + constants.LEAST_GAIN


@kernel(allocates=False)
def touches(steps: np.ndarray, step: int, add: int, remove: int) -> bool:
    """Whether a step changes either event. An arc's gain holds only if no other arc of its path does."""
    own = (steps[step].add, steps[step].remove)
    return (add != NONE and add in own) or (remove != NONE and remove in own)


@kernel(allocates=False)
def is_stale(steps: np.ndarray, step: int, changed: np.ndarray) -> bool:
    """Whether another path has changed one of a step's events since the step was written."""
    add, remove = steps[step].add, steps[step].remove
    return (add != NONE and changed[add] > step) or (remove != NONE and changed[remove] > step)


@kernel(allocates=False)
def apply_path(
    events: np.ndarray, steps: np.ndarray, last: int, stop: int, changed: np.ndarray, now: int
) -> None:
    """Carry out the steps from `last` back to, but without, `stop`. `now` is the number of steps written."""
    step = last
    while step != stop:
        for event, change in ((steps[step].add, 1), (steps[step].remove, -1)):
            if event != NONE:
                events[event].used += change
                changed[event] = now
        step = steps[step].before
