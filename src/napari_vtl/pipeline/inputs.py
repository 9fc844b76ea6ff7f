"""What users hand to the command line and the Python API, opened: movies, label images and points."""

from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io.images import PixelSize, array_movie, calibrated, describe_movie, open_movie
from napari_vtl.io.labels import detections_from_labels
from napari_vtl.io.points import is_table, read_points
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.pipeline.run import check_same_size


@dataclass(frozen=True)
class Reading:
    """How the user wants images read, where the files do not say or say wrong."""

    axes: str | None = None
    channel: int | None = None
    pixel_size: PixelSize | None = None
    frame_interval: float | None = None


def load_movie(images: Any, reading: Reading, job: Job) -> Movie:
    """Open a path or an array, and tell the user how it was read."""
    if isinstance(images, str | PathLike):
        movie = open_movie(Path(images), **asdict(reading))
    else:
        movie = array_movie(images if hasattr(images, "shape") else np.asarray(images), **asdict(reading))
    job.note(describe_movie(movie))
    return movie


def load_detections(labels: Any, images: Any, reading: Reading, job: Job) -> tuple[Detections, Movie | None]:
    """Label images or a table of points, and the images if there are any, on one grid."""
    movie = None if images is None else load_movie(images, reading, job)
    if isinstance(labels, str | PathLike) and is_table(Path(labels)):
        points = read_points(Path(labels), None if movie is None else movie.grid)
        grid = calibrated(points.grid, reading.pixel_size, reading.frame_interval) if movie is None else None
        job.note(f"Read {len(points):,} points in {points.grid.frame_count} frames, counted from 0.")
        return Detections(grid or points.grid, points.rows), movie
    if movie is None:
        return detections_from_labels(load_movie(labels, reading, job), job), None
    # The channel and the calibration are the images'; the labels have the other axes in the same order.
    label_movie = load_movie(labels, Reading(reading.axes and reading.axes.upper().replace("C", "")), job)
    check_same_size(label_movie.grid, movie.grid)
    grid = _fill_calibration(movie.grid, label_movie.grid)
    return detections_from_labels(replace(label_movie, grid=grid), job), replace(movie, grid=grid)


def _fill_calibration(grid: Grid, other: Grid) -> Grid:
    if grid.unit == "px" and set(grid.spacing) == {1.0}:
        grid = replace(grid, spacing=other.spacing, unit=other.unit)
    if grid.time_unit == "frame":
        grid = replace(grid, frame_interval=other.frame_interval, time_unit=other.time_unit)
    return grid
