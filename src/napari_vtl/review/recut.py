"""Possible links for the cells of a cluster that the user has recut, which the evidence knows only whole."""

import numpy as np

from napari_vtl.link.trellis import Links, join, migrations
from napari_vtl.model.lineage import Kind, Lineage
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.stretches import is_share, sharing_pairs

MOST_FRAMES = 4  # that a link spans
SKIPPED_FRAME, DIVISION, HOPELESS = -2.5, -3.0, -14.0  # scores, where a perfect link has 0
TAIL = 3.0  # how fast a step's score falls with its length
LEAST_STEP = 0.5  # cell radii: a share's middle is no surer than that


def is_recut(lineage: Lineage, evidence: Evidence, nodes: np.ndarray) -> np.ndarray:
    """Mark the cells that share their detection with one that was added after the evidence."""
    shares = is_share(lineage, nodes) & (lineage.nodes["kind"][nodes] == Kind.CELL)
    detection = lineage.nodes["detection"][nodes]
    return shares & np.isin(detection, detection[shares & ~evidence.has_scored(nodes)])


def links_of_recut(lineage: Lineage, evidence: Evidence, nodes: np.ndarray, recut: np.ndarray) -> Links:
    """Scored by the step alone, between rows of `nodes`, which are in frame order."""
    frame, position = lineage.frame[nodes], lineage.positions(nodes) * lineage.grid.aspect
    usual = max(evidence.usual_step, LEAST_STEP * evidence.usual_body)

    def score(source: np.ndarray, target: np.ndarray, place: np.ndarray) -> np.ndarray:
        apart = frame[target] - frame[source]
        squares = ((place - position[source]) ** 2).sum(axis=1) / (apart * usual**2)
        return (SKIPPED_FRAME * (apart - 1) - TAIL * np.log1p(squares / 2)).astype(np.float32)

    def near(row: int, first: int, last: int) -> np.ndarray:
        return np.arange(*frame.searchsorted([frame[row] + first, frame[row] + last + 1]))

    pairs = []
    for row in np.flatnonzero(recut).tolist():
        earlier = near(row, -MOST_FRAMES, -1)
        pairs += [np.broadcast_arrays(earlier[~recut[earlier]], row)]  # or it would be listed twice
        pairs += [np.broadcast_arrays(row, near(row, 1, MOST_FRAMES))]
    source, target = np.concatenate(pairs, axis=1).astype(np.int32)
    found = [migrations(source, target, score(source, target, position[target]))]

    rows = {node: row for row, node in enumerate(nodes.tolist()) if recut[row]}
    for sisters in sharing_pairs(lineage, nodes[recut]).T.tolist():
        one, other = sorted(rows[node] for node in sisters)
        mothers, ones, others = np.array(np.broadcast_arrays(near(one, -1, -1), one, other), np.int32)
        middle = (position[one] + position[other]) / 2
        found.append(Links(mothers, ones, others, DIVISION + score(mothers, ones, middle)))
    links = join(*found)
    return links.take(links.score > HOPELESS)
