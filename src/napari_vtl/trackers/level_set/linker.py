"""The track linker (§2.3): join the tracks that were lost in the field to those that were found there."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Origin
from napari_vtl.model.outline import Outline
from napari_vtl.trackers.gating import pairs_within
from napari_vtl.trackers.level_set.imm import Imm
from napari_vtl.trackers.level_set.pieces import gap_between

SIZE_SPREAD = 0.25  # of the log size, from frame to frame
LARGEST_CHANGE = 3.0  # of size, across a gap
REJOINED = 1.3  # a cell that takes a part back may become this many times its usual size


def size_misfit(size: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """As a cost, in log probability."""
    return 2.5 * np.log1p((np.log(size / usual) / SIZE_SPREAD) ** 2 / 4)


def match_tracks(
    lost: Imm,
    *,
    last_place: np.ndarray,
    usual_size: np.ndarray,
    measured: np.ndarray,
    size: np.ndarray,
    at_edge: tuple[np.ndarray, np.ndarray],
    radius: float,
) -> tuple[np.ndarray, np.ndarray]:
    """MatchTracks: the lost cells and the rows of `measured` that go together, by their likelihood."""
    ndim = last_place.shape[1]
    # A cell may have stopped where it was lost, or gone on as it was going.
    places = np.concatenate([last_place, lost.expected[:, :ndim]])
    place, found = pairs_within(places, measured[:, :ndim], radius)
    cell = place % max(len(last_place), 1)
    # At the edge, one cell leaving and another entering is the simpler story.
    near = np.linalg.norm(places[place] - measured[found, :ndim], axis=1) <= radius / 2
    allowed = np.abs(np.log(size[found] / usual_size[cell])) < np.log(LARGEST_CHANGE)
    allowed &= near | ~(at_edge[0][cell] | at_edge[1][found])
    cell, found = cell[allowed], found[allowed]
    log_weight = lost.log_likelihood(cell, measured[found]) - size_misfit(size[found], usual_size[cell])
    return heaviest_matching(cell, found, np.exp(log_weight))


def heaviest_matching(
    one: np.ndarray, other: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs with the greatest total weight that share no member, by Jonker and Volgenant's method."""
    (ones, row), (others, column) = (np.unique(side, return_inverse=True) for side in (one, other))
    table = np.zeros((len(ones), len(others)))
    table[row, column] = weight
    row, column = linear_sum_assignment(table, maximize=True)
    matched = table[row, column] > 0
    return ones[row[matched]], others[column[matched]]


def unconfirmed_tails(lineage: Lineage) -> np.ndarray:
    """Mark the ends of tracks where a level set went on alone, and its cell was never detected again."""
    found = lineage.nodes["origin"] == Origin.FOUND
    last_found = np.zeros(lineage.track.max() + 1, int)
    np.maximum.at(last_found, lineage.track[found], lineage.frame[found])
    return lineage.frame > last_found[lineage.track]


def join_overlapping(lineage: Lineage, gone: np.ndarray, radius: float, longest: int) -> np.ndarray:
    """Link tracks that were found a little before others were lost, as when a cell is cut in two for a while.

    Relinks the lineage without renumbering it, and marks the lost tracks' last nodes, which are now spare.
    """
    frame, predecessor = lineage.frame, lineage.predecessor
    place = lineage.positions(np.arange(len(lineage))) * lineage.grid.aspect
    goes_on = np.isin(np.arange(len(lineage)), predecessor[~gone])
    lost = np.flatnonzero(~gone & ~goes_on & (frame < lineage.grid.frame_count - 1))
    last_frame = np.zeros(lineage.track.max() + 1, int)
    np.maximum.at(last_frame, lineage.track[~gone], frame[~gone])
    found, spare = np.flatnonzero((predecessor == NO_NODE) & (frame > 0)), np.zeros(len(lineage), bool)

    def in_time(nodes: np.ndarray, shift: int) -> np.ndarray:
        return np.column_stack([place[nodes], (frame[nodes] + shift) * 2 * radius])

    tail = lost[:, None]
    for _ in range(longest):
        tail = np.column_stack([tail, predecessor[tail[:, -1]]])
        tail = tail[tail[:, -1] != NO_NODE]
        end, start = pairs_within(in_time(tail[:, -1], 1), in_time(found, 0), radius)
        outlives = last_frame[lineage.track[found[start]]] > frame[tail[end, 0]]
        end, start = end[outlives], start[outlives]
        distance = np.linalg.norm(place[tail[end, -1]] - place[found[start]], axis=1)
        end, start = heaviest_matching(end, start, 1 / (1 + distance))
        predecessor[found[start]], spare[tail[end, :-1]] = tail[end, -1], True
        tail, found = np.delete(tail, end, axis=0), np.delete(found, start)
    return spare


def dissolve(lineage: Lineage, spare: np.ndarray, usual_size: np.ndarray, separation: float) -> None:
    """DeleteTrack: give each spare node's pixels to the cell that it was part of, or make it no cell."""
    detections, nodes, aspect = lineage.detections, lineage.nodes, lineage.grid.aspect
    nodes["kind"][spare], nodes["predecessor"][spare] = Kind.NOT_A_CELL, NO_NODE
    bounds = np.searchsorted(nodes["frame"], np.arange(lineage.grid.frame_count + 1))
    for node in np.flatnonzero(spare).tolist():
        frame = nodes["frame"][node]
        cells = bounds[frame] + np.flatnonzero(nodes["kind"][bounds[frame] : bounds[frame + 1]] == Kind.CELL)
        distance = np.linalg.norm((lineage.positions(cells) - lineage.positions(node)) * aspect, axis=1)
        part = detections.outline(nodes["outline"][node])
        for host in cells[np.argsort(distance)[:3]]:
            fits = lineage.sizes(host) + lineage.sizes(node) <= REJOINED * usual_size[host]
            if not fits and nodes["detection"][host] != nodes["detection"][node]:
                continue
            rest = detections.outline(nodes["outline"][host])
            if gap_between(rest, part, aspect) <= separation:
                whole = Detections.from_outlines(
                    lineage.grid, [frame], [Outline.union([rest, part])], Made.DERIVED
                )
                (row,) = detections.append(whole)
                if nodes["detection"][host] == nodes["outline"][host]:
                    nodes["detection"][host] = row
                nodes["outline"][host], nodes["kind"][node] = row, Kind.REMOVED
                break
