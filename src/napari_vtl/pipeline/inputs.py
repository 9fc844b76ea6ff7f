"""What users hand to the command line and the Python API, opened: movies, label images and points."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io.images.labels import detections_from_labels
from napari_vtl.io.images.movies import array_movie, describe_movie, open_movie
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.points import read_points
from napari_vtl.io.tables.table import is_table
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import NeedsOption
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.pipeline.run import check_same_size


def load_movie(images: Any, reading: Reading, job: Job, *, labels: bool = False) -> Movie:
    """Open a path or an array, and tell the user how it was read."""
    if isinstance(images, Movie):
        return images
    if isinstance(images, str | PathLike):
        movie = open_movie(Path(images), **reading.image_options(), labels=labels)
    else:
        array = images if hasattr(images, "shape") else np.asarray(images)
        movie = array_movie(array, **reading.image_options(), labels=labels)
    job.note(describe_movie(movie))
    return movie


def load_detections(labels: Any, images: Any, reading: Reading, job: Job) -> tuple[Detections, Movie | None]:
    """Label images or a table of points, and the images if there are any, on one grid."""
    movie = None if images is None else load_movie(images, reading, job)
    if isinstance(labels, str | PathLike) and is_table(Path(labels)):
        return read_points(Path(labels), None if movie is None else movie.grid, reading, job), movie
    if movie is None:
        return detections_from_labels(load_movie(labels, reading, job, labels=True), job), None
    # The channel and the calibration are the images'; the labels have the other axes in the same order.
    wanted = "TZYX" if movie.grid.ndim == 3 else "TYX"
    axes = reading.axes and "".join(letter for letter in reading.axes.upper() if letter in wanted)
    try:
        label_movie = load_movie(labels, Reading(axes), job, labels=True)
    except NeedsOption as unclear:
        if getattr(reading, unclear.option) is None:
            raise
        # They are laid out like the images, with the same wells or channels.
        same = reading if unclear.option == "channel" else Reading(axes, series=reading.series)
        label_movie = load_movie(labels, same, job, labels=True)
    check_same_size(label_movie.grid, movie.grid)
    grid = _fill_calibration(movie.grid, label_movie.grid)
    return detections_from_labels(replace(label_movie, grid=grid), job), replace(movie, grid=grid)


def load_tracks(path: Path, images: Any, reading: Reading, job: Job) -> Project:
    """Tracks in any format, with the movie that they belong to if it is given."""
    from napari_vtl.io.tracks.formats import open_tracks  # tracking should not wait for every format's code

    if images is None:
        return open_tracks(path, job, reading)
    movie = load_movie(images, reading, job)
    project = open_tracks(path, job, reading, movie.grid)
    attach_movie(project, movie)
    return project


def attach_movie(project: Project, movie: Movie) -> None:
    """Make imported tracks remember their images, and take the calibration that they lack from those."""
    check_same_size(project.lineage.grid, movie.grid)
    project.lineage.detections.grid = _fill_calibration(project.lineage.grid, movie.grid)
    project.images = movie.source or project.images


def _fill_calibration(grid: Grid, other: Grid) -> Grid:
    if grid.unit == "px" and set(grid.spacing) == {1.0}:
        grid = replace(grid, spacing=other.spacing, unit=other.unit)
    if grid.time_unit == "frame":
        grid = replace(grid, frame_interval=other.frame_interval, time_unit=other.time_unit)
    return grid
