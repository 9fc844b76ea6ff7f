"""Improve finished tracks by the changes that a forward sweep cannot make.

A Viterbi path only moves forward in time and always adds cells. Here a path may follow the same arcs in any
direction and may close on itself, so it can take a cell out again, reroute a stretch of track, move a
division or rotate identities among any number of cells. The search is Bellman and Ford's, and each path
is applied as soon as it is found, which keeps all of them short.
"""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.solver.arcs import OUTSIDE, arc_buffer, arc_gain, arcs_from, opening_arcs
from napari_vtl.link.solver.paths import STEP_DTYPE, apply_path, gain_to_beat, is_stale, touches, write_step
from napari_vtl.link.trellis import NONE, Trellis
from napari_vtl.model.kernels import kernel


def improve(
    trellis: Trellis, *, dividing: bool = True, within: np.ndarray | None = None
) -> tuple[float, bool]:
    """Returns the gain in score, and whether the search came to its end before it ran out of room.

    A path that adds a division may hide a better one with which it shares an event. Without `dividing` there
    are none, and no improvement to the migrations is missed. Paths keep to the detections marked `within`.
    """
    n, arcs = len(trellis.frame), arc_buffer(trellis)
    steps = np.empty(constants.STEPS_PER_DETECTION * n + 10 * len(arcs), STEP_DTYPE)
    best = np.full(2 * n, NONE, np.int32)  # the step that ends the best path to each state
    changed = np.zeros(len(trellis.events), np.int32)
    within = np.ones(n, bool) if within is None else within
    unsettled, written, total = within.copy(), 0, 0.0
    while True:
        queue = written
        written = _reopen(trellis, unsettled, steps, written, best, np.zeros(n, bool), arcs, within, dividing)
        written, gain = _search(trellis, steps, queue, written, best, changed, arcs, within, dividing)
        total += gain
        if written + len(arcs) >= len(steps):
            return total, False
        if not gain:
            return total, True
        unsettled[:] = False
        _drop_stale(trellis.events, steps[:written], best, changed, queue, unsettled)


@kernel(allocates=False)
def _divides(events: np.ndarray, event: int) -> bool:
    return event != NONE and events[event].sister != NONE


@kernel(allocates=False)
def _reopen(
    trellis: Trellis,
    unsettled: np.ndarray,
    steps: np.ndarray,
    written: int,
    best: np.ndarray,
    around: np.ndarray,
    arcs: np.ndarray,
    within: np.ndarray,
    dividing: bool,
) -> int:
    """Queue the paths that begin at the unsettled detections, and those that have come next to them."""
    events = trellis.events
    for detection in range(len(unsettled)):
        if unsettled[detection]:
            around[detection] = True
            for slot in range(trellis.row_start[2 * detection], trellis.row_start[2 * detection + 2]):
                link = events[trellis.row_events[slot]]
                around[link.source] = around[link.target] = around[max(link.target, link.sister)] = True
    for detection in range(len(around)):
        if not (around[detection] and within[detection]) or written + len(arcs) >= len(steps):
            continue
        for state in (2 * detection, 2 * detection + 1):
            if best[state] != NONE:
                steps[written] = steps[best[state]]
                best[state] = written
                written += 1
        for arc in range(opening_arcs(trellis, detection, arcs)):
            gain = arc_gain(events, arcs[arc, 1], arcs[arc, 2])
            if gain > gain_to_beat(steps, best, arcs[arc, 0]) and (
                dividing or not _divides(events, arcs[arc, 1])
            ):
                write_step(steps, written, NONE, arcs, arc, gain)
                best[arcs[arc, 0]] = written
                written += 1
    return written


@kernel(allocates=False)
def _search(
    trellis: Trellis,
    steps: np.ndarray,
    queue: int,
    written: int,
    best: np.ndarray,
    changed: np.ndarray,
    arcs: np.ndarray,
    within: np.ndarray,
    dividing: bool,
) -> tuple[int, float]:
    """The steps from `queue` on are extended in turn, unless a better one has reached the same state."""
    events, total = trellis.events, 0.0
    before = queue - 1
    while before + 1 < written and written + len(arcs) < len(steps):
        before += 1
        if best[steps[before].state] != before:
            continue
        for arc in range(arcs_from(trellis, steps[before].state, arcs)):
            state, add, remove = arcs[arc, 0], arcs[arc, 1], arcs[arc, 2]
            gain = steps[before].gain + arc_gain(events, add, remove)
            if gain <= gain_to_beat(steps, best, state) or (not dividing and _divides(events, add)):
                continue
            if state != OUTSIDE and not within[state // 2]:
                continue
            step = before
            while step != NONE and steps[step].state != state:
                if touches(steps, step, add, remove) or is_stale(steps, step, changed):
                    break
                step = steps[step].before
            if step == NONE and state != OUTSIDE:
                write_step(steps, written, before, arcs, arc, gain)
                best[state] = written
                written += 1
            elif step == NONE or (
                steps[step].state == state and gain > steps[step].gain + constants.LEAST_GAIN
            ):
                write_step(steps, written, before, arcs, arc, gain)  # back at OUTSIDE, or round a loop
                apply_path(events, steps, written, step, changed, written)
                total += gain - (0.0 if step == NONE else steps[step].gain)
                break
    return written, total


@kernel(allocates=False)
def _drop_stale(
    events: np.ndarray,
    steps: np.ndarray,
    best: np.ndarray,
    changed: np.ndarray,
    since: int,
    unsettled: np.ndarray,
) -> None:
    """Forget the paths through changed events, and mark where that leaves something to search for."""
    for step in range(len(steps)):
        before, state = steps[step].before, steps[step].state
        if is_stale(steps, step, changed) or (before != NONE and steps[before].gain == -np.inf):
            steps[step].gain = -np.inf
            if best[state] == step:
                best[state] = NONE
                unsettled[state // 2] = True
    for event in range(len(events)):
        if changed[event] > since:
            if events[event].source == NONE:
                unsettled[event % len(unsettled)] = True
            else:
                unsettled[events[event].source] = unsettled[events[event].target] = True
