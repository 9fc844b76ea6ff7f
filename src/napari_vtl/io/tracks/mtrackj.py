"""Tracks from MTrackJ's data files. A point is `x y z t c`: x and y in pixels from 0, and the rest from 1."""

import math
from pathlib import Path

import numpy as np

from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.placing import place_points
from napari_vtl.io.tables.table import number
from napari_vtl.io.text import read_text
from napari_vtl.io.tracks.graph import edges_along_tracks, lineage_from_edges
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.project import Project


def is_mtrackj_file(path: Path) -> bool:
    if path.suffix.lower() == ".mdf":
        return path.is_file()
    try:
        return path.suffix.lower() == ".txt" and read_text(path, 200).lower().split()[:1] == ["mtrackj"]
    except VtlError:
        return False


def read_mtrackj(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    lines = [line.split() for line in read_text(path).lower().split("\n")]
    if not any(words[:1] == ["mtrackj"] for words in lines[:50]):
        raise VtlError(f"{path} does not begin as MTrackJ's data files do.")
    numbers, rows = [], []
    for at, (word, *values) in ((at, words) for at, words in enumerate(lines, 1) if words):
        if word == "track":  # each cluster counts its tracks from 1, so the number is not enough
            numbers.append(number(values[0]) if values else math.nan)
        elif word == "point":
            x, y, z, t = (*map(number, values[1:5]), *[math.nan] * 4)[:4]
            if not numbers or not math.isfinite(x + y + z + t) or t < 1 or t % 1:
                raise VtlError(f"Line {at} of {path} is not a track's point with x, y, z and a frame from 1.")
            rows.append((len(numbers) - 1, t - 1, z - 1, y, x))
    table = np.array(rows).reshape(-1, 5)
    track = table[:, 0].astype(int)
    points = place_points(table[:, 1], table[:, 2:], None, reading, images, path, job)
    edges = edges_along_tracks(track, points.frame, path, job)
    return Project(lineage=lineage_from_edges(points, edges, job, track=np.array(numbers)[track]))
