"""Carrying a cell's outline on through the following frames, as far as that is safe."""

from typing import NamedTuple

from napari_vtl.correct.navigation import Navigator
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.outline import Outline
from napari_vtl.segment.click.outliner import Outliner

_SAME_CELL = 0.5  # the share that two outlines have in common, of each


class Carried(NamedTuple):
    outlines: dict[int, Outline]  # by frame
    reason: str  # for stopping, to go after "where"


def carry_on(find: Navigator, node: int, outliner: Outliner, job: Job) -> Carried:
    """It changes nothing: `Editor.redraw` takes the outlines."""
    lineage = find.lineage
    if not find.is_cell(node) or lineage.sizes(node) == 0:
        raise VtlError("There is no outline of a cell to carry on: give it one with Outline first.")
    frame, track = int(lineage.frame[node]), int(lineage.track[node])
    daughters = find.successors(find.track_nodes(track)[-1])
    outlines: dict[int, Outline] = {}
    for later, outline in outliner.carried(frame, find.outline(node), job):
        if (lineage.frame[daughters] <= later).any():
            return Carried(outlines, "the cell divides")
        if (other := _same_cell(find, later, outline)) is not None and lineage.track[other] != track:
            return Carried(outlines, f"it goes on as track {lineage.track[other]}")
        outlines[later] = outline
    is_at_end = frame + len(outlines) == lineage.grid.frame_count - 1
    return Carried(outlines, "the movie ends" if is_at_end else "the next outline is unsure")


def _same_cell(find: Navigator, frame: int, outline: Outline) -> int | None:
    """The node that has this outline already, more or less. Mere fragments of it give way."""
    for node in find.in_box(frame, outline.start, outline.start + outline.mask.shape):
        pixels = find.outline(node).pixels()
        if outline.covers(pixels).sum() > _SAME_CELL * max(len(pixels), outline.mask.sum()):
            return node
    return None
