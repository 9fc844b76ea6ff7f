"""Gestures that add cells, take them away, or move them between detections."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.correct.change import Refusal, Repair
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.links import (
    join,
    link,
    name,
    require_cells,
    require_frame,
    require_nodes,
    set_track_kind,
)
from napari_vtl.correct.outlines import insert_into_track, leave_behind, require_room, take_out
from napari_vtl.correct.sharing import free_pixels
from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import Kind, Origin, Pin

Position = Sequence[float] | np.ndarray
SAME_POINT = 1.5  # pixel widths within which a click adds no second point


def add_cell(draft: Draft, frame: int, position: Position, after: int | None) -> int:
    under = _under(draft, frame, position)
    if after is not None:
        require_cells(draft, after)
        if frame <= draft.get(after, "frame"):
            raise Refusal(f"{name(draft, after)} must go on in a frame after {draft.get(after, 'frame')}.")
        if (there := draft.find.node_of(draft.get(after, "track"), frame)) is not None:
            if there == under:
                draft.pin(there, Pin.NODE)
                return there
            raise Refusal(
                f"{name(draft, after)} is in frame {frame} already, and cannot be there twice.",
                Repair("Move it here", lambda draft: move(draft, there, position)),
            )
    if under is not None and draft.find.is_cell(under):
        if after is None:
            repair = Repair("It is two cells", lambda draft: split(draft, under, None))
            raise Refusal(f"{name(draft, under)} is there already.", repair)
        if draft.find.predecessor(under) is None and not draft.find.successors(after):
            return link(draft, after, under)
    if under is None:
        node = draft.add_node(_outline_or_point(draft, frame, position), origin=Origin.USER_MADE)
    elif draft.find.is_cell(under):
        node = add_companions(draft, [under], None)[0]
    else:
        node = under
        draft.set_kind([node], Kind.CELL)
    draft.pin(node, Pin.NODE)
    if after is not None:
        insert_into_track(draft, draft.get(after, "track"), node)
    return node


def move(draft: Draft, node: int, position: Position) -> int:
    require_cells(draft, node)
    frame, old = draft.get(node, "frame"), draft.get(node, "detection")
    under = _under(draft, frame, position)
    if under == node and draft.lineage.sizes(node) > 0:
        raise Refusal(f"{name(draft, node)} is in that outline already.")
    if under is None or under == node:
        draft.set_detection(node, _outline_or_point(draft, frame, position))
    elif not draft.find.is_cell(under):
        draft.set_kind([under], Kind.REMOVED)
        draft.set_detection(node, draft.get(under, "detection"))
        if draft.is_drawn(under):
            draft.update(node, outline=draft.get(under, "outline"))
    elif draft.get(under, "detection") == old:
        mine, theirs = draft.get(node, "outline"), draft.get(under, "outline")
        draft.update(node, outline=theirs)
        draft.update(under, outline=mine)
    else:
        require_room(draft, under)
        draft.set_detection(node, draft.get(under, "detection"))
    leave_behind(draft, frame, old)
    draft.update(node, origin=Origin.USER_MADE)
    draft.pin(node, Pin.NODE)
    return node


def _under(draft: Draft, frame: int, position: Position) -> int | None:
    require_frame(draft, frame)
    at, shape = np.asarray(position, float), np.array(draft.lineage.grid.shape)
    if at.shape != shape.shape or not ((at >= -0.5) & (at < shape - 0.5)).all():
        raise Refusal("That place is outside the image.")
    cell = draft.find.node_at(frame, at, kinds=[Kind.CELL], reach=SAME_POINT)
    return draft.find.node_at(frame, at, kinds=[Kind.NOT_A_CELL]) if cell is None else cell


def _outline_or_point(draft: Draft, frame: int, position: Position) -> int:
    """Not every tracker keeps what it passed over as nodes, so look among the detections themselves."""
    detections, pixel = draft.lineage.detections, np.rint(position).astype(np.int64)
    rows = detections.found_in(frame)
    rows = rows[
        ((detections.rows["start"][rows] <= pixel) & (pixel < detections.rows["stop"][rows])).all(axis=1)
    ]
    for row in rows.tolist():
        outline = detections.outline(row)
        is_free = len(free_pixels(draft, frame, outline, [])) == detections.size[row]
        if is_free and outline.covers(pixel[None])[0] and not draft.find.sharing(frame, row):
            return row
    return draft.add_point(frame, position, Made.DRAWN)


def add_companions(draft: Draft, hosts: list[int], earlier: int | None) -> list[int]:
    """A chain of new cells that follows `earlier`, one in the detection of each host."""
    companions = []
    for host in hosts:
        require_room(draft, host)
        earlier = draft.add_node(draft.get(host, "detection"), earlier, Origin.USER_MADE)
        companions.append(earlier)
    draft.pin([*hosts, *companions], Pin.NODE)
    return companions


def split(draft: Draft, node: int, last_frame: int | None) -> int:
    require_cells(draft, node, then=Repair("split", lambda draft: split(draft, node, last_frame)))
    frame, track = draft.get(node, "frame"), draft.find.track_nodes(draft.get(node, "track"))
    first, last = sorted((frame, frame if last_frame is None else last_frame))
    hosts = track[(draft.lineage.frame[track] >= first) & (draft.lineage.frame[track] <= last)].tolist()
    last = draft.get(hosts[-1], "frame")
    missing = (
        near for near in _beside(draft, hosts[0], -1, Pin.AFTER) if is_missing_until(draft, near, last)
    )
    return _pass_through(draft, hosts, next(missing, None))[hosts.index(node)]


def send_through(draft: Draft, node: int, host: int) -> int:
    require_cells(draft, node, host)
    if not is_missing_until(draft, node, draft.get(host, "frame")):
        raise Refusal(f"{name(draft, node)} already goes on to another outline: cut that link first.")
    if draft.get(host, "frame") <= draft.get(node, "frame"):
        raise Refusal("A link cannot go back in time.")
    track = draft.find.track_nodes(draft.get(host, "track"))
    frames = draft.lineage.frame[track]
    hosts = track[(frames > draft.get(node, "frame")) & (frames <= draft.get(host, "frame"))].tolist()
    companions = _pass_through(draft, hosts, node)
    join(draft, node, companions[0])
    return companions[-1]


def is_missing_until(draft: Draft, node: int, frame: int) -> bool:
    """Whether a node's track ends there, or skips every frame up to and including this one."""
    return all(draft.get(later, "frame") > frame for later in draft.find.successors(node))


def _pass_through(draft: Draft, hosts: list[int], arrival: int | None) -> list[int]:
    """Add a cell to each host, and link it to where it comes from and to where it seems to go."""
    onward = [] if arrival is None else draft.find.successors(arrival)
    starts = [
        near for near in _beside(draft, hosts[-1], 1, Pin.BEFORE) if draft.find.predecessor(near) is None
    ]
    companions = add_companions(draft, hosts, arrival)
    for later in onward:
        pins = Pin(draft.get(later, "pins"))
        draft.set_predecessor(later, companions[-1])
        draft.pin(later, pins)
    draft.settle_outlines()
    _leave(draft, hosts[-1], companions[-1], onward or starts[:1])
    return companions


def _beside(draft: Draft, host: int, step: int, unless: Pin) -> list[int]:
    """The cells that lie where a host's detection does, `step` frames later, the nearest first."""
    lineage, frame = draft.lineage, draft.get(host, "frame") + step
    region = lineage.detections.rows[draft.get(host, "detection")]
    nodes = np.array(draft.find.in_box(frame, region["start"], region["stop"]), np.int64)
    nodes = nodes[lineage.nodes["pins"][nodes] & unless == 0]
    distance = np.linalg.norm((lineage.positions(nodes) - region["position"]) * lineage.grid.aspect, axis=1)
    return nodes[distance.argsort()].tolist()


def _leave(draft: Draft, host: int, companion: int, other: list[int]) -> None:
    """Let the cells that come out of a cluster continue the shares that they are nearest to."""
    lineage, onward = draft.lineage, draft.find.successors(host)

    def cost(node: int, later: list[int]) -> float:
        steps = (lineage.positions(later) - lineage.positions(node)) * lineage.grid.aspect
        return float((steps**2).sum())

    settled = lineage.nodes["pins"][onward + other] & Pin.BEFORE
    if not settled.any() and cost(companion, onward) + cost(host, other) < cost(host, onward) + cost(
        companion, other
    ):
        onward, other = other, onward
    for earlier, nodes in ((host, onward), (companion, other)):
        for later in nodes:
            if (earlier, later) not in lineage.refused:
                draft.set_predecessor(later, earlier)


def mark_not_a_cell(draft: Draft, node: int) -> int:
    require_nodes(draft, node)
    set_track_kind(draft, node, Kind.NOT_A_CELL)
    return node


def revive(draft: Draft, node: int) -> int:
    require_nodes(draft, node)
    if draft.find.is_cell(node):
        raise Refusal(f"{name(draft, node)} is a cell already.")
    set_track_kind(draft, node, Kind.CELL)
    return node


def remove(draft: Draft, node: int) -> int | None:
    require_cells(draft, node)
    return take_out(draft, node)
