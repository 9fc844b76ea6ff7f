"""Gestures on divisions."""

import numpy as np

from napari_vtl.correct.cells import add_companions
from napari_vtl.correct.change import Refusal, Repair
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.links import join, name, require_cells, require_frame, sever
from napari_vtl.correct.outlines import absorb
from napari_vtl.model.lineage import Fate, Pin


def set_daughters(draft: Draft, mother: int, one: int, other: int, *, replace: bool = False) -> int:
    again = Repair("divide", lambda draft: set_daughters(draft, mother, one, other, replace=replace))
    require_cells(draft, mother, one, other, then=again)
    if draft.get(one, "track") == draft.get(other, "track"):
        raise Refusal("The two daughters must be different cells.")
    born = min(draft.get(one, "frame"), draft.get(other, "frame"))
    if born <= draft.get(mother, "frame"):
        raise Refusal("The daughters must come in a later frame than their mother.")
    # The user may have clicked the mother some frames ahead of the division.
    track = draft.find.track_nodes(draft.get(mother, "track"))
    last = int(track[draft.lineage.frame[track] < born][-1])
    daughters = [_first_since(draft, node, last) for node in (one, other)]
    displaced = [node for node in draft.find.successors(last) if node not in daughters]
    if not replace:
        repair = Repair(
            "Replace the old link", lambda draft: set_daughters(draft, last, one, other, replace=True)
        )
        for node in daughters:
            if (rival := draft.find.predecessor(node)) not in (None, last):
                reason = (
                    f"already comes from track {draft.get(rival or 0, 'track')}, and cannot have two mothers"
                )
                raise Refusal(f"The cell of track {draft.get(node, 'track')} {reason}.", repair)
        if displaced:
            raise Refusal(f"{name(draft, last)} already goes on to another cell.", repair)
    for node in displaced:
        sever(draft, node)
    return _divide(draft, last, daughters)


def _first_since(draft: Draft, node: int, mother: int) -> int:
    """A daughter's earliest node after the mother's frame, unless its track is another cell's there."""
    track = draft.find.track_nodes(draft.get(node, "track"))
    first = int(track[draft.lineage.frame[track] > draft.get(mother, "frame")][0])
    return first if draft.find.predecessor(first) in (None, mother) else node


def _divide(draft: Draft, mother: int, daughters: list[int]) -> int:
    for node in daughters:
        join(draft, mother, node)
    draft.pin(mother, Pin.AFTER)
    return mother


def _nearest_mother(draft: Draft, node: int, frame: int) -> int:
    """The last node before the division that starts or ends a node's track, whichever is nearer a frame."""
    require_cells(draft, node)
    track = draft.find.track_nodes(draft.get(node, "track"))
    ends = int(track[-1]), draft.find.predecessor(track[0])
    mothers = [end for end in ends if end is not None and draft.find.fate(end) == Fate.DIVIDES]
    if not mothers:
        raise Refusal(f"{name(draft, node)} neither begins nor ends with a division.")
    return min(mothers, key=lambda mother: abs(draft.get(mother, "frame") + 0.5 - frame))


def undo_division(draft: Draft, node: int) -> int:
    require_cells(draft, node)
    mother = _nearest_mother(draft, node, draft.get(node, "frame"))
    lineage, daughters = draft.lineage, draft.find.successors(mother)
    steps = (lineage.positions(daughters) - lineage.positions(mother)) * lineage.grid.aspect
    clicked = [later for later in daughters if draft.get(later, "track") == draft.get(node, "track")]
    kept = clicked[0] if clicked else daughters[np.linalg.norm(steps, axis=1).argmin()]
    for later in daughters:
        sever(draft, later)
    _divide(draft, mother, [kept])
    return node


def move_division(draft: Draft, node: int, frame: int) -> int:
    require_frame(draft, frame)
    mother = _nearest_mother(draft, node, frame)
    if len(daughters := draft.find.successors(mother)) != 2:
        raise Refusal(f"{name(draft, mother)} does not have two daughters, so set those first.")
    if frame <= draft.get(mother, "frame"):
        return _divide_earlier(draft, mother, daughters, frame)
    if frame <= min(draft.get(later, "frame") for later in daughters):
        raise Refusal(
            f"The daughters of track {draft.get(mother, 'track')} are not seen before frame {frame} as it is."
        )
    return _divide_later(draft, mother, daughters, frame)


def _divide_earlier(draft: Draft, mother: int, daughters: list[int], frame: int) -> int:
    track = draft.find.track_nodes(draft.get(mother, "track"))
    before = draft.lineage.frame[track] < frame
    if not before.any():
        first = draft.get(track[0], "frame")
        raise Refusal(f"{name(draft, mother)} begins in frame {first}, so it can only divide after that.")
    hosts = track[~before].tolist()
    companions = add_companions(draft, hosts, int(track[before][-1]))
    draft.settle_outlines()
    ends = [hosts[-1], companions[-1]]
    steps = (
        draft.lineage.positions(ends)[:, None] - draft.lineage.positions(daughters)
    ) * draft.lineage.grid.aspect
    cost = (steps**2).sum(axis=2)
    for end, later in zip(ends if cost.trace() <= cost[::-1].trace() else ends[::-1], daughters, strict=True):
        draft.set_predecessor(later, end)
        draft.refuse(end, later, False)
    return _divide(draft, int(track[before][-1]), [hosts[0], companions[0]])


def _divide_later(draft: Draft, mother: int, daughters: list[int], frame: int) -> int:
    early: dict[int, list[int]] = {}
    firsts = []
    for daughter in daughters:
        track = draft.find.track_nodes(draft.get(daughter, "track"))
        before = draft.lineage.frame[track] < frame
        if before.all():
            last = draft.get(track[-1], "frame")
            raise Refusal(f"{name(draft, daughter)} ends in frame {last}, so it cannot be born after that.")
        firsts.append(int(track[~before][0]))
        for node in track[before].tolist():
            early.setdefault(draft.get(node, "frame"), []).append(node)
    for node in (*firsts, *(node for nodes in early.values() for node in nodes)):
        draft.set_predecessor(node, None)
    for _, (node, *others) in sorted(early.items()):
        join(draft, mother, node)
        for other in others:
            absorb(draft, node, other)
        mother = node
    return _divide(draft, mother, firsts)
