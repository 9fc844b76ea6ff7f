"""Put a newly tracked lineage in the place of a project's own, in a way that can be undone."""

from dataclasses import asdict

import numpy as np

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.draft import Draft
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.lineage import EMPTY_SLOT, Kind, Lineage


def replace_lineage(draft: Draft, new: Lineage) -> None:
    """Node i of `new` becomes node i of the project."""
    own = draft.lineage
    if (new.grid.frame_count, new.grid.shape) != (own.grid.frame_count, own.grid.shape):
        raise Refusal("The new tracks are from a movie of another size than this project's.")
    new.check()
    draft.set_fact("grid", "calibration", asdict(new.grid))
    for frame in {frame for frame, _ in own.finished}:
        if not _same_outlines(own.label_frame(frame), new.label_frame(frame)):
            for mark in [mark for mark in own.finished if mark[0] == frame]:
                draft.set_fact("finished", mark, None)
    for earlier, later in own.refused ^ new.refused:
        draft.refuse(earlier, later, (earlier, later) in new.refused)

    for name in {*own.findings, *new.findings}:
        draft.set_fact("finding", name, new.findings.get(name))

    own.add_slots(len(new) - len(own))
    rows = np.full(len(own), EMPTY_SLOT)
    live = np.flatnonzero(new.nodes["kind"] != Kind.REMOVED)
    rows[live] = new.nodes[live]
    if new.detections is not own.detections:
        place = _adopt(draft, new.detections)
        for column in ("detection", "outline"):
            rows[column][live] = place[rows[column][live]]
    draft.write(np.arange(len(own)), rows)
    draft.everything = True


def _adopt(draft: Draft, new: Detections) -> np.ndarray:
    """Where each new row lies among the project's. The same segmentation is not stored a second time."""
    own = draft.lineage.detections
    place, found = np.full(len(new), -1), new.found_rows()
    ours, theirs = own.found(), new.found()
    same = np.array_equal(ours.rows, theirs.rows) and np.array_equal(ours.bits, theirs.bits)
    if same:
        place[found] = own.found_rows()
    else:
        own.found_range = own.found_range or [0, len(own)]  # what undo goes back to
        place[found] = own.append(theirs)
        draft.set_fact("found", "rows", [len(own) - len(theirs), len(own)])
    rest = new.take(np.flatnonzero(place < 0))
    rest.made[rest.made == Made.FOUND] = Made.DERIVED  # left over from an earlier segmentation
    place[place < 0] = own.append(rest)
    return place


def _same_outlines(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two label images differ only in their numbers."""
    cells = one > 0
    if not np.array_equal(cells, other > 0):
        return False
    pairs = np.unique(one[cells].astype(np.int64) << 32 | other[cells])
    return len(pairs) == len(np.unique(one[cells])) == len(np.unique(other[cells]))
