"""Which outlines the user vouches for as ground truth."""

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.links import name, require_cells, require_frame


def finish_frame(draft: Draft, frame: int, plane: int | None, finished: bool) -> None:
    require_frame(draft, frame)
    grid = draft.lineage.grid
    if plane is not None and not (grid.ndim == 3 and 0 <= plane < grid.shape[0]):
        raise Refusal(f"The movie has no slice {plane}.")
    draft.set_fact("finished", (int(frame), None if plane is None else int(plane)), finished or None)


def finish_every_frame(draft: Draft, finished: bool) -> None:
    for frame in range(draft.lineage.grid.frame_count):
        finish_frame(draft, frame, None, finished)


def finish_cell(draft: Draft, node: int, finished: bool) -> int:
    require_cells(draft, node)
    if finished and draft.lineage.sizes(node) == 0:
        raise Refusal(f"{name(draft, node)} is a point here: paint its outline first.")
    draft.update(node, finished=finished)
    return node
