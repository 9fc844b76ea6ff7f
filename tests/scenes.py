"""Small projects to edit: square cells on a line, and ways to look at the result."""

import numpy as np

from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.outline import Outline
from napari_vtl.model.project import Project

FRAMES = 6


def scene(tracks, *, mothers=None, debris=(), ndim=2, points=False):
    """`tracks` gives each number a place in each frame: None, the x of a 4-pixel square, or (x, width)."""
    grid = Grid(frame_count=FRAMES, shape=(3, 10, 40)[-ndim:], spacing=(2, 1, 1)[-ndim:])
    frames, outlines, numbers, predecessors, last = [], [], [], [], {}
    for track, places in tracks.items():
        earlier = last.get((mothers or {}).get(track), NO_NODE)
        for frame, place in enumerate(places):
            if place is not None:
                x, width = place if isinstance(place, tuple) else (place, 4)
                outlines.append(Outline(np.array([0, 3, x][-ndim:]), np.ones((2, 4, width)[-ndim:], bool)))
                frames.append(frame)
                numbers.append(track)
                predecessors.append(earlier)
                earlier = last[track] = len(frames) - 1
    detections = Detections.from_outlines(grid, frames, outlines, Made.FOUND)
    if points:
        detections = Detections.from_points(grid, detections.frame, detections.position)
    kind = np.where(np.isin(numbers, debris), Kind.NOT_A_CELL, Kind.CELL)
    return Project(
        lineage=Lineage.from_links(
            detections, np.arange(len(frames)), np.array(predecessors), track=np.array(numbers), kind=kind
        )
    )


def busy_scene(**options):
    """A division, a fused pair, a gap, debris, and an only daughter as other programs write them."""
    tracks = {
        1: [4, 4],
        2: [None, None, 1, 1, 0, 0],
        3: [None, None, 7, 7, None, 8],
        4: [14, 15, (16, 8), (16, 8), 15, 14],
        5: [22, 21],
        6: [None, None, None, None, 21, 22],
        7: [None, 28, 28, 28],
        8: [34, 34, 34],
        9: [None, None, None, 34, 35],
    }
    return scene(tracks, mothers={2: 1, 3: 1, 9: 8}, debris=[7], **options)


def square(x, width=4, y=3, height=4):
    return np.argwhere(np.ones((height, width))) + np.array([y, x])


def layout(lineage, kind=Kind.CELL):
    """What `scene` takes, for a lineage of outlines: the inverse, with all frames written out."""
    tracks = {}
    for node in lineage.select(kind):
        row = lineage.detections.rows[lineage.nodes["outline"][node]]
        x, width = int(row["start"][-1]), int(row["stop"][-1] - row["start"][-1])
        places = tracks.setdefault(int(lineage.track[node]), [None] * FRAMES)
        places[lineage.frame[node]] = x if width == 4 else (x, width)
    return tracks


def mothers(lineage):
    return {track: parent for track, parent in lineage.tracks()[["track", "parent"]].tolist() if parent}


def snapshot(project):
    """All that undo must bring back, as a value to compare. Empty slots at the end do not count."""
    lineage = project.lineage
    live = np.flatnonzero(lineage.nodes["kind"] != Kind.REMOVED)
    kinds = (Kind.CELL, Kind.NOT_A_CELL)
    return (
        live.tolist(),
        lineage.nodes[live].tolist(),
        [lineage.label_frame(t, kind).tobytes() for t in range(lineage.grid.frame_count) for kind in kinds],
        lineage.detections.found_rows().tolist(),
        set(lineage.refused),
        set(lineage.finished),
        dict(project.state),
    )
