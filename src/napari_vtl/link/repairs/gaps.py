"""Carry outlines across the frames in which their cells were missed."""

from collections import defaultdict

import numpy as np

from napari_vtl.link import constants
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage, Origin
from napari_vtl.model.outline import Outline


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
            if taken is None:
                position = position_between(lineage, node, after, frame, drift)
                row = Detections.from_points(grid, np.array([frame]), position, Made.DERIVED)
            else:
                pixels, least = carried_pixels(lineage, node, after, frame, drift)
                free = pixels[~taken[tuple(pixels.T)]]
                if len(free) < least:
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


def position_between(
    lineage: Lineage, node: int, after: np.ndarray, frame: int, drift: np.ndarray
) -> np.ndarray:
    """Where a cell is in a frame between a node and its successors."""
    early, late = lineage.frame[node], lineage.frame[after[0]]
    start, goal = lineage.positions(node) - drift[early], lineage.positions(after).mean(axis=0) - drift[late]
    return start + (frame - early) / (late - early) * (goal - start) + drift[frame]


def carried_pixels(
    lineage: Lineage, node: int, after: np.ndarray, frame: int, drift: np.ndarray
) -> tuple[np.ndarray, float]:
    """The nearer outline in time moved there, and how many of its pixels must be free for it to be used."""
    is_late = 2 * frame > lineage.frame[node] + lineage.frame[after[0]]
    model = after[0] if is_late and len(after) == 1 else node
    pixels = lineage.detections.outline(lineage.nodes["outline"][model]).pixels()
    shift = position_between(lineage, node, after, frame, drift) - lineage.positions(model)
    moved = pixels + np.rint(shift).astype(int)
    return moved[((moved >= 0) & (moved < lineage.grid.shape)).all(axis=1)], max(
        constants.LEAST_FREE * len(pixels), 1
    )
