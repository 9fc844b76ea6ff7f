"""Between our lineages and the nodes and edges that other programs store."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate, Kind, Lineage, Origin, chain_starts

LARGEST_TRACK = 10**8  # past this, a number is an identifier that no one reads, and is replaced


def lineage_from_edges(
    detections: Detections,
    edges: np.ndarray,
    job: Job,
    *,
    track: np.ndarray | None = None,
    hidden: np.ndarray | None = None,
    filled: np.ndarray | None = None,
    ending: np.ndarray | None = None,
) -> Lineage:
    """A node for each row of `detections`. `edges` are pairs of rows, in either order.

    Edges that a lineage cannot hold are reported. The numbers in `track` are kept as far as they fit them.
    """
    order = np.argsort(detections.frame, kind="stable")
    detections, edges = detections.take(order), np.argsort(order)[edges.reshape(-1, 2)]
    columns = {}
    if hidden is not None:
        columns["kind"] = np.where(hidden[order], Kind.NOT_A_CELL, Kind.CELL)
    if filled is not None:
        columns["origin"] = np.where(filled[order] == 1, Origin.FILLED, Origin.FOUND)
    predecessor = _predecessors(detections, edges, job)
    if ending is not None:
        last = ~np.isin(np.arange(len(order)), predecessor)
        known = last & np.isin(ending[order], [Fate.DIES, Fate.LEAVES])
        columns["ending"] = np.where(known, ending[order], Fate.LOST)
    if track is not None and len(track):
        numbers = _usable_numbers(track[order], job)
        if numbers.any():
            columns["track"] = _one_number_for_each_track(numbers, predecessor, job)
    return Lineage.from_links(detections, np.arange(len(order)), predecessor, **columns)


def _usable_numbers(track: np.ndarray, job: Job) -> np.ndarray:
    """From 1 to `LARGEST_TRACK`, moved there all together if need be, and 0 for a row without a number."""
    given = np.isfinite(track) & (track >= 0) & (track == np.floor(track))
    numbers = np.where(given, track, 0).astype(float)
    lowest = numbers[given].min(initial=np.inf)
    # Many programs count from 0, and Imaris from 1,000,000,000.
    shift = 0 if lowest <= LARGEST_TRACK or not given.any() else -(lowest // LARGEST_TRACK) * LARGEST_TRACK
    shift += lowest + shift == 0
    if not given.any() or numbers.max() + shift > LARGEST_TRACK or lowest > 2**53:
        job.note("The tracks were numbered anew, from 1 and with a number for each daughter.")
        return np.zeros(len(track), int)
    if shift:
        job.note(f"Tracks count from 1 here, so track {lowest:.0f} is now {lowest + shift:.0f}, and so on.")
    return np.where(given, numbers + shift, 0).astype(int)


def _one_number_for_each_track(numbers: np.ndarray, predecessor: np.ndarray, job: Job) -> np.ndarray:
    """Of the pieces that share a number, as a mother and her daughters may, the earliest keeps it."""
    linked = predecessor != NO_NODE
    only_child = linked & (np.bincount(predecessor[linked], minlength=len(numbers))[predecessor] == 1)
    continues = only_child & (numbers[predecessor] == numbers)
    starts = np.flatnonzero(~continues)
    keeps = np.zeros(len(starts), bool)
    keeps[np.unique(numbers[starts], return_index=True)[1]] = True
    others, highest = starts[~keeps | (numbers[starts] == 0)], numbers.max()
    if len(others):
        job.note(
            f"Tracks that had no number of their own were numbered anew, from {highest + 1}: {len(others):,}."
        )
    numbers = numbers.copy()
    numbers[others] = highest + 1 + np.arange(len(others))
    return numbers[chain_starts(np.where(continues, predecessor, np.arange(len(numbers))))]


def edges_past(edges: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The edges between the rows that are `kept`, counted among those. A track goes on past the others."""
    if kept.all():
        return edges
    before = np.arange(len(kept))
    into_gap = edges[~kept[edges[:, 1]]]
    before[into_gap[:, 1]] = into_gap[:, 0]
    edges = np.column_stack([chain_starts(before)[edges[:, 0]], edges[:, 1]])
    return (np.cumsum(kept) - 1)[edges[kept[edges].all(axis=1)]]


def edges_by_id(ids: Sequence | np.ndarray, pairs: Sequence | np.ndarray, path: Path) -> np.ndarray:
    """Edges between rows, from edges between the identifiers that the rows have."""
    row = {name: index for index, name in enumerate(ids)}
    if len(row) < len(ids):
        twice = next(name for index, name in enumerate(ids) if row[name] != index)
        raise VtlError(f"{path} has two cells with the ID {twice}.")
    try:
        return np.array([(row[a], row[b]) for a, b in pairs], int).reshape(-1, 2)
    except KeyError as error:
        raise VtlError(f"{path} has a link to the ID {error.args[0]}, which no cell has.") from None


def edges_by_track(
    track: np.ndarray, frames: np.ndarray, parents: Mapping[int, Sequence[int]], job: Job
) -> np.ndarray:
    """Edges along each track, and from each mother's last row to her daughter's first."""
    if len(track) == 0:
        return np.zeros((0, 2), int)
    order = np.lexsort((frames, track))
    in_order = track[order]
    same = in_order[1:] == in_order[:-1]
    starts, ends = order[np.r_[True, ~same]], order[np.r_[~same, True]]
    first, last = (dict(zip(track[rows].tolist(), rows.tolist(), strict=True)) for rows in (starts, ends))
    births, orphans = [], []
    for child, mother in ((number, parent) for number in first for parent in parents.get(number, ())):
        if mother in last and frames[last[mother]] < frames[first[child]]:
            births.append((last[mother], first[child]))
        elif mother in last and frames[first[mother]] < frames[first[child]]:
            # The mother's number goes on in one daughter, as some programs have it.
            own = order[slice(*np.searchsorted(in_order, [mother, mother + 1]))]
            births.append((own[frames[own] < frames[first[child]]][-1], first[child]))
        else:
            orphans.append(child)
    if orphans:
        job.note(
            f"Tracks whose mother is missing or begins after them were read without one: {len(orphans):,}."
        )
    return np.r_[np.c_[order[:-1][same], order[1:][same]], np.array(births, int).reshape(-1, 2)]


def edges_along_tracks(track: np.ndarray, frames: np.ndarray, path: Path, job: Job) -> np.ndarray:
    """For a file that lists each track's points, and has no divisions. `track` counts them from 0."""
    pairs, counts = np.unique(np.column_stack([track, frames]), axis=0, return_counts=True)
    if np.any(counts > 1):
        number, frame = pairs[counts > 1][0]
        raise VtlError(f"Particle {number + 1} of {path} is in two places in frame {frame}.")
    return edges_by_track(track, frames, {}, job)


def cell_graph(lineage: Lineage) -> tuple[np.ndarray, np.ndarray]:
    """The nodes that are cells, in frame order, and for each the place of its predecessor among them."""
    cells = lineage.select()
    cells = cells[np.argsort(lineage.frame[cells], kind="stable")]
    place = np.full(len(lineage) + 1, NO_NODE)  # the last is where NO_NODE leads
    place[cells] = np.arange(len(cells))
    return cells, place[lineage.predecessor[cells]]


def family_numbers(predecessor: np.ndarray) -> np.ndarray:
    """For each node, the number of its family tree, from 1."""
    root = np.where(predecessor == NO_NODE, np.arange(len(predecessor)), predecessor)
    for _ in range(len(root).bit_length()):  # each pass doubles how far back a node looks
        root = root[root]
    return np.unique(root, return_inverse=True)[1] + 1


def _predecessors(detections: Detections, edges: np.ndarray, job: Job) -> np.ndarray:
    """The rows are in frame order, so the lower of two is the earlier."""
    earlier, later = np.unique(np.sort(edges, axis=1), axis=0).T
    wait = detections.frame[later] - detections.frame[earlier]
    if (wait == 0).any():
        job.note(f"Links within one frame cannot be held, and were left out: {np.sum(wait == 0):,}.")
    earlier, later, wait = earlier[wait > 0], later[wait > 0], wait[wait > 0]
    step = (detections.position[later] - detections.position[earlier]) * detections.grid.aspect
    best_first = np.lexsort((np.linalg.norm(step, axis=1), wait, later))
    earlier, later = earlier[best_first], later[best_first]
    kept = np.diff(later, prepend=-1) > 0
    if not kept.all():
        merged = later[~kept]
        position = zip(detections.grid.axis_names, detections.position[merged[0]], strict=True)
        job.note(
            "Cells cannot merge here, so at each merge the nearest track goes on and the others end. "
            f"Links left out: {len(merged):,}, the first in frame {detections.frame[merged[0]]} at "
            f"{', '.join(f'{axis} = {value:.0f}' for axis, value in position)}."
        )
    predecessor = np.full(len(detections), NO_NODE)
    predecessor[later[kept]] = earlier[kept]
    return predecessor
