"""Add tracks along the highest scoring paths through the trellis (§3.4.3)."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.solver.arcs import OUTSIDE, arc_buffer, arc_gain, arcs_from, opening_arcs
from napari_vtl.link.solver.paths import STEP_DTYPE, apply_path, gain_to_beat, is_stale, touches, write_step
from napari_vtl.link.trellis import NONE, Trellis
from napari_vtl.model.kernels import kernel


def add_best_paths(trellis: Trellis, *, swaps: bool = True, most: int | None = None) -> np.ndarray:
    """Sweep once, and add the best path and then the best that do not touch it. Returns their gains."""
    n = len(trellis.frame)
    frame_start = np.append(np.flatnonzero(np.diff(trellis.frame, prepend=-1)), n)
    room = 8 * n + 1
    while True:
        steps = np.empty(room, STEP_DTYPE)
        best = np.full(2 * n, NONE, np.int32)  # the step that ends the best path to each state
        buffers = np.empty(n, np.int32), arc_buffer(trellis), arc_buffer(trellis)
        written = _sweep(trellis, frame_start, swaps, steps, best, *buffers)
        if written < room:
            break
        room = 2 * room + 1000
    closed = np.flatnonzero(steps["state"][:written] == OUTSIDE)
    closed = closed[np.argsort(-steps["gain"][closed], kind="stable")]
    changed = np.zeros(len(trellis.events), np.int32)
    gains = np.zeros(len(closed))
    _take_paths(
        trellis, steps[:written], closed, most or len(closed), changed, np.zeros(written, bool), gains
    )
    return gains[gains > 0]


@kernel(allocates=False)
def _offer(
    events: np.ndarray,
    steps: np.ndarray,
    written: int,
    best: np.ndarray,
    before: int,
    arcs: np.ndarray,
    arc: int,
) -> int:
    """Extend a path by an arc, if that is the best way yet into its state or closes it with a gain."""
    state, add, remove = arcs[arc, 0], arcs[arc, 1], arcs[arc, 2]
    gain = arc_gain(events, add, remove) + (0.0 if before == NONE else steps[before].gain)
    if gain <= gain_to_beat(steps, best, state) or written == len(steps):
        return written
    step = before
    for _ in range(constants.LOOK_BACK):
        if step == NONE:
            break
        if touches(steps, step, add, remove):
            return written
        step = steps[step].before
    write_step(steps, written, before, arcs, arc, gain)
    if state != OUTSIDE:
        best[state] = written
    return written + 1


@kernel(allocates=False)
def _sweep(
    trellis: Trellis,
    frame_start: np.ndarray,
    swaps: bool,
    steps: np.ndarray,
    best: np.ndarray,
    arrivals: np.ndarray,
    arcs: np.ndarray,
    onward: np.ndarray,
) -> int:
    """Find the best path to every state, frame by frame. Returns the number of steps written."""
    events = trellis.events
    written = 0
    for layer in range(len(frame_start) - 1):
        first, stop = frame_start[layer], frame_start[layer + 1]
        for detection in range(first, stop):
            for arc in range(opening_arcs(trellis, detection, arcs)):
                if swaps or arcs[arc, 0] == 2 * detection:
                    written = _offer(events, steps, written, best, NONE, arcs, arc)
            arrivals[detection] = best[2 * detection]

        # Each arrival may take over the track that it meets, and carry on with that track's first half.
        for arrival in arrivals[first:stop]:
            if not swaps or arrival == NONE:
                continue
            for arc in range(1, arcs_from(trellis, steps[arrival].state, arcs)):
                freed = written
                written = _offer(events, steps, written, best, arrival, arcs, arc)
                if written > freed and arcs[arc, 0] != OUTSIDE and arcs[arc, 0] % 2:
                    written = _depart(trellis, steps, written, best, freed, first, swaps, onward)

        for detection in range(first, stop):
            if best[2 * detection] != NONE:
                arcs[0, 0], arcs[0, 1], arcs[0, 2] = 2 * detection + 1, detection, NONE
                written = _offer(events, steps, written, best, best[2 * detection], arcs, 0)
            if best[2 * detection + 1] != NONE:
                written = _depart(trellis, steps, written, best, best[2 * detection + 1], stop, swaps, onward)
    return written


@kernel(allocates=False)
def _depart(
    trellis: Trellis,
    steps: np.ndarray,
    written: int,
    best: np.ndarray,
    step: int,
    earliest: int,
    swaps: bool,
    arcs: np.ndarray,
) -> int:
    """Offer the arcs that end the track or lead on to detection `earliest` or a later one."""
    for arc in range(arcs_from(trellis, steps[step].state, arcs)):
        state = arcs[arc, 0]
        if state == OUTSIDE or (state % 2 == 0 and state >= 2 * earliest and (swaps or arcs[arc, 2] == NONE)):
            written = _offer(trellis.events, steps, written, best, step, arcs, arc)
    return written


@kernel(allocates=False)
def _take_paths(
    trellis: Trellis,
    steps: np.ndarray,
    closed: np.ndarray,
    most: int,
    changed: np.ndarray,
    seen: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Back-track from each closing step in turn, and note the gain of each path that is taken.

    Best paths share their beginnings. One that runs into a path that was taken begins as a new track after
    that place instead, if it still gains. This is what lets a sweep add tracks all over the movie.
    """
    events, n = trellis.events, len(trellis.frame)
    taken = 0
    for index, last in enumerate(closed):
        step, cut, gain = last, NONE, 0.0
        while step != NONE and not seen[step] and not is_stale(steps, step, changed):
            seen[step] = True
            counted = steps[step].add
            if 0 <= counted < n and not changed[n + counted] and not events[n + counted].used:
                rest = steps[last].gain - steps[steps[step].before].gain + arc_gain(events, n + counted, NONE)
                if rest > gain:
                    cut, gain = step, rest
            step = steps[step].before
        if step == NONE:
            gain = steps[last].gain
            apply_path(events, steps, last, NONE, changed, len(steps))
        elif gain > constants.LEAST_GAIN:
            apply_path(events, steps, last, steps[cut].before, changed, len(steps))
            events[n + steps[cut].add].used += 1
            changed[n + steps[cut].add] = len(steps)
        else:
            continue
        gains[index] = gain
        taken += 1
        if taken == most:
            break
