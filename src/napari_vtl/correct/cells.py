"""Gestures that put more cells in an outline, or take cells away."""

import numpy as np

from napari_vtl.correct.change import Refusal, Repair
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.links import (
    join,
    name,
    require_cells,
    require_nodes,
    set_track_kind,
)
from napari_vtl.correct.outlines import require_room, take_out
from napari_vtl.model.lineage import Kind, Origin, Pin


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
