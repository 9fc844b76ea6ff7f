"""Carry outlines across the frames in which their cells were missed."""

from collections import defaultdict

import numpy as np

from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage, Origin
from napari_vtl.model.outline import Outline

LEAST_FREE = 0.25  # of a carried outline; with less, the cell is hidden by others and the gap stays


def fill_gaps(lineage: Lineage, drift: np.ndarray, job: Job) -> None:
    """Add a node, marked as filled in, wherever a track skips a frame. `drift` is each frame's, in pixels."""
    earlier, later = lineage.links()
    skips = lineage.frame[later] - lineage.frame[earlier] > 1
    followers, waiting = defaultdict(list), defaultdict(list)
    for node, follower in zip(earlier[skips], later[skips], strict=True):
        followers[node].append(follower)
    for node, (first, *_) in followers.items():
        for frame in range(lineage.frame[node] + 1, lineage.frame[first]):
            waiting[frame].append(node)

    detections, grid = lineage.detections, lineage.grid
    for done, frame in enumerate(sorted(waiting)):
        job.progress("Filling gaps", done, len(waiting))
        taken = lineage.label_frame(frame, Kind.CELL) > 0 if detections.has_outlines else None
        for node in waiting[frame]:
            after = np.array(followers[node])
            early, late = lineage.frame[node], lineage.frame[after[0]]
            along = (frame - early) / (late - early)
            start, goal = (
                lineage.positions(node) - drift[early],
                lineage.positions(after).mean(axis=0) - drift[late],
            )
            position = start + along * (goal - start) + drift[frame]
            if taken is None:
                row = Detections.from_points(grid, np.array([frame]), position, Made.DERIVED)
            else:
                model = after[0] if along > 0.5 and len(after) == 1 else node
                pixels = detections.outline(lineage.nodes["outline"][model]).pixels()
                free = pixels + np.rint(position - lineage.positions(model)).astype(int)
                free = free[((free >= 0) & (free < grid.shape)).all(axis=1)]
                free = free[~taken[tuple(free.T)]]
                if len(free) < LEAST_FREE * len(pixels):
                    continue
                taken[tuple(free.T)] = True
                row = Detections.from_outlines(grid, [frame], [Outline.from_pixels(free)], Made.DERIVED)
            filled = lineage.nodes[[node]]
            filled["frame"], filled["origin"], filled["predecessor"] = (
                frame,
                Origin.FILLED,
                lineage.predecessor[after[0]],
            )
            filled["detection"] = filled["outline"] = detections.append(row)
            (added,) = lineage.append(filled)
            lineage.predecessor[after] = added
