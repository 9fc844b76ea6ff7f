"""Clusters that split themselves: a detection is shared out anew whenever a cell enters or leaves it."""

import numpy as np

from napari_vtl.correct.ledger import Ledger
from napari_vtl.link.repairs.kmeans import split_outline
from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import Kind
from napari_vtl.model.outline import Outline


def share_out(draft: Ledger, detections: set[int]) -> None:
    """In order of time, so that each frame's shares follow those of the frame before."""
    frames = draft.lineage.detections.frame
    for detection in sorted(detections, key=lambda row: (frames[row], row)):
        _share(draft, int(frames[detection]), detection)


def free_pixels(draft: Ledger, frame: int, outline: Outline, claimants: list[int]) -> np.ndarray:
    """The pixels of an outline that no cell has, other than the claimants."""
    pixels = outline.pixels()
    for node in draft.find.in_box(frame, outline.start, outline.start + outline.mask.shape):
        if node not in claimants:
            pixels = pixels[~draft.outline(node).covers(pixels)]
    return pixels


def _share(draft: Ledger, frame: int, detection: int) -> None:
    lineage, rows = draft.lineage, draft.lineage.detections
    nodes = lineage.nodes_with("frame", frame)
    nodes = nodes[lineage.nodes["detection"][nodes] == detection].tolist()
    cells = [node for node in nodes if draft.get(node, "kind") == Kind.CELL and not draft.is_drawn(node)]
    for node in nodes:
        if draft.get(node, "kind") == Kind.CELL and draft.is_drawn(node):
            _trim(draft, frame, node, [node, *cells])
    whole = rows.outline(detection)
    pixels = free_pixels(draft, frame, whole, cells) if cells and whole.mask.size else np.zeros((0, 0))
    if len(cells) == 1 and len(pixels) == rows.size[detection]:
        draft.update(cells[0], outline=detection)
    elif len(pixels) < len(cells):  # a point, or an outline with no room
        for node in cells:
            draft.update(node, outline=draft.add_point(frame, rows.position[detection], Made.DERIVED))
    elif cells:
        for node, share in zip(cells, _cut(draft, Outline.from_pixels(pixels), cells), strict=True):
            if not share.same_as(draft.outline(node)):
                draft.update(node, outline=draft.add_outline(frame, share, Made.DERIVED), finished=0)
    # A row has one owner, so a node that was set aside in here makes do with a copy.
    owners = [node for node in nodes if draft.get(node, "outline") == detection]
    for node in sorted(owners, key=lambda node: draft.get(node, "kind"))[1:]:
        copy = rows.take(np.array([detection]))
        copy.made[:] = Made.DRAWN if draft.is_drawn(node) else Made.DERIVED
        draft.update(node, outline=int(rows.append(copy)[0]))


def _trim(draft: Ledger, frame: int, node: int, claimants: list[int]) -> None:
    """A drawn cell that is revived does not take back what others were given in the meantime."""
    pixels = free_pixels(draft, frame, draft.outline(node), claimants)
    if len(pixels) == 0:
        draft.update(node, outline=draft.add_point(frame, draft.lineage.positions(node), Made.DERIVED))
    elif len(pixels) < draft.lineage.sizes(node):
        draft.update(node, outline=draft.add_outline(frame, Outline.from_pixels(pixels), Made.DRAWN))


def _cut(draft: Ledger, region: Outline, cells: list[int]) -> list[Outline]:
    """A share for each cell, lying to the others as the cells did in a neighbouring frame."""
    if len(cells) == 1:
        return [region]
    from scipy.optimize import linear_sum_assignment  # slow to import

    aspect = draft.lineage.grid.aspect
    anchors = [_seen_nearby(draft, node) for node in cells]
    known = [index for index, anchor in enumerate(anchors) if anchor is not None]
    seen = np.reshape([anchor for anchor in anchors if anchor is not None], (-1, len(aspect)))
    if len(np.unique(seen, axis=0)) == len(cells):
        return split_outline(region, len(cells), aspect, seen)
    shares = split_outline(region, len(cells), aspect)
    centres = np.array([share.pixels().mean(axis=0) for share in shares])
    cost = np.zeros((len(cells), len(cells)))
    cost[known] = (((seen[:, None] - centres) * aspect) ** 2).sum(axis=2)
    return [shares[index] for index in linear_sum_assignment(cost)[1]]


def _seen_nearby(draft: Ledger, node: int) -> np.ndarray | None:
    """Where a cell was before. Failing that, where it has been in this frame, or where it goes next."""
    if (earlier := draft.find.predecessor(node)) is not None:
        return draft.lineage.positions(earlier)
    for known in (node, *draft.find.successors(node)):
        is_whole = draft.get(known, "outline") == draft.get(known, "detection")
        if not is_whole or draft.find.sharing(draft.get(known, "frame"), draft.get(known, "detection")) == [
            known
        ]:
            return draft.lineage.positions(known)
    return None
