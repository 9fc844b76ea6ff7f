"""Five cells in two channels, small enough for their every number to be worked out by hand."""

import numpy as np
import tifffile

from napari_vtl.io.projects.project_file import save_project
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import Fate, Lineage
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.project import Project

GRID = Grid(frame_count=8, shape=(96, 128), spacing=(0.5, 0.5), unit="µm", frame_interval=30, time_unit="min")
# By track: its frames, its y, its x in frame 0, its step along x, and its light in channel 1.
TRACKS = {
    1: (range(4), 30, 20, 2, 100),  # the mother of 4 and 5
    2: (range(8), 70, 20, 4, 200),
    3: (range(3), 70, 105, 0, 300),  # dies
    4: (range(4, 8), 20, 20, 2, 400),
    5: (range(4, 8), 42, 20, 2, 600),
}


def five_cells():
    """The project, and its images with the axes t, c, y, x."""
    y, x = np.mgrid[:96, :128]
    labels, images = np.zeros((8, 96, 128), np.uint16), np.full((8, 2, 96, 128), 50, np.uint16)
    for track, (frames, row, column, step, light) in TRACKS.items():
        for t in frames:
            disc = np.hypot(y - row, x - column - step * t) < 6
            labels[t][disc], images[t, 0][disc], images[t, 1][disc] = track, 850, 50 + light
    parts, tracks = zip(*(Detections.from_labels(GRID, t, labels[t]) for t in range(8)), strict=True)
    found, track = Detections.concatenate(GRID, parts), np.concatenate(tracks)
    node = {key: index for index, key in enumerate(zip(track.tolist(), found.frame.tolist(), strict=True))}
    before = [node.get((own, t - 1), node[1, 3] if own > 3 else -1) for own, t in node]
    lineage = Lineage.from_links(found, np.arange(len(found)), np.array(before), track=track)
    lineage.nodes["ending"][node[3, 2]] = Fate.DIES
    return Project(lineage=lineage), images


def saved_five_cells(folder):
    project, images = five_cells()
    metadata = {"axes": "TCYX", "unit": "um", "finterval": 30, "tunit": "min"}
    tifffile.imwrite(folder / "five.tif", images, imagej=True, resolution=(2, 2), metadata=metadata)
    project.images = ImageSource(path=folder / "five.tif", axes="TCYX", channel=0)
    save_project(project, folder / "five.vtl")
    return folder / "five.vtl"


def node_of(project, track, frame):
    return int(np.flatnonzero((project.lineage.track == track) & (project.lineage.frame == frame))[0])
