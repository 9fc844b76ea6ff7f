"""The gestures of manual correction (§5.2.2.2).

    editor = Editor.open(path)             # or Editor(project), or Editor.empty(grid)
    editor.listeners.append(refresh)       # gets the Change of each gesture, undo and redo
    node = editor.find.node_at(frame, position)
    try:
        editor.link(selected, node)
    except Refusal as refusal:
        editor.repair(refusal.repairs[0])  # if there is one, and the user wants it

Undo, redo, saving and composed gestures are in `session.py`, queries in `navigation.py`, and the check
before export in `problems.py`.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from napari_vtl.correct import cells, divisions, following, linking, links, marks, outlines, placing, tagging
from napari_vtl.correct.change import Change, Repair
from napari_vtl.correct.session import Session
from napari_vtl.model.lineage import Fate, Pin
from napari_vtl.model.outline import Outline

Position = Sequence[float] | np.ndarray  # in pixels: (z,) y, x


class Editor(Session):
    """Each gesture is one undo step and is on disk when it returns, or raises `Refusal` and changes nothing.

    A node is an index into `lineage.nodes`: one cell in one frame.
    """

    def repair(self, repair: Repair) -> Change:
        """Do what a refusal offered."""
        return self.perform(repair.title, repair.gesture)

    # Links

    def link(self, earlier: int, later: int, *, replace: bool = False) -> Change:
        """Say that two nodes are the same cell, also across a gap. `replace` cuts the links in the way."""
        return self.perform("Link", lambda draft: linking.link(draft, earlier, later, replace=replace))

    def cut(self, node: int) -> Change:
        """Cut the link that leads to a node, which then starts a track."""
        return self.perform("Cut", lambda draft: links.cut(draft, node))

    def swap(self, one: int, other: int) -> Change:
        """Exchange the identities of two cells of one frame, from that frame on."""
        return self.perform("Swap", lambda draft: links.swap(draft, one, other))

    def set_fate(self, node: int, fate: Fate) -> Change:
        """Say why a track ends at this node: DIES, LEAVES or LOST."""
        return self.perform("Set fate", lambda draft: links.set_fate(draft, node, fate))

    def end_track(self, node: int, fate: Fate = Fate.LOST) -> Change:
        """Make a node the last of its track. What followed becomes a track of its own."""
        return self.perform("End track", lambda draft: links.end_track(draft, node, fate))

    def confirm(self, node: int, what: Pin = Pin.NODE | Pin.BEFORE) -> Change:
        """Vouch for a node, for its link or start (BEFORE), or for its successors or end (AFTER)."""
        return self.perform("Confirm", lambda draft: links.confirm(draft, node, what))

    # Divisions

    def set_daughters(self, mother: int, one: int, other: int, *, replace: bool = False) -> Change:
        """Make two nodes the first of a cell's daughters. `replace` cuts the links in the way."""
        return self.perform(
            "Set daughters", lambda draft: divisions.set_daughters(draft, mother, one, other, replace=replace)
        )

    def undo_division(self, node: int) -> Change:
        """Take away the division nearest in time on a node's track.

        The mother goes on as this daughter or, if the node is the mother's, as the nearer daughter.
        """
        return self.perform("Undo division", lambda draft: divisions.undo_division(draft, node))

    def move_division(self, node: int, frame: int) -> Change:
        """Let the daughters first appear in `frame`, by splitting the mother or by merging the daughters.

        The node is anywhere on the mother's or a daughter's track.
        """
        return self.perform("Move division", lambda draft: divisions.move_division(draft, node, frame))

    # Cells

    def add_cell(
        self, frame: int, position: Position, after: int | None = None, outline: Outline | None = None
    ) -> Change:
        """Add a cell by a click, as the next of the node `after` if given. `Change.node` is the new one.

        It takes the outline under the click, sharing it if need be. Where there is none, it takes what is
        free of `outline`, or else is a point.
        """
        return self.perform(
            "Add cell", lambda draft: placing.add_cell(draft, frame, position, after, outline)
        )

    def move(self, node: int, position: Position) -> Change:
        """Move a node, with its links, to what lies at a position in its frame, or to a point there."""
        return self.perform("Move", lambda draft: placing.move(draft, node, position))

    def split(self, node: int, last_frame: int | None = None) -> Change:
        """Say that a track holds one more cell, from this node to `last_frame` (or in this frame only).

        A track that ends beside it just before, or starts beside it just after, is taken to be that cell.
        """
        return self.perform("Two cells", lambda draft: cells.split(draft, node, last_frame))

    def send_through(self, node: int, host: int) -> Change:
        """Go on from the last node of a track through the outlines of another, as far as its node `host`."""
        return self.perform("Share outline", lambda draft: cells.send_through(draft, node, host))

    def follow(self, sightings: Sequence[following.Sighting]) -> Change:
        """Make one track of what `trackers.follow.follower.follow_cell` found."""
        return self.perform("Follow", lambda draft: following.follow(draft, sightings))

    def mark_not_a_cell(self, node: int) -> Change:
        """Set a node's whole track aside. Its daughters stay cells."""
        return self.perform("Not a cell", lambda draft: cells.mark_not_a_cell(draft, node))

    def revive(self, node: int) -> Change:
        """Make a cell of a whole track that was set aside."""
        return self.perform("Revive", lambda draft: cells.revive(draft, node))

    def remove(self, node: int) -> Change:
        """Take a cell out of one frame. Its track skips that frame."""
        return self.perform("Remove", lambda draft: cells.remove(draft, node))

    # Outlines

    def paint(self, frame: int, pixels: np.ndarray, track: int) -> Change:
        """Give pixels, a row of whole-number coordinates each, to a track, or erase them with track 0.

        Other cells lose them. A track that is not in the frame is extended to it, and an unused number,
        such as `new_track_number()`, starts a track.
        """
        return self.paint_all([(frame, pixels, track)])

    def paint_all(self, strokes: Iterable[tuple[int, np.ndarray, int]]) -> Change:
        """Several strokes, each with the arguments of `paint`, as one undo step."""
        strokes = list(strokes)
        title = "Paint" if any(track for _, _, track in strokes) else "Erase"
        return self.perform(title, lambda draft: outlines.paint_all(draft, strokes))

    def redraw(self, track: int, by_frame: Mapping[int, Outline]) -> Change:
        """Give a track these outlines in place of its own. Otherwise it is as with `paint`."""
        return self.perform("Outline", lambda draft: outlines.redraw(draft, track, by_frame))

    def merge(self, node: int, other: int) -> Change:
        """Join another outline of the same frame to a cell's. The other may be marked as not a cell."""
        return self.perform("Merge", lambda draft: outlines.merge(draft, node, other))

    def copy_to_next_frame(self, node: int) -> Change:
        """Give a cell the same outline in the next frame, but for pixels that other cells have there."""
        return self.perform("Copy outline", lambda draft: outlines.copy_to_next_frame(draft, node))

    # Tags

    def tag(self, name: str, nodes: tagging.Nodes = (), **changes: Any) -> Change:
        """Give these nodes' tracks a tag, new or old, or change its `colour` or `inherited`."""
        return self.perform("Tag", lambda draft: tagging.add(draft, name, nodes, **changes), by_user=False)

    def untag(self, name: str, nodes: tagging.Nodes) -> Change:
        return self.perform("Remove tag", lambda draft: tagging.remove(draft, name, nodes), by_user=False)

    def rename_tag(self, name: str, new_name: str) -> Change:
        return self.perform("Rename tag", lambda draft: tagging.rename(draft, name, new_name), by_user=False)

    def delete_tag(self, name: str) -> Change:
        return self.perform("Delete tag", lambda draft: tagging.delete(draft, name), by_user=False)

    # Ground truth

    def finish_frame(self, frame: int, plane: int | None = None, *, finished: bool = True) -> Change:
        """Mark the outlines of a frame, or of one z-slice, as fit for SEG. See `lineage.finished`."""
        return self.perform("Mark finished", lambda draft: marks.finish_frame(draft, frame, plane, finished))

    def finish_every_frame(self, *, finished: bool = True) -> Change:
        """The same for all frames, as one undo step. The marks of slices and cells stay as they are."""
        return self.perform("Mark finished", lambda draft: marks.finish_every_frame(draft, finished))

    def finish_cell(self, node: int, *, finished: bool = True) -> Change:
        """Mark one outline as fit for SEG. See the nodes' column `finished`."""
        return self.perform("Mark finished", lambda draft: marks.finish_cell(draft, node, finished))
