"""Which few tools fit the selected cell."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from napari_vtl.correct.editor import Editor

MOST_FITTING = 6


def fitting_tools(editor: Editor, node: int | None) -> list[str]:
    """Their titles, the likeliest first."""
    if node is None:
        return ["Add cell", "Follow on", "New cell", "Revive"]
    find, lineage = editor.find, editor.lineage
    if not find.is_cell(node):
        return ["Revive", "Remove"]
    frame, earlier, later = lineage.frame[node], find.predecessor(node), find.successors(node)
    titles = []
    if not later and frame < lineage.grid.frame_count - 1:
        titles += ["Link", "Divide", "Follow on", "Dies", "Leaves"]
    if earlier is None and frame > 0:
        titles += ["Follow back", "Merge"]
    if earlier is not None and lineage.track[earlier] != lineage.track[node]:
        titles.append("Undivide")
    if len(later) > 1:
        titles.append("Undivide")
    if earlier is not None:
        titles += ["Swap", "Cut"]
    if len(later) == 1:
        titles.append("Divide")
    if lineage.sizes(node) > 0:
        titles.append("Two cells")
    titles += ["Outline", "Brush", "Merge" if lineage.sizes(node) > 0 else "Move"]
    return [*list(dict.fromkeys(titles))[: MOST_FITTING - 1], "Not a cell"]
