"""Make one cell of two tracks side by side, over a stretch of frames."""

from itertools import pairwise

import numpy as np

from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.review.bridges import is_bridge, seen_after, seen_before
from napari_vtl.review.rewiring import Link, Rewiring
from napari_vtl.review.stretches import Stretches


def unions(lineage: Lineage, pair: Stretches, first: int, last: int) -> list[Rewiring]:
    """The ways to leave one of a stretch's two tracks in these frames, the smoothest first."""
    tracks = lineage.track[[pair.node[0], pair.mate[0]]].tolist()
    ways = [_union(lineage, kept, other, first, last) for kept, other in (tracks, tracks[::-1])]
    return sorted((way for way in ways if way), key=lambda way: _strain(lineage, way))


def _union(lineage: Lineage, kept: int, other: int, first: int, last: int) -> Rewiring | None:
    ours, theirs = (_seen_between(lineage, track, first, last) for track in (kept, other))
    if not len(ours) or not len(theirs):
        return None
    # In each frame one node stays: the kept track's, or the other's where that has none.
    is_spare = np.isin(lineage.frame[theirs], lineage.frame[ours])
    chain = np.concatenate([ours, theirs[~is_spare]])
    chain = chain[np.argsort(lineage.frame[chain])].tolist()
    sources = [int(node) for node in seen_before(lineage, np.array([ours[0], theirs[0]]))]
    onward = [seen_after(lineage, int(nodes[-1]))[0] for nodes in (ours, theirs)]
    if any(lineage.frame[node] >= first for node in sources if node != NO_NODE) or any(
        lineage.frame[node] <= last for node in onward[0] + onward[1]
    ):
        return None  # one of them is born or divides meanwhile
    old = {link for nodes in (ours, theirs) for link in _links_of(lineage, nodes)}

    new = set(pairwise(chain))
    source = sources[0] if sources[0] != NO_NODE else sources[1]
    new |= {(source, chain[0])} if source != NO_NODE else set()
    if NO_NODE not in sources and sources[0] != sources[1] and onward[0]:
        # Two came and two go, so the other was hidden meanwhile.
        new |= {(chain[-1], node) for node in onward[0]} | {(sources[1], node) for node in onward[1]}
    else:
        new |= {(chain[-1], node) for node in (onward[0] + onward[1])[:2]}
    spare = theirs[is_spare]
    hosts = ours[lineage.frame[ours].searchsorted(lineage.frame[spare])]
    merged = tuple(zip(hosts.tolist(), spare.tolist(), strict=True))
    return Rewiring(tuple(sorted(old - new)), tuple(sorted(new - old)), merged=merged)


def _seen_between(lineage: Lineage, track: int, first: int, last: int) -> np.ndarray:
    nodes = lineage.nodes_with("track", track)
    nodes = nodes[(lineage.frame[nodes] >= first) & (lineage.frame[nodes] <= last)]
    nodes = nodes[~is_bridge(lineage, nodes)]
    return nodes[np.argsort(lineage.frame[nodes])]


def _links_of(lineage: Lineage, nodes: np.ndarray) -> list[Link]:
    """Those into these nodes of one track, and out of the last."""
    arriving = zip(seen_before(lineage, nodes).tolist(), nodes.tolist(), strict=True)
    leaving = [(int(nodes[-1]), later) for later in seen_after(lineage, int(nodes[-1]))[0]]
    return [link for link in arriving if link[0] != NO_NODE] + leaving


def _strain(lineage: Lineage, way: Rewiring) -> float:
    """How much further from their outlines' middles the cells must step, in all."""

    def length(links: tuple[Link, ...]) -> float:
        ends = lineage.detections.position[lineage.nodes["detection"][np.array(links, int).reshape(-1, 2)]]
        return float(np.linalg.norm((ends[:, 1] - ends[:, 0]) * lineage.grid.aspect, axis=1).sum())

    return length(way.made) - length(way.cut)
