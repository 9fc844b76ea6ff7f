"""Merge pieces that hold no cell into the cells that they were cut from (§7.6)."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.scores.ranking import best_links
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.touching import touch
from napari_vtl.link.trellis import NONE
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.model.outline import Outline


def merge_fragments(
    detections: Detections, detection: np.ndarray, predecessor: np.ndarray, scene: Scene
) -> tuple[np.ndarray, np.ndarray]:
    """Append the merged regions to `detections`. Returns each node's detection, and the pieces used up.

    A piece must touch the cell, or lie where the cell is both before and after: a daughter lies where her
    mother was. It is merged if the cell then comes nearer to the size that it has at those times.
    """
    n, nearest = len(scene), scene.neighbours.nearest
    nearby = _in_nearby_frames(n, detection, predecessor)
    size = detections.size[:n].astype(float)
    expected = _expected_sizes(size, detection, predecessor)
    host = np.full(n, NONE)
    host[detection] = detection
    for _ in range(constants.MERGING_ROUNDS):
        piece = np.repeat(np.flatnonzero(host == NONE), nearest.shape[1])
        beside = nearest[host == NONE].ravel()
        possible = (beside != NONE) & (host[beside] != NONE)
        piece, beside = piece[possible], beside[possible]
        cell = host[beside]
        benefit = np.abs(np.log(size[cell] / expected[cell])) - np.abs(
            np.log((size[cell] + size[piece]) / expected[cell])
        )
        covered = _covered(scene, piece, nearby[:, cell])
        benefit[~touch(detections, piece, beside) & (covered < constants.MOSTLY_COVERED)] = -np.inf
        merge = (
            (benefit > constants.LEAST_MERGING_BENEFIT)
            & best_links(piece, benefit + covered)
            & best_links(cell, benefit)
        )
        host[piece[merge]] = cell[merge]
        size[cell[merge]] += size[piece[merge]]

    pieces = np.flatnonzero((host != NONE) & (host != np.arange(n)))
    parts = {cell: [cell] for cell in host[pieces]}
    for used_up in pieces:
        parts[host[used_up]].append(used_up)
    cells = list(parts)
    merged = [Outline.union(map(detections.outline, rows)) for rows in parts.values()]
    row = np.arange(n)
    row[cells] = detections.append(
        Detections.from_outlines(detections.grid, detections.frame[cells], merged, Made.DERIVED)
    )
    return row[detection], pieces


def _in_nearby_frames(count: int, detection: np.ndarray, predecessor: np.ndarray) -> np.ndarray:
    """A row for each of a few steps back and on: where each detection's cell is then, or NONE."""
    later = np.flatnonzero(predecessor != NO_NODE)
    pairs, rows = (detection[later], detection[predecessor[later]]), []
    for here, there in (pairs, pairs[::-1]):
        step, reached = np.full(count + 1, NONE), np.arange(count)  # a last entry keeps NONE so
        step[here] = there
        for _ in range(constants.NEARBY_FRAMES):
            rows.append(reached := step[reached])
    return np.array(rows)


def _covered(scene: Scene, piece: np.ndarray, others: np.ndarray) -> np.ndarray:
    """How much of each piece lies in its column of `others`: in the best before, or after if that is less."""
    known, share = others != NONE, np.zeros(others.shape)
    part, whole = np.broadcast_to(piece, others.shape)[known].astype(np.int32), others[known].astype(np.int32)
    share[known] = scene.share_inside(part, whole, scene.overlap(part, whole))
    return share.reshape(2, constants.NEARBY_FRAMES, len(piece)).max(axis=1).min(axis=0)


def _expected_sizes(size: np.ndarray, detection: np.ndarray, predecessor: np.ndarray) -> np.ndarray:
    """For each detection, what its cells measure in the frame before or after, whichever is more."""
    later = np.flatnonzero(predecessor != NO_NODE)
    earlier = predecessor[later]
    share = (size / np.maximum(np.bincount(detection, minlength=len(size)), 1))[detection]
    daughters = np.bincount(earlier)[earlier]
    before = np.bincount(detection[later], share[earlier] / daughters, len(size))
    after = np.bincount(detection[earlier], share[later], len(size))
    either = np.maximum(before, after)
    return np.where(either > 0, either, size)
