"""A project with one of everything. `python tests/small_project.py PATH` saves it as a format's sample."""

import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np

from napari_vtl.io.projects.project_file import save_project
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import Fate, Kind, Lineage, Origin
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.outline import Outline
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.model.truth import OutlineTruth


def small_project(images=None):
    """Track 1 divides into 3 and 4, of which 4 dies. Track 2 skips frames 1 and 2. Track 5 is not a cell."""
    grid = Grid(
        frame_count=4, shape=(20, 30), spacing=(0.5, 0.5), unit="µm", frame_interval=5, time_unit="min"
    )
    frames = [0, 0, 1, 2, 2, 3, 3, 1]
    corners = [(2, 2), (12, 20), (3, 3), (1, 1), (8, 6), (1, 2), (13, 21), (15, 2)]
    mask = np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]], bool)
    outlines = [Outline(np.array(corner), mask) for corner in corners]
    detections = Detections.from_outlines(grid, frames, outlines, Made.FOUND)
    detections.confidence[2] = 0.75
    lineage = Lineage.from_links(
        detections,
        np.arange(8),
        np.array([-1, -1, 0, 2, 2, 3, 1, -1]),
        kind=np.array([Kind.CELL] * 7 + [Kind.NOT_A_CELL]),
    )
    lineage.nodes["ending"][4] = Fate.DIES
    lineage.nodes["origin"][2] = Origin.FILLED
    return Project(
        lineage=lineage,
        settings=Settings().changed({"seed": 7, "segment.cell_diameter": (3.0, 4.0)}),
        automatic={"link.step_size": 1.5, "segment.method": "network"},
        warning="These are no cells.",
        images=images and ImageSource(path=images, axes="TCYX", channel=1),
    )


def save_sample(path):
    """With a kept SEG file, state, three edits in force and one that was undone."""
    from napari_vtl.correct.editor import Editor

    project = small_project(path.parent / "images.tif")
    project.lineage.kept_outlines = [OutlineTruth(1, None, project.lineage.detections.take(np.array([7])))]
    save_project(project, path)
    with Editor.open(path) as editor:
        editor.set_state("seen", [1, 2])
        editor.cut(6)
        editor.paint(0, np.array([[5, 4]]), 1)
        editor.finish_frame(0)
        editor.revive(7)
        editor.undo()


if __name__ == "__main__":
    path = Path(sys.argv[1])
    save_sample(path)
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            # Only the settings that differ from the defaults, and no path of the computer that made it.
            """UPDATE about SET value = '{"seed": 7, "segment": {"cell_diameter": [3.0, 4.0]}}'
                   WHERE key = 'settings';
               UPDATE about SET value = json_set(value, '$.absolute', '/elsewhere/images.tif')
                   WHERE key = 'images';
               PRAGMA page_size = 512; VACUUM;"""
        )
