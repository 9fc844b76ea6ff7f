"""Carry outlines across the frames in which their cells were missed."""

from collections import defaultdict

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.presence import look_for, signal_of, strength_at
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Kind, Lineage, Origin
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline


def fill_gaps(
    lineage: Lineage, drift: np.ndarray, job: Job, movie: Movie | None = None, margin: int = 0
) -> None:
    """Add a node, marked as filled in, wherever a track skips a frame. `drift` is each frame's, in pixels.

    A gap stays open where the movie shows that the cell is not there, and in a `margin` that is left out.
    """
    earlier, later = lineage.links()
    skips = lineage.frame[later] - lineage.frame[earlier] > 1
    if skips.any():  # between two slivers a cell was out of sight, past the edge or out of focus
        sliver = constants.SLIVER * np.median(lineage.sizes(later))
        is_whole = np.maximum(lineage.sizes(earlier), lineage.sizes(later)) >= sliver
        skips &= np.isin(earlier, earlier[is_whole])  # sisters share their mother's gap
    followers = defaultdict(list)
    waiting: dict[int, list[int]] = defaultdict(list)
    for node, follower in zip(earlier[skips], later[skips], strict=True):
        followers[node].append(follower)
    for node, (first, *_) in followers.items():
        waiting[lineage.frame[node]] += []  # where its cell is looked at
        for frame in range(lineage.frame[node] + 1, lineage.frame[first]):
            waiting[frame].append(node)

    detections, grid = lineage.detections, lineage.grid
    signals: dict[int, np.ndarray | None] = {}
    for done, frame in enumerate(sorted(waiting)):
        job.progress("Filling gaps", done, len(waiting))
        taken = lineage.label_frame(frame, Kind.CELL) > 0 if detections.has_outlines else None
        image = None if movie is None or taken is None else movie.read(frame)
        if image is not None and taken is not None:
            for node in earlier[skips & (lineage.frame[earlier] == frame)]:
                signals[node] = signal_of(image, taken, detections.outline(lineage.nodes["outline"][node]))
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
                outline: Outline | None = Outline.from_pixels(free)
                if image is not None and (signal := signals[node]) is not None:
                    outline = _as_in_image(
                        Outline.from_pixels(pixels), Outline.from_pixels(free), signal, image, taken
                    )
                if outline is None or outline.is_in_margin(margin, grid.shape):
                    continue
                taken[outline.box] |= outline.mask
                row = Detections.from_outlines(grid, [frame], [outline], Made.DERIVED)
            filled = lineage.nodes[[node]]
            filled["frame"], filled["origin"], filled["predecessor"] = (
                frame,
                Origin.FILLED,
                lineage.predecessor[after[0]],
            )
            filled["detection"] = filled["outline"] = detections.append(row)
            (added,) = lineage.append(filled)
            lineage.predecessor[after] = added


def _as_in_image(
    carried: Outline, free: Outline, signal: np.ndarray, image: np.ndarray, taken: np.ndarray
) -> Outline | None:
    """The carried outline's free part if the cell is plainly there, or else where it shows nearby."""
    strength = strength_at(signal, free, image, taken)
    seen = look_for(signal, carried, image, taken) if strength < constants.PLAINLY_THERE else None
    if seen and seen.strength > max(constants.SIGHTED, strength + constants.WORTH_MOVING):
        return seen.outline
    return free if strength >= constants.ON_BACKGROUND else None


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
