"""Filled-in nodes are no evidence of anything, so the review looks through them."""

import numpy as np

from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Origin


def is_bridge(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    """Once the user has touched a filled-in node, it is a node like any other."""
    bridging = lineage.nodes["origin"][nodes] == Origin.FILLED
    if not bridging.any():
        return bridging
    rows = lineage.nodes[nodes[bridging]]
    untouched = (rows["pins"] == 0) & (rows["finished"] == 0) & (rows["predecessor"] != NO_NODE)
    bridging[bridging] = (rows["kind"] == Kind.CELL) & untouched
    return bridging


def seen_before(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    """Each node's predecessor beyond any bridge, or NO_NODE."""
    earlier = lineage.predecessor[nodes].astype(np.int64)
    waiting = np.flatnonzero(earlier != NO_NODE)
    while len(waiting := waiting[is_bridge(lineage, earlier[waiting])]):
        earlier[waiting] = lineage.predecessor[earlier[waiting]]
    return earlier


def seen_after(lineage: Lineage, nodes: np.ndarray | int) -> tuple[list[int], list[int]]:
    """The successors of some nodes beyond any bridge, and the bridges' nodes."""
    later, bridges, waiting = [], [], np.atleast_1d(nodes)
    while len(waiting):
        if len(waiting) == 1:  # which is far quicker
            following = lineage.nodes_with("predecessor", waiting[0])
        else:
            following = lineage.nodes_with_any("predecessor", waiting)
        bridging = is_bridge(lineage, following)
        waiting = following[bridging]
        later += following[~bridging].tolist()
        bridges += waiting.tolist()
    return later, bridges
