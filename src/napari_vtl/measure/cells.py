"""What is measured of each cell in each frame."""

import numpy as np

from napari_vtl.measure.outlines import OutlineMeasures, at_border
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate, Lineage, Origin

FATES = {
    Fate.DIVIDES: "divides",
    Fate.DIES: "dies",
    Fate.LEAVES: "leaves",
    Fate.LOST: "lost",
    Fate.REACHES_END: "reaches end",
}


def cells_by_track(lineage: Lineage) -> np.ndarray:
    """The nodes that are cells, sorted by track and frame."""
    cells = lineage.select()
    return cells[np.lexsort((lineage.frame[cells], lineage.track[cells]))]


def measure_cells(lineage: Lineage, outlines: OutlineMeasures, job: Job) -> dict[str, np.ndarray]:
    """Columns in the order of `cells_by_track`. Lengths are in pixel widths, along z too."""
    grid, cells, tracks = lineage.grid, cells_by_track(lineage), lineage.tracks()
    track, frame, rows = lineage.track[cells], lineage.frame[cells], lineage.nodes["outline"][cells]
    track_row = np.searchsorted(tracks["track"], track)
    clone, generation = _families(tracks)
    positions, sizes = lineage.positions(cells) * grid.aspect, lineage.sizes(cells)

    speed = np.full(len(cells), np.nan)  # none in a track's first frame: a daughter's leap is not migration
    later = np.flatnonzero(track[1:] == track[:-1]) + 1
    steps = np.linalg.norm(positions[later] - positions[later - 1], axis=1)
    speed[later] = steps / (frame[later] - frame[later - 1])

    fate_names = np.array([FATES.get(fate, "") for fate in sorted(Fate)], object)
    return {
        "track_id": track,
        "t": frame,
        "parent_track_id": tracks["parent"][track_row],
        "clone_id": clone[track_row],
        "generation": generation[track_row],
        "fate": fate_names[lineage.fates()[tracks["last"]]][track_row],
        "filled": lineage.nodes["origin"][cells] == Origin.FILLED,
        "at_border": at_border(lineage.detections, rows),
        **dict(zip(grid.axis_names, positions.T, strict=True)),
        "volume" if grid.ndim == 3 else "area": np.where(sizes > 0, sizes * grid.aspect.prod(), np.nan),
        "speed": speed,
        **outlines.of(lineage.detections, rows, job),
    }


def _families(tracks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each track, the number of its first known ancestor, and how many divisions lie between them."""
    born = tracks["parent"] > 0
    ancestor = np.where(born, np.searchsorted(tracks["track"], tracks["parent"]), np.arange(len(tracks)))
    generation = born.astype(int)
    while np.any(ancestor[ancestor] != ancestor):  # each pass doubles how far back a track looks
        generation, ancestor = generation + generation[ancestor], ancestor[ancestor]
    return tracks["track"][ancestor], generation
