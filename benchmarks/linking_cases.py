"""The movies that linking is measured on. A case is named by a movie and a kind of input: "HeLa damaged".

VTL_DATA may hold the Cell Tracking Challenge's datasets, with the labels `01_CLEAN` and `01_DAMAGED` beside
`01` and `01_GT`, and the open data in `epidermis` and `c2c12`. What is missing is passed over.
"""

import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from napari_vtl.io.images.labels import detections_from_labels
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.projects.presets import load_preset
from napari_vtl.io.tracks.ctc import read_ctc
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.scenarios import simulate

CHALLENGE = {
    "HeLa": "Fluo-N2DL-HeLa",
    "GOWT1": "Fluo-N2DH-GOWT1",
    "SIM+": "Fluo-N2DH-SIM+",
    "PSC": "PhC-C2DL-PSC",
    "DIC": "DIC-C2DH-HeLa",
}
UNANNOTATED_MARGIN = 25  # px: the ground truth of HeLa and PSC leaves out the cells that lie wholly in it
SIMULATED = ("nuclei-2d", "nuclei-3d", "crowded-2d", "faint-2d")
BANDPASS = Settings().changed(
    {"segment.method": "bandpass"}
)  # whose mistakes give the linker something to mend


class Case(NamedTuple):
    name: str
    detections: Detections
    movie: Movie | None
    truth: Lineage


def data_folder(movie):
    folder = Path(os.environ.get("VTL_DATA", "")) / CHALLENGE.get(movie, movie)
    return folder if "VTL_DATA" in os.environ and folder.is_dir() else None


def cases(names):
    for name in names:
        movie, _, kind = name.partition(" ")
        if movie in SIMULATED:
            images, truth = simulate(movie, 0, Job())
            yield Case(name, find_cells(images, BANDPASS, Job()), images, truth)
        elif not kind:
            continue
        elif (folder := data_folder(movie)) is None:
            print(f"{name}: not in VTL_DATA", file=sys.stderr)
        elif movie in CHALLENGE:
            yield _challenge_case(name, folder, movie, kind)
        else:
            truth = (
                _myoblasts(folder, 5 if kind == "fifth" else 1)
                if movie == "c2c12"
                else read_ctc(folder, Job())
            )
            yield Case(name, shuffled(truth.detections), None, truth)


def shuffled(rows):
    """True outlines are in the order of their tracks, which must not show."""
    return rows.take(np.lexsort((np.random.default_rng(0).random(len(rows)), rows.frame)))


def _challenge_case(name, folder, movie, kind):
    images = open_movie(folder / "01")
    if kind == "own":
        settings = load_preset("phase-contrast") if movie == "PSC" else BANDPASS
        detections = find_cells(images, settings.changed({"segment.edge_margin": UNANNOTATED_MARGIN}), Job())
    else:
        detections = detections_from_labels(open_movie(folder / f"01_{kind.upper()}"), Job())
    return Case(name, detections, images, read_ctc(folder / "01_GT", Job()))


def _myoblasts(folder, step):
    """The points of every `step`th frame. Each follows its cell's last point, or else an ancestor's."""
    points = pd.read_csv(folder / "points.csv")
    points = points[(points["frame"] - 1) % step == 0].sort_values("frame", kind="stable")
    frames = (points["frame"].to_numpy() - 1) // step
    mothers = dict(np.loadtxt(folder / "man_track.txt", int)[:, [0, 3]].tolist())
    latest, predecessor = {}, np.full(len(points), NO_NODE)
    for row, track in enumerate(points["track"]):
        ancestor = track
        while ancestor and (ancestor not in latest or frames[latest[ancestor]] == frames[row]):
            ancestor = mothers.get(ancestor, 0)
        predecessor[row], latest[track] = latest.get(ancestor, NO_NODE), row
    grid = Grid(frame_count=int(frames.max()) + 1, shape=(1040, 1392))
    detections = Detections.from_points(grid, frames, points[["y", "x"]].to_numpy())
    return Lineage.from_links(detections, np.arange(len(points)), predecessor)
