"""The explanations that compete with the tracks: every short closed path through the trellis."""

from typing import NamedTuple

import numpy as np

from napari_vtl.link.solver.arcs import OUTSIDE, arc_buffer, arc_gain, arcs_from, opening_arcs
from napari_vtl.link.trellis import NONE, Trellis
from napari_vtl.model.kernels import kernel

DEPTH = 9  # arcs: enough to swap three cells, move a division by a frame, or drop a track of three frames
HOPELESS = -18.0
ARRIVAL_SLACK = 25.0  # an arrival is judged once it has been counted or has taken another's place
MOST_LISTED = 2000


class Rivals(NamedTuple):
    gain: np.ndarray  # for each event, that of the best path that changes it: the negative of its margin
    key: np.ndarray  # the same number for the events whose best path is the same
    listed: np.ndarray  # the paths that change the event in focus: [path, arc, added or removed]
    listed_gain: np.ndarray


def find_rivals(trellis: Trellis, focus: int = NONE, known: Rivals | None = None) -> Rivals:
    """Follow every path. Given the `known` rivals, a path that is a worse way to mend the same mistake
    is measured against the best way, and not against the tracks."""
    events, room = len(trellis.events), MOST_LISTED if focus != NONE else 0
    rivals = Rivals(
        np.full(events, -np.inf, np.float32),
        np.zeros(events, np.int64),
        np.full((room, DEPTH, 2), NONE, np.int32),
        np.zeros(room),
    )
    arcs = np.empty((DEPTH, *arc_buffer(trellis).shape), np.int32)
    keys = np.random.default_rng(0).integers(1, 2**56, events + 1)
    stack = np.zeros((2, DEPTH), np.int64), np.zeros(DEPTH + 1)
    mended = np.zeros(events, np.float32) if known is None else np.maximum(known.gain, 0)
    listed = _follow(trellis, mended, focus, keys, rivals, arcs, *stack)
    return rivals._replace(listed=rivals.listed[:listed], listed_gain=rivals.listed_gain[:listed])


@kernel(allocates=False)
def _follow(
    trellis: Trellis,
    mended: np.ndarray,
    focus: int,
    keys: np.ndarray,
    rivals: Rivals,
    arcs: np.ndarray,
    stack: np.ndarray,
    gain: np.ndarray,
) -> int:
    """Depth first. At each level the path takes arc `taken[level]` of `count[level]` in `arcs[level]`."""
    taken, count = stack[0], stack[1]
    listed = 0
    for root in range(2 * len(trellis.frame)):
        row = root // 2
        goal = 2 * row + 1 if root % 2 else OUTSIDE  # a loop, or a path from outside and back
        count[0] = arcs_from(trellis, goal, arcs[0]) if root % 2 else opening_arcs(trellis, row, arcs[0])
        level, taken[0] = 0, -1
        while level >= 0:
            taken[level] += 1
            if taken[level] == count[level]:
                level -= 1
                continue
            state, add, remove = (
                arcs[level, taken[level], 0],
                arcs[level, taken[level], 1],
                arcs[level, taken[level], 2],
            )
            gain[level + 1] = gain[level] + arc_gain(trellis.events, add, remove)
            least = HOPELESS if state % 2 else HOPELESS - ARRIVAL_SLACK  # OUTSIDE is odd too
            if gain[level + 1] < least or _repeats(arcs, taken, level):
                continue
            if state == goal:
                listed = _note(arcs, taken, level, gain[level + 1], mended, focus, keys, rivals, listed)
            elif state != OUTSIDE and level + 1 < DEPTH:
                level += 1
                count[level], taken[level] = arcs_from(trellis, state, arcs[level]), -1
    return listed


@kernel(allocates=False)
def _repeats(arcs: np.ndarray, taken: np.ndarray, last: int) -> bool:
    for level in range(last):
        if arcs[level, taken[level], 0] == arcs[last, taken[last], 0]:
            return True
        for new in range(1, 3):
            for old in range(1, 3):
                if arcs[last, taken[last], new] == arcs[level, taken[level], old] != NONE:
                    return True
    return False


@kernel(allocates=False)
def _note(
    arcs: np.ndarray,
    taken: np.ndarray,
    last: int,
    gain: float,
    mended: np.ndarray,
    focus: int,
    keys: np.ndarray,
    rivals: Rivals,
    listed: int,
) -> int:
    key, in_focus, best = 0, False, 0.0
    for level in range(last + 1):
        for side in range(1, 3):
            event = arcs[level, taken[level], side]
            key += 0 if event == NONE else keys[event]
            best = best if event == NONE else max(best, mended[event])
            in_focus |= event == focus
    if gain < best - 1e-3:
        gain -= best
    in_focus &= listed < len(rivals.listed)
    for level in range(last + 1):
        for side in range(1, 3):
            event = arcs[level, taken[level], side]
            if event != NONE and gain > rivals.gain[event] + 1e-4:
                rivals.gain[event], rivals.key[event] = gain, key
            if in_focus:
                rivals.listed[listed, level, side - 1], rivals.listed_gain[listed] = event, gain
    return listed + in_focus
