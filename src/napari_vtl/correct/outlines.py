"""Gestures on outlines, and how the cells that they make or unmake enter and leave their tracks."""

from collections.abc import Iterable, Mapping

import numpy as np

from napari_vtl.correct.change import Refusal, Repair
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.links import join, name, require_cells, require_frame, require_nodes
from napari_vtl.correct.sharing import free_pixels
from napari_vtl.model.detections import Made
from napari_vtl.model.lineage import Kind, Origin, Pin
from napari_vtl.model.outline import Outline

LARGEST_TRACK = 2**30  # leaves room in 32 bits for the numbers that follow it


def paint_all(draft: Draft, strokes: Iterable[tuple[int, np.ndarray, int]]) -> int | None:
    node = None
    for frame, pixels, track in strokes:
        node = _paint(draft, int(frame), pixels, int(track))
        draft.settle()
    return node


def redraw(draft: Draft, track: int, outlines: Mapping[int, Outline]) -> int | None:
    node = None
    for frame, outline in outlines.items():
        node = paint_all(draft, [(frame, outline.pixels(), track)])
        assert node is not None
        own = draft.outline(node).pixels()
        paint_all(draft, [(frame, own[~outline.covers(own)], 0)])
    return node


def _paint(draft: Draft, frame: int, pixels: np.ndarray, track: int) -> int | None:
    require_frame(draft, frame)
    if not 0 <= track <= LARGEST_TRACK:
        raise Refusal(f"A track's number must be between 1 and {LARGEST_TRACK:,}.")
    grid = draft.lineage.grid
    pixels = np.asarray(pixels, np.int64).reshape(-1, grid.ndim)
    pixels = pixels[((pixels >= 0) & (pixels < grid.shape)).all(axis=1)]
    if len(pixels) == 0:
        return None
    stroke, node = Outline.from_pixels(pixels), None
    if track:
        again = Repair("paint", lambda draft: _paint(draft, frame, pixels, track))
        require_cells(draft, *draft.find.track_nodes(track)[:1].tolist(), then=again)
        node = _give(draft, frame, stroke, track)
    for other in draft.find.in_box(frame, stroke.start, stroke.start + stroke.mask.shape):
        if other == node:
            continue
        own = draft.outline(other).pixels()
        left = own[~stroke.covers(own)]
        if len(left) == 0 and track:
            _bypass(draft, other)
            draft.set_kind([other], Kind.REMOVED)
        elif len(left) == 0:
            take_out(draft, other)
        elif len(left) < len(own):
            # Losing pixels to a neighbour does not make the rest of an outline the user's.
            made = Made.DERIVED if track and not draft.is_drawn(other) else Made.DRAWN
            _set_outline(draft, other, Outline.from_pixels(left), made)
        draft.keep_shares(draft.get(other, "detection"))  # a stroke changes no pixels but its own
    return node


def _give(draft: Draft, frame: int, stroke: Outline, track: int) -> int:
    """Add a stroke to a track's outline in a frame."""
    node = draft.find.node_of(track, frame)
    if node is not None:
        own = draft.outline(node)
        if not own.same_as(grown := Outline.union([own, stroke])):
            _set_outline(draft, node, grown, Made.DRAWN)
        return node
    node = draft.add_node(draft.add_outline(frame, stroke, Made.DRAWN), origin=Origin.USER_MADE)
    draft.pin(node, Pin.NODE)
    if len(draft.find.track_nodes(track)):
        insert_into_track(draft, track, node)
    else:
        draft.update(node, track=track)
    return node


def _set_outline(draft: Draft, node: int, outline: Outline, made: Made) -> None:
    draft.update(node, outline=draft.add_outline(draft.get(node, "frame"), outline, made))
    if made == Made.DRAWN:
        draft.update(node, origin=Origin.USER_MADE)
        draft.pin(node, Pin.NODE)


def merge(draft: Draft, node: int, other: int) -> int:
    require_nodes(draft, node, other)
    if node == other or draft.get(node, "frame") != draft.get(other, "frame"):
        raise Refusal("Merging needs two different outlines of the same frame.")
    if not draft.find.is_cell(node):
        node, other = other, node
    require_cells(draft, node)
    if draft.find.is_cell(other):
        # Where one track begins or ends in the fragment, the merged cell takes over its link.
        earlier, later = draft.find.predecessor(other), draft.find.successors(other)
        if draft.find.predecessor(node) is None and (
            earlier is None or not later or not draft.find.successors(node)
        ):
            draft.set_predecessor(other, None)
            draft.set_predecessor(node, earlier)
        if not draft.find.successors(node) and draft.find.predecessor(other) in (
            None,
            draft.find.predecessor(node),
        ):
            for successor in later:
                draft.set_predecessor(successor, node)
        if earlier is not None and earlier == draft.find.predecessor(
            node
        ):  # sisters: they part a frame later
            onward = draft.find.successors(other)
            if len(onward) + len(draft.find.successors(node)) <= 2:
                for successor in onward:
                    draft.set_predecessor(successor, node)
        _bypass(draft, other)
    absorb(draft, node, other)
    return node


def absorb(draft: Draft, node: int, other: int) -> None:
    """Drop `other` with its links, and give its pixels to `node`, on the user's word."""
    if join_outlines(draft, node, other):
        draft.update(node, origin=Origin.USER_MADE)
    draft.pin(node, Pin.NODE)


def join_outlines(draft: Draft, node: int, other: int) -> bool:
    """The same without the user's word. Returns whether that took a new outline."""
    frame, detection = draft.get(node, "frame"), draft.get(node, "detection")
    drawn = draft.is_drawn(node) or draft.is_drawn(other)
    parts = [part for part in (draft.outline(node), draft.outline(other)) if part.mask.size]
    middle = draft.lineage.positions([node, other]).mean(axis=0)
    draft.set_kind([other], Kind.REMOVED)
    if (
        not drawn
        and draft.get(other, "detection") == detection
        and draft.find.sharing(frame, detection) == [node]
    ):
        return False  # the cluster becomes whole by itself
    pixels = free_pixels(draft, frame, Outline.union(parts), [node]) if parts else np.zeros(0)
    if len(pixels):
        row = draft.add_outline(frame, Outline.from_pixels(pixels), Made.DRAWN if drawn else Made.DERIVED)
    else:
        row = draft.add_point(frame, middle, Made.DRAWN)
    draft.set_detection(node, row)
    return True


def copy_to_next_frame(draft: Draft, node: int) -> int:
    require_cells(draft, node)
    frame, track, outline = draft.get(node, "frame") + 1, draft.get(node, "track"), draft.outline(node)
    require_frame(draft, frame)
    if outline.mask.size == 0:
        raise Refusal(f"{name(draft, node)} is a point here, with no outline to copy.")
    target = draft.find.node_of(track, frame)
    pixels = free_pixels(draft, frame, outline, [] if target is None else [target])
    if len(pixels) == 0:
        raise Refusal(f"Other cells have all of those pixels in frame {frame}.")
    if target is None:
        return _give(draft, frame, Outline.from_pixels(pixels), track)
    _set_outline(draft, target, Outline.from_pixels(pixels), Made.DRAWN)
    return target


def require_room(draft: Draft, host: int) -> None:
    """Refuse unless one more cell can be cut out of a node's detection."""
    frame, detection = draft.get(host, "frame"), draft.get(host, "detection")
    if draft.is_drawn(host):
        raise Refusal(
            f"The outline of track {draft.get(host, 'track')} in frame {frame} was drawn by hand and is not "
            "cut automatically: paint the second cell."
        )
    sharing = [node for node in draft.find.sharing(frame, detection) if not draft.is_drawn(node)]
    if 0 < draft.lineage.sizes(sharing).sum() <= len(sharing):
        raise Refusal(f"The outline in frame {frame} is too small to hold another cell.")


def insert_into_track(draft: Draft, track: int, node: int) -> None:
    """Put an unlinked node into a track that lacks its frame: in a gap, or at either end."""
    frame, nodes = draft.get(node, "frame"), draft.find.track_nodes(track)
    before = nodes[draft.lineage.frame[nodes] < frame]
    earlier = int(before[-1]) if len(before) else draft.find.predecessor(nodes[0])
    later = draft.find.successors(before[-1]) if len(before) else [int(nodes[0])]
    if earlier is not None and draft.get(earlier, "frame") >= frame:
        raise Refusal(f"Track {track} is not born until after frame {draft.get(earlier, 'frame')}.")
    if any(draft.get(successor, "frame") <= frame for successor in later):
        raise Refusal(f"Track {track} has divided by frame {frame}: choose one of its daughters.")
    for successor in later:
        draft.set_predecessor(successor, node)
        join(draft, node, successor)
    if earlier is not None:
        join(draft, earlier, node)


def _bypass(draft: Draft, node: int) -> None:
    """Unlink a node, and let its track skip the frame."""
    earlier, later = draft.find.predecessor(node), draft.find.successors(node)
    draft.unlink(node)
    # A daughter of one frame that divides again would leave its mother with three.
    if earlier is not None and (len(later) == 1 or not draft.find.successors(earlier)):
        for successor in later:
            draft.set_predecessor(successor, earlier)


def take_out(draft: Draft, node: int) -> int | None:
    """Remove a cell from its frame, and return the node before it, if any."""
    earlier = draft.find.predecessor(node)
    _bypass(draft, node)
    draft.set_kind([node], Kind.REMOVED)
    leave_behind(draft, draft.get(node, "frame"), draft.get(node, "detection"))
    return earlier


def leave_behind(draft: Draft, frame: int, detection: int) -> None:
    """Keep something that segmentation found, and that no node is in any more, as not a cell."""
    lineage = draft.lineage
    occupied = detection in lineage.nodes["detection"][lineage.nodes_with("frame", frame)]
    if lineage.detections.made[detection] == Made.FOUND and not occupied:
        node = draft.add_node(detection)
        draft.set_kind([node], Kind.NOT_A_CELL)
        draft.pin(node, Pin.NODE)
