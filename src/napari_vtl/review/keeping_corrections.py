"""Carry the user's corrections over to tracks that were made afresh, by any tracker and from any outlines."""

from collections import defaultdict

import numpy as np
from scipy.optimize import linear_sum_assignment

from napari_vtl.correct import outlines
from napari_vtl.correct.draft import Draft
from napari_vtl.model.detections import Made
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Origin, Pin
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.review.bridges import seen_after, seen_before
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.resolving import resolve_around
from napari_vtl.review.rewiring import Rewiring


def keep_corrections(old: Lineage, project: Project, movie: Movie | None, job: Job) -> None:
    """Give the project the pins, drawn outlines and refused links of `old`, and solve around them."""
    decided = _decided_nodes(old)
    if not len(decided):
        return
    new = project.lineage
    new.build_index()
    draft = Draft(project)
    twin: dict[int, int] = {}
    for done, node in enumerate(decided.tolist()):
        job.progress("Keeping your corrections", done, len(decided))
        if (found := _twin_of(old, node, draft, set(twin.values()))) is not None:
            twin[node] = found
        draft.settle()
    for frame in sorted(frame for frame, plane in old.finished if plane is None):  # all its cells are known
        others = np.setdiff1d(new.select(Kind.CELL, frame), list(twin.values())).tolist()
        Rewiring(dropped=tuple(others)).apply_as_users(draft)
        draft.settle()
    _match_shares(old, draft, twin)
    _relink(old, draft, twin)
    for node, own in twin.items():
        columns = {name: int(old.nodes[name][node]) for name in ("pins", "finished")}
        if columns["pins"] & Pin.AFTER:
            columns["ending"] = int(old.nodes["ending"][node])
        draft.update(own, **columns)
    draft.settle()
    evidence = Evidence(new, movie, project.settings, job)
    resolve_around(draft, evidence, np.array(sorted(draft.touched), np.int64))
    draft.settle()


def _decided_nodes(old: Lineage) -> np.ndarray:
    """Those with outlines that must stay come first, since they take pixels from the others."""
    nodes = old.nodes
    exact = (old.detections.made[nodes["outline"]] == Made.DRAWN) | (nodes["finished"] > 0)
    exact |= np.isin(old.frame, [frame for frame, _ in old.finished])
    exact &= nodes["kind"] == Kind.CELL
    decided = exact | (nodes["pins"] > 0) | (nodes["origin"] == Origin.USER_MADE)
    decided[[node for link in old.refused for node in link]] = True
    pinned_link = (old.predecessor != NO_NODE) & (
        (nodes["pins"] & Pin.BEFORE > 0) | (nodes["pins"][old.predecessor] & Pin.AFTER > 0)
    )
    decided[pinned_link] = decided[old.predecessor[pinned_link]] = True
    decided &= nodes["kind"] != Kind.REMOVED
    return np.concatenate([np.flatnonzero(exact), np.flatnonzero(decided & ~exact)])


def _twin_of(old: Lineage, node: int, draft: Draft, taken: set[int]) -> int | None:
    """The node that stands for an old one in the new lineage. It is made, revived or set aside as needed."""
    new, row = draft.lineage, old.nodes[node]
    frame, outline, position = int(row["frame"]), old.detections.outline(row["outline"]), old.positions(node)
    there = _nodes_at(draft, frame, outline.pixels(), position)
    free = [other for other in there if other not in taken]
    if row["kind"] == Kind.NOT_A_CELL:
        # Debris that has been fused with a cell is no reason to lose the cell.
        free = [other for other in free if new.sizes(other) <= 2 * old.sizes(node)]
        draft.set_kind(free[:1], Kind.NOT_A_CELL)
        return next(iter(free), None)

    drawn = old.detections.made[row["outline"]] == Made.DRAWN
    must_match = drawn or row["finished"] or any(marked == frame for marked, _ in old.finished)
    if free:
        twin = free[0]
        draft.set_kind([twin], Kind.CELL)
    elif there and outline.mask.size and not must_match:  # the user had split this outline
        twin = draft.add_node(draft.get(there[0], "detection"), origin=Origin(row["origin"]))
    else:
        copy = new.detections.append(old.detections.take(np.array([row["outline"]])))
        new.detections.made[copy] = Made.DRAWN if drawn else Made.DERIVED
        twin = draft.add_node(int(copy[0]), origin=Origin(row["origin"]))
    draft.settle()
    if must_match and outline.mask.size and (drawn or not outline.same_as(draft.outline(twin))):
        outlines.paint_all(draft, [(frame, outline.pixels(), draft.get(twin, "track"))])
        pixels = draft.outline(twin).pixels()
        if len(spare := pixels[~outline.covers(pixels)]):
            outlines.paint_all(draft, [(frame, spare, 0)])
    return twin


def _nodes_at(draft: Draft, frame: int, pixels: np.ndarray, position: np.ndarray) -> list[int]:
    """The nodes that cover a good part of these pixels, most first. For a point, those that lie on it."""
    lineage = draft.lineage
    if not len(pixels):
        in_frame = lineage.nodes_with("frame", frame)
        return in_frame[np.abs(lineage.positions(in_frame) - position).max(axis=1) < 0.5].tolist()
    box = pixels.min(axis=0), pixels.max(axis=0) + 1
    nodes = [node for kind in (Kind.CELL, Kind.NOT_A_CELL) for node in draft.find.in_box(frame, *box, kind)]
    covered = {node: float(draft.outline(node).covers(pixels).mean()) for node in nodes}
    return sorted((node for node in nodes if covered[node] > 0.3), key=lambda node: -covered[node])


def _match_shares(old: Lineage, draft: Draft, twin: dict[int, int]) -> None:
    """An outline that is cut again may give its halves out the other way round."""
    sharing = defaultdict(list)
    for node, own in twin.items():
        if draft.find.is_cell(own) and not draft.is_drawn(own):
            sharing[draft.get(own, "detection")].append(node)
    for nodes in (nodes for nodes in sharing.values() if len(nodes) > 1):
        twins = [twin[node] for node in nodes]
        apart = np.linalg.norm(old.positions(nodes)[:, None] - draft.lineage.positions(twins), axis=2)
        twin |= {
            node: twins[place] for node, place in zip(nodes, linear_sum_assignment(apart)[1], strict=True)
        }


def _relink(old: Lineage, draft: Draft, twin: dict[int, int]) -> None:
    new = draft.lineage
    # Pinned now, so that a filled-in twin is not taken for a bridge and removed.
    draft.pin(list(twin.values()), Pin.NODE)
    wanted: dict[int, int | None] = {}  # the predecessor that each node must have
    closed = set()  # the nodes that may have no successors but those
    for node, own in twin.items():
        earlier, pins = int(old.predecessor[node]), int(old.nodes["pins"][node])
        if old.nodes["kind"][node] != Kind.CELL:
            continue
        if pins & Pin.BEFORE or (earlier != NO_NODE and old.nodes["pins"][earlier] & Pin.AFTER):
            wanted[own] = twin.get(earlier)
        if pins & Pin.AFTER:
            closed.add(own)
    refused = {
        (twin[earlier], twin[later]) for earlier, later in old.refused if {earlier, later} <= twin.keys()
    }

    present = set()
    for source in closed | {source for source in wanted.values() if source is not None}:
        present |= {(source, later) for later in seen_after(new, source)[0]}
    targets = np.array([*wanted, *(later for _, later in refused)], np.int64)
    arriving = {
        (int(a), int(b)) for a, b in zip(seen_before(new, targets), targets, strict=True) if a != NO_NODE
    }
    present |= {link for link in arriving if link[1] in wanted or link in refused}
    links = {(source, later) for later, source in wanted.items() if source is not None}
    Rewiring(tuple(sorted(present - links)), tuple(sorted(links - present))).relink(draft)
    for link in refused:
        draft.refuse(*link)
