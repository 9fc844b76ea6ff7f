"""Example cells from label images that the user has painted."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from skimage.measure import label

from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.grid import Grid
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.segment.morphology import fill_holes


def painted_cells(frames: Iterable[tuple[int, np.ndarray]], *, filled: bool = True) -> list[OutlineTruth]:
    """Each patch of one colour is a cell, and a closed line is one with its inside if `filled`.

    In a stack, a cell that was painted in one z-plane only is compared within that plane.
    """
    truths = []
    for frame, colours in frames:
        if not colours.any():
            continue
        grid = Grid(frame_count=frame + 1, shape=colours.shape)
        patches, _ = Detections.from_labels(grid, frame, label(colours))
        by_plane: dict[int | None, list] = {}
        for cell in map(patches.outline, range(len(patches))):
            cell = replace(cell, mask=fill_holes(cell.mask, np.inf)) if filled else cell
            if cell.mask.ndim == 3 and len(cell.mask) == 1:
                flat = replace(cell, start=cell.start[1:], mask=cell.mask[0])
                by_plane.setdefault(int(cell.start[0]), []).append(flat)
            else:
                by_plane.setdefault(None, []).append(cell)
        for plane, cells in by_plane.items():
            own = grid if plane is None else Grid(frame_count=frame + 1, shape=grid.shape[1:])
            regions = Detections.from_outlines(own, [frame] * len(cells), cells, Made.DRAWN)
            truths.append(OutlineTruth(frame, plane, regions))
    return truths
