"""Gestures on links, and the checks that all gestures share. Each returns the node to select."""

from napari_vtl.correct.change import Refusal, Repair
from napari_vtl.correct.draft import Draft
from napari_vtl.model.lineage import Fate, Kind, Pin


def name(draft: Draft, node: int) -> str:
    return f"Track {draft.get(node, 'track')}"


def require_nodes(draft: Draft, *nodes: int) -> None:
    if not all(draft.find.exists(node) for node in nodes):
        raise Refusal("That cell is no longer there.")


def require_cells(draft: Draft, *nodes: int, then: Repair | None = None) -> None:
    """Offer to revive what is not a cell, and to go on with `then`."""
    require_nodes(draft, *nodes)
    if not (aside := [node for node in nodes if not draft.find.is_cell(node)]):
        return

    def repair(draft: Draft) -> int | None:
        require_nodes(draft, *aside)
        for node in aside:
            set_track_kind(draft, node, Kind.CELL)
        draft.settle()
        return then.gesture(draft) if then else aside[0]

    title = f"Revive and {then.title}" if then else "Revive it"
    raise Refusal(f"{name(draft, aside[0])} is marked as not a cell.", Repair(title, repair))


def require_frame(draft: Draft, frame: int) -> None:
    count = draft.lineage.grid.frame_count
    if not 0 <= frame < count:
        raise Refusal(f"There is no frame {frame}: the movie has the frames 0 to {count - 1}.")


def set_track_kind(draft: Draft, node: int, kind: Kind) -> None:
    nodes = draft.find.track_nodes(draft.get(node, "track"))
    draft.set_kind(nodes, kind)
    draft.pin(nodes, Pin.NODE)


def sever(draft: Draft, node: int) -> None:
    """Cut the link to a node, and remember that the user does not want it."""
    if (earlier := draft.find.predecessor(node)) is not None:
        draft.set_predecessor(node, None)
        draft.refuse(earlier, node)


def join(draft: Draft, earlier: int, later: int) -> None:
    """Make a link on the user's word, in place of any other to the later node."""
    if draft.find.predecessor(later) != earlier:
        sever(draft, later)
    draft.set_predecessor(later, earlier)
    draft.refuse(earlier, later, False)
    draft.pin(earlier, Pin.NODE)
    draft.pin(later, Pin.NODE | Pin.BEFORE)


def cut(draft: Draft, node: int) -> int:
    require_nodes(draft, node)
    if draft.find.predecessor(node) is None:
        raise Refusal(f"{name(draft, node)} starts here, so there is no link to cut.")
    sever(draft, node)
    return node


def swap(draft: Draft, one: int, other: int) -> int:
    require_cells(draft, one, other, then=Repair("swap", lambda draft: swap(draft, one, other)))
    if one == other or draft.get(one, "frame") != draft.get(other, "frame"):
        raise Refusal("A swap needs two different cells of the same frame.")
    before = draft.find.predecessor(one), draft.find.predecessor(other)
    if before[0] == before[1]:
        reason = "Both tracks start here" if before[0] is None else "These sisters are born here"
        raise Refusal(f"{reason}, so swapping them would change nothing.")
    for node, earlier in zip((other, one), before, strict=True):
        if earlier is None:
            sever(draft, node)
        else:
            join(draft, earlier, node)
    return other


def set_fate(draft: Draft, node: int, fate: Fate) -> int:
    require_cells(draft, node)
    if draft.find.successors(node):
        repairs = [Repair("End it here", lambda draft: end_track(draft, node, fate))]
        last = int(draft.find.track_nodes(draft.get(node, "track"))[-1])
        if not draft.find.successors(last):
            title = f"Set it in frame {draft.get(last, 'frame')}"
            repairs.append(Repair(title, lambda draft: set_fate(draft, last, fate)))
        raise Refusal(f"{name(draft, node)} does not end in frame {draft.get(node, 'frame')}.", *repairs)
    return end_track(draft, node, fate)


def end_track(draft: Draft, node: int, fate: Fate) -> int:
    require_cells(draft, node)
    if fate > Fate.LEAVES:
        raise Refusal("A track can end because the cell died, left the field or was lost.")
    for later in draft.find.successors(node):
        sever(draft, later)
    draft.set_ending(node, fate)
    draft.pin(node, Pin.NODE | Pin.AFTER)
    return node


def confirm(draft: Draft, node: int, what: Pin) -> int:
    require_nodes(draft, node)
    draft.pin(node, what)
    earlier = draft.find.predecessor(node)
    if Pin.BEFORE in what and earlier is not None:
        join(draft, earlier, node)
    for later in draft.find.successors(node) if Pin.AFTER in what else []:
        join(draft, node, later)
    return node
