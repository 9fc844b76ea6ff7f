"""Gestures that put a cell where the user clicks: a new one, or one that was elsewhere."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.correct.cells import add_companions, split
from napari_vtl.correct.change import Refusal, Repair
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.linking import link
from napari_vtl.correct.links import (
    name,
    require_cells,
    require_frame,
)
from napari_vtl.correct.outlines import insert_into_track, leave_behind, require_room
from napari_vtl.correct.sharing import free_pixels
from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import Kind, Origin, Pin
from napari_vtl.model.outline import Outline

Position = Sequence[float] | np.ndarray
SAME_POINT = 1.5  # pixel widths within which a click adds no second point


def add_cell(
    draft: Draft, frame: int, position: Position, after: int | None, outline: Outline | None = None
) -> int:
    """`outline` is for a place where segmentation has found nothing."""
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
        node = draft.add_node(_outline_or_point(draft, frame, position, outline), origin=Origin.USER_MADE)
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


def _outline_or_point(draft: Draft, frame: int, position: Position, clicked: Outline | None = None) -> int:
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
    if clicked is not None and len(pixels := free_pixels(draft, frame, clicked, [])):
        return draft.add_outline(frame, Outline.from_pixels(pixels), Made.DRAWN)
    return draft.add_point(frame, position, Made.DRAWN)
