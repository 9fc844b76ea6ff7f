"""Fixes that put a second cell in a track's outlines, and say where it comes from and where it goes."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from napari_vtl.correct.following import Sighting
from napari_vtl.review.fixes.alternative import Alternative, Passage, frames_in_words
from napari_vtl.review.fixes.surroundings import BACK, LONGEST, ON, Surroundings
from napari_vtl.review.stretches import best_length

BESIDE = 1.5  # diameters within which a cell may have gone into an outline, or come out of it
SLACK, UNLIKELY = 1.5, -4.5  # log odds: a frame is like two cells if nearly as much so as the one in question

# Where a second cell's stay begins or ends: a place on the host's track, and the node beyond or None.
Door = tuple[int, int | None]


def second_cells(
    around: Surroundings, host: int, source: int | None = None, onward: int | None = None
) -> Iterator[Alternative]:
    """Stays that take in the node `host`. Given a `source` they begin there, and given `onward` end."""
    lineage, hosts = around.lineage, around.find.track_nodes(around.track(host))
    hosts = hosts[np.abs(lineage.frame[hosts] - around.frame(host)) <= LONGEST]
    if not lineage.sizes(host):
        return
    at, odds = int(np.flatnonzero(hosts == host)[0]), around.evidence.trait("two cells", lineage, hosts)
    entries = _entries(around, hosts, odds, at) if source is None else [(at, source)]
    exits = _exits(around, hosts, odds, at) if onward is None else [(at, onward)]
    frames, positions = lineage.frame[hosts].tolist(), lineage.positions(hosts)
    steps = [Sighting(*step, shares=True) for step in zip(frames, positions, hosts.tolist(), strict=True)]
    beside, size = np.pad(odds, 1, constant_values=UNLIKELY), np.log(np.maximum(lineage.sizes(hosts), 1))
    for (first, comes_from), (last, goes_to) in product(entries, exits):
        stay = odds[first : last + 1]
        clues = {
            "like two": stay.mean(),
            "least like two": stay.min(),
            "like two before": beside[first] - stay[0],
            "like two after": beside[last + 2] - stay[-1],
            "grows at first": np.clip(size[first] - size[max(first - 1, 0)], -0.7, 0.7),
            "shrinks at last": np.clip(size[last] - size[min(last + 1, len(size) - 1)], -0.7, 0.7),
        }
        passage = Passage(comes_from, tuple(steps[first : last + 1]), goes_to)
        yield Alternative(_describe(around, passage), "two cells", passages=(passage,), clues=clues)


def hosts_beside(around: Surroundings, node: int, direction: int) -> list[int]:
    """The outlines that a cell may be in, a frame before its start or after its end."""
    return around.cells_near(around.frame(node) + direction, around.lineage.positions(node), BESIDE)[:2]


def _entries(around: Surroundings, hosts: np.ndarray, odds: np.ndarray, at: int) -> list[Door]:
    size = np.log(np.maximum(around.lineage.sizes(hosts), 1))
    likeliest = at - _how_far(odds[: at + 1][::-1])
    doors: list[Door] = [(likeliest, None), *_loose_doors(around, hosts[: at + 1], BACK)]
    for first in (
        likeliest,
        at - _to_jump(size[: at + 1][::-1]),
        1 + int(around.evidence.trait("like a mother", around.lineage, hosts[: max(at, 1)]).argmax()),
        *(at - back for back in (0, 1, 2, 3, 5, 10)),
    ):
        if 0 < first <= at and around.may_divide(hosts[first - 1]):
            doors.append((first, int(hosts[first - 1])))
    if around.find.track_nodes(around.track(hosts[0]))[0] == hosts[0]:
        doors.append((0, None))
    return _best_doors(doors)


def _exits(around: Surroundings, hosts: np.ndarray, odds: np.ndarray, at: int) -> list[Door]:
    doors: list[Door] = [(at + _how_far(odds[at:]), None), (at, None)]
    doors += [(at + place, node) for place, node in _loose_doors(around, hosts[at:], ON)]
    if len(later := around.find.successors(hosts[-1])) != 1:  # a daughter may be the second cell itself
        doors.append((len(hosts) - 1, later[-1] if later else None))
    return _best_doors(doors)


def _best_doors(doors: list[Door]) -> list[Door]:
    """A cell does not come from nowhere at a place where a loose end is at hand, or go there."""
    linked = {place for place, node in doors if node is not None}
    return [door for door in dict.fromkeys(doors) if door[1] is not None or door[0] not in linked]


def _how_far(odds: np.ndarray) -> int:
    """For how many frames beyond the first the outlines stay like two cells."""
    return best_length(odds[1:] - max(min(odds[0], 0) - SLACK, UNLIKELY))


def _to_jump(size: np.ndarray) -> int:
    """For how many frames beyond the first the outlines are large, before they fall the most."""
    return int(np.argmax(size[:-1] - size[1:])) if len(size) > 1 else 0


def _loose_doors(around: Surroundings, hosts: np.ndarray, direction: int) -> list[Door]:
    """The two nearest places where a track ends just before a host, or starts just after."""
    frame, loose = around.lineage.frame, around.loose(direction)
    places = frame[hosts].searchsorted(frame[loose] - direction).clip(max=len(hosts) - 1)
    in_time = frame[hosts[places]] == frame[loose] - direction
    loose, places = loose[in_time], places[in_time]
    distance = around.distances(loose, around.lineage.positions(hosts[places]))
    nearest = [n for n in np.argsort(distance)[:2] if distance[n] <= BESIDE]
    return [(int(places[n]), int(loose[n])) for n in nearest]


def _describe(around: Surroundings, passage: Passage) -> str:
    source, onward, host = passage.source, passage.onward, around.track(passage.hosts[0])
    frames = [step.frame for step in passage.steps]
    when, was_daughter = frames_in_words(frames), onward is not None and around.before(onward) is not None
    if source is not None and around.track(source) == host:
        if was_daughter:
            return f"Cell {host} divides earlier, in frame {frames[0]}"
        if onward is not None:
            return f"Cell {host} divides in frame {frames[0]}, and {around.track(onward)} is its daughter"
        return f"Cell {host} has divided, and is two cells in {when}"
    named = [around.track(node) for node in (source, onward) if node is not None]
    if not named:
        return f"Cell {host} is two cells in {when}"
    then = f", then goes on as {named[1]}" if len(named) == 2 else ""
    return f"Cell {named[0]} shares the outline of {host} in {when}{then}"
