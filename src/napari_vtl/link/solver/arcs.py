"""The arcs of the state space diagram, given the tracks so far (§3.4.2, §3.4.4 and Appendix 3.A).

A path carries one loose end through the diagram. Detection d has two states: in 2d a cell has arrived that
the detection does not count yet, and in 2d + 1 a counted cell has nowhere to go yet. OUTSIDE stands for all
the thesis's "born later" and "dead" states. An arc adds at most one event and removes at most one.

A swap is then three arcs: arrive where a track already passes, remove that track's link, and continue from
its first half. In a generalised swap the removed or added events are starts, ends or divisions. Arcs are
made when they are asked for, so the trellis needs no rebuilding after a path is added.
"""

import numpy as np

from napari_vtl.link.trellis import NONE, TAIL, Trellis
from napari_vtl.model.kernels import kernel

OUTSIDE = -1


def arc_buffer(trellis: Trellis) -> np.ndarray:
    """Room for any state's arcs, a row each: the state it leads to, the event added, the event removed."""
    most_links = int(np.diff(trellis.row_start).max(initial=0))
    return np.empty(((most_links + 3) ** 2, 3), np.int32)


@kernel(allocates=False)
def arc_gain(events: np.ndarray, add: int, remove: int) -> float:
    gain = 0.0
    if add != NONE:
        gain += events[add].gain[min(events[add].used, TAIL)]
    if remove != NONE:
        gain -= events[remove].gain[min(events[remove].used - 1, TAIL)]
    return gain


@kernel(allocates=False)
def _put(arcs: np.ndarray, count: int, state: int, add: int, remove: int) -> int:
    arcs[count, 0], arcs[count, 1], arcs[count, 2] = state, add, remove
    return count + 1


@kernel(allocates=False)
def _other_daughter(events: np.ndarray, division: int, daughter: int) -> tuple[int, int]:
    """The other daughter's detection, and the plain migration to it."""
    event = events[division]
    return (event.sister, event.to_sister) if event.target == daughter else (event.target, event.to_target)


@kernel(allocates=False)
def opening_arcs(trellis: Trellis, detection: int, arcs: np.ndarray) -> int:
    """Fill `arcs` with those from OUTSIDE into a detection's states, and return their number."""
    events, n = trellis.events, len(trellis.frame)
    count = _put(arcs, 0, 2 * detection, n + detection, NONE)  # a track starts
    if events[2 * n + detection].used:  # a track that ended here goes on
        count = _put(arcs, count, 2 * detection + 1, NONE, 2 * n + detection)
    for slot in range(trellis.row_start[2 * detection], trellis.row_start[2 * detection + 1]):
        link = trellis.row_events[slot]
        if events[link].sister != NONE:
            migration = _other_daughter(events, link, detection)[1]
            if migration != NONE and events[migration].used:  # a migration becomes a division
                count = _put(arcs, count, 2 * detection, link, migration)
    return count


@kernel(allocates=False)
def arcs_from(trellis: Trellis, state: int, arcs: np.ndarray) -> int:
    """Fill `arcs` with those out of a state, and return their number."""
    if state % 2:
        return _departures(trellis, state // 2, arcs)
    return _arrivals(trellis, state // 2, arcs)


@kernel(allocates=False)
def _arrivals(trellis: Trellis, here: int, arcs: np.ndarray) -> int:
    """One cell too many has arrived: count it, or take away another arrival."""
    events, row_start, row_events, n = (
        trellis.events,
        trellis.row_start,
        trellis.row_events,
        len(trellis.frame),
    )
    count = _put(arcs, 0, 2 * here + 1, here, NONE)
    if events[n + here].used:
        count = _put(arcs, count, OUTSIDE, NONE, n + here)
    for slot in range(row_start[2 * here], row_start[2 * here + 1]):
        link = row_events[slot]
        if not events[link].used:
            continue
        departure = 2 * events[link].source + 1
        if events[link].sister == NONE:
            count = _put(arcs, count, departure, NONE, link)
            continue
        sister, migration = _other_daughter(events, link, here)
        count = _put(arcs, count, departure, n + sister, link)  # the sister loses her mother too
        if migration != NONE:  # the division becomes a migration to the sister
            count = _put(arcs, count, OUTSIDE, migration, link)
        for other_slot in range(row_start[departure], row_start[departure + 1]):
            other = row_events[other_slot]
            another_division = other != link and events[other].sister != NONE
            if another_division and (events[other].target == sister or events[other].sister == sister):
                new_sister = _other_daughter(events, other, sister)[0]
                count = _put(arcs, count, 2 * new_sister, other, link)
    return count


@kernel(allocates=False)
def _departures(trellis: Trellis, here: int, arcs: np.ndarray) -> int:
    """A cell has nowhere to go: give it a way on, or stop counting it."""
    events, row_start, row_events, n = (
        trellis.events,
        trellis.row_start,
        trellis.row_events,
        len(trellis.frame),
    )
    count = _put(arcs, 0, OUTSIDE, 2 * n + here, NONE)
    if events[here].used:
        count = _put(arcs, count, 2 * here, NONE, here)
    for slot in range(row_start[2 * here + 1], row_start[2 * here + 2]):
        link = row_events[slot]
        target, sister = events[link].target, events[link].sister
        if sister == NONE:
            count = _put(arcs, count, 2 * target, link, NONE)
            continue
        # It divides, and one daughter is a track that had no mother.
        if events[n + sister].used:
            count = _put(arcs, count, 2 * target, link, n + sister)
        if events[n + target].used and target != sister:
            count = _put(arcs, count, 2 * sister, link, n + target)
        for other_slot in range(row_start[2 * target], row_start[2 * target + 1]):
            other = row_events[other_slot]
            if events[other].used and other != link and _other_daughter(events, other, target)[0] == sister:
                count = _put(arcs, count, 2 * events[other].source + 1, link, other)  # both change mother
    return count
