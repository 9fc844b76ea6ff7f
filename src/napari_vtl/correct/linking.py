"""The gesture that says that two cells are the same, and what it offers when links are in the way."""

from napari_vtl.correct import cells, divisions
from napari_vtl.correct.change import Refusal, Repair
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.links import join, name, require_cells, require_nodes, sever


def link(draft: Draft, earlier: int, later: int, *, replace: bool = False) -> int:
    require_nodes(draft, earlier, later)
    frames = draft.get(earlier, "frame"), draft.get(later, "frame")
    if frames[0] == frames[1]:
        raise Refusal(f"Both are in frame {frames[0]}, and a cell cannot be twice in one frame.")
    if frames[0] > frames[1]:
        raise Refusal(
            "A link cannot go back in time.",
            Repair("Link the other way", lambda draft: link(draft, later, earlier, replace=replace)),
        )
    again = Repair("link", lambda draft: link(draft, earlier, later, replace=replace))
    require_cells(draft, earlier, later, then=again)
    rival = draft.find.predecessor(later)
    others = [node for node in draft.find.successors(earlier) if node != later]
    if rival != earlier and not replace:
        _refuse_conflicts(draft, earlier, later, rival, others)
    for node in others if replace else []:
        sever(draft, node)
    join(draft, earlier, later)
    return later


def _refuse_conflicts(draft: Draft, earlier: int, later: int, rival: int | None, others: list[int]) -> None:
    if draft.get(earlier, "track") == draft.get(later, "track"):
        raise Refusal(f"Both are in track {draft.get(later, 'track')} already.")
    repairs = [Repair("Replace the old link", lambda draft: link(draft, earlier, later, replace=True))]
    if rival is not None and cells.is_missing_until(draft, earlier, draft.get(later, "frame")):
        repairs.append(
            Repair("Both are in this outline", lambda draft: cells.send_through(draft, earlier, later))
        )
    if len(others) == 1:
        sisters = earlier, others[0], later
        repairs.append(
            Repair("Make it a division", lambda draft: divisions.set_daughters(draft, *sisters, replace=True))
        )
    if others:
        what = "goes on" if len(others) == 1 else "divides"
        raise Refusal(
            f"{name(draft, earlier)} already {what} after frame {draft.get(earlier, 'frame')}.", *repairs
        )
    if rival is not None:
        raise Refusal(
            f"That cell already comes from track {draft.get(rival, 'track')}, and cannot come from two.",
            *repairs,
        )
