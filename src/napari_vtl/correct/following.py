"""The gesture that puts a followed cell into the tracks. `trackers/follow` finds where it goes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_vtl.correct.cells import add_companions
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.links import join, require_nodes
from napari_vtl.correct.placing import add_cell
from napari_vtl.correct.sharing import free_pixels
from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import Kind, Origin, Pin
from napari_vtl.model.outline import Outline


class Sighting(NamedTuple):
    """The followed cell in one frame."""

    frame: int
    position: np.ndarray  # in pixels
    node: int | None = None  # that is there already
    shares: bool = False  # the node is another cell, whose outline holds this one too
    outline: Outline | None = None  # for where there is no node


def follow(draft: Draft, sightings: Sequence[Sighting]) -> int:
    """The first sighting is the click, and the others lead away from it in time. Returns the last node."""
    first, *others = sightings
    require_nodes(draft, *(sighting.node for sighting in sightings if sighting.node is not None))
    current = (
        add_cell(draft, first.frame, first.position, None, first.outline)
        if first.node is None
        else node_for(draft, first)
    )
    for sighting in others:
        node = node_for(draft, sighting)
        _relink(draft, *((current, node) if sighting.frame > first.frame else (node, current)))
        current = node
    return current


def node_for(draft: Draft, sighting: Sighting) -> int:
    """The cell of a sighting, which is made or revived as needed."""
    frame, _, node, shares, outline = sighting
    if node is None:
        pixels = np.zeros(0) if outline is None else free_pixels(draft, frame, outline, [])
        if len(pixels):
            row = draft.add_outline(frame, Outline.from_pixels(pixels), Made.DERIVED)
        else:
            row = draft.add_point(frame, sighting.position, Made.DERIVED)
        return draft.add_node(row, origin=Origin.USER_MADE)
    if shares:
        return add_companions(draft, [node], None)[0]
    if not draft.find.is_cell(node):
        draft.set_kind([node], Kind.CELL)
        draft.pin(node, Pin.NODE)
    return node


def _relink(draft: Draft, earlier: int, later: int) -> None:
    """Link two nodes, and join up the loose ends of any links that were in the way."""
    before, after = draft.find.predecessor(later), draft.find.successors(earlier)
    if before == earlier:
        return
    for node in (later, *after):
        draft.set_predecessor(node, None)
    join(draft, earlier, later)
    for node in after:
        if draft.get(node, "frame") > draft.get(later, "frame") and not draft.find.successors(later):
            draft.set_predecessor(node, later)  # the cell was found in a gap of its track
        elif before is not None and draft.get(before, "frame") < draft.get(node, "frame"):
            if (before, node) not in draft.lineage.refused:
                draft.set_predecessor(node, before)  # two tracks had swapped
            return
    is_loose = before is not None and draft.find.predecessor(earlier) is None
    if before is not None and is_loose and draft.get(before, "frame") < draft.get(earlier, "frame"):
        draft.set_predecessor(earlier, before)  # in a gap too, going back
