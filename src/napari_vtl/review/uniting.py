"""Make one cell of two tracks side by side, over a stretch of frames."""

from itertools import pairwise

import numpy as np

from napari_vtl.correct.draft import Draft
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.review.bridges import is_bridge, seen_after, seen_before
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.miscounts import chance_of_one_cell
from napari_vtl.review.rewiring import Link, Rewiring
from napari_vtl.review.stretches import LONGEST_PAUSE, Stretches

# The user's word on the frame beside a stretch outweighs this much doubt that it is one cell.
WORTH_FOLLOWING = 0.1


def unions(lineage: Lineage, pair: Stretches, first: int, last: int) -> list[Rewiring]:
    """The ways to leave one of a stretch's two tracks in these frames, the smoothest first."""
    tracks = lineage.track[[pair.node[0], pair.mate[0]]].tolist()
    ways = [_union(lineage, kept, other, first, last) for kept, other in (tracks, tracks[::-1])]
    return sorted((way for way in ways if way), key=lambda way: _strain(lineage, way))


def follow_merge(draft: Draft, users: Draft, evidence: Evidence) -> None:
    """Where the user has made one cell of two in one frame, do so in the frames around it."""
    lineage, rows = draft.lineage, users.rows()
    were_cells = rows.before["kind"] == Kind.CELL
    (gone,) = np.nonzero(were_cells & (rows.after["kind"] != Kind.CELL))
    if len(gone) != 1:  # a gesture on many frames has said where it ends
        return
    frame, earlier = rows.before[["frame", "predecessor"]][gone[0]].tolist()
    grown = were_cells & (rows.after["frame"] == frame) & (rows.after["outline"] != rows.before["outline"])
    hosts = rows.nodes[grown & (rows.after["kind"] == Kind.CELL)].tolist()
    later = rows.nodes[rows.before["predecessor"] == rows.nodes[gone[0]]].tolist()
    for step, neighbours in ((-1, [earlier] * (earlier != NO_NODE)), (1, later)):
        hosts += [node for host in hosts for node in draft.find.successors(host) if step > 0]
        ones, others = lineage.track[neighbours], lineage.track[hosts]
        stretch = _stretch_beside(lineage, evidence, ones, others, frame, step)
        if not len(stretch) or chance_of_one_cell(lineage, evidence, stretch)[0] < WORTH_FOLLOWING:
            continue
        frames = lineage.frame[stretch.node]
        first, last = (frames[0], frame) if step < 0 else (frame + 1, frames[-1])
        ways = unions(lineage, stretch, first, last)
        if way := next((way for way in ways if way.respects_user(lineage)), None):
            way.apply(draft)
            draft.settle()


def _stretch_beside(
    lineage: Lineage, evidence: Evidence, ones: np.ndarray, others: np.ndarray, frame: int, step: int
) -> Stretches:
    """The one that a track of `ones` has with one of `others`, from this frame back or on."""
    pairs = evidence.pairs_of(lineage, ones)
    track, away = lineage.track[pairs], (lineage.frame[pairs[0]] - frame) * step
    between = (np.isin(track, ones) & np.isin(track[::-1], others)).any(axis=0)
    stretches = Stretches.of_pairs(lineage, pairs[:, between & (away > 0)])
    beside = np.abs(lineage.frame[stretches.node] - frame) <= LONGEST_PAUSE + 1
    return stretches.take(np.isin(stretches.stretch, stretches.stretch[beside][:1]))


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
