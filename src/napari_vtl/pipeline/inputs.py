"""What users hand to the command line and the Python API, opened: movies, label images and points."""

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io.folders.patterns import MASK, well_of
from napari_vtl.io.images.labels import detections_from_labels
from napari_vtl.io.images.movies import FOLDERS, array_movie, describe_movie, open_movie
from napari_vtl.io.images.zarr_store import is_zarr
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.points import read_points, table_series
from napari_vtl.io.tables.table import is_table
from napari_vtl.io.tracks.rois import is_roi_set, read_roi_detections
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.pipeline.run import check_same_size


def load_movie(images: Any, reading: Reading, job: Job, *, labels: bool = False) -> Movie:
    """Open a path or an array, and tell the user how it was read."""
    if isinstance(images, str | PathLike) and not labels:
        reading = with_channel_of_series(Path(images), reading, job)
    return _load_as_told(images, reading, job, labels=labels)


def with_channel_of_series(path: Path, reading: Reading, job: Job) -> Reading:
    """For scripts from when each named channel of each well was a series, which give no channel."""
    if reading.series is None or reading.channel is not None or reading.pattern or not path.is_dir():
        return reading
    if is_zarr(path) or (choice := FOLDERS[False].former_choice(path, reading.series)) is None:
        return reading
    job.note(
        f"Since no channel is given, series {reading.series} counts each channel of each movie, and is "
        f"channel {choice[1]} of series {choice[0]}. Give a channel to count the movies alone."
    )
    return replace(reading, series=choice[0], channel=choice[1])


def _load_as_told(images: Any, reading: Reading, job: Job, *, labels: bool = False) -> Movie:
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
    """Label images, ROIs or a table of points, and the images if there are any, on one grid."""
    path = Path(labels) if isinstance(labels, str | PathLike) else None
    movie = None if images is None else _load_images_of(path, images, reading, job)
    if path is not None and lists_cells(path):
        return read_cells(path, None if movie is None else movie.grid, reading, job), movie
    if movie is None:
        return detections_from_labels(load_movie(labels, reading, job, labels=True), job), None
    label_movie = _load_labels_of(movie, labels, reading, job)
    check_same_size(label_movie.grid, movie.grid)
    grid = _fill_calibration(movie.grid, label_movie.grid)
    return detections_from_labels(replace(label_movie, grid=grid), job), replace(movie, grid=grid)


def lists_cells(path: Path) -> bool:
    """Whether this is a table or a ROI set, and not label images."""
    return is_table(path) or is_roi_set(path)


def read_cells(path: Path, images: Grid | None, reading: Reading, job: Job) -> Detections:
    if is_table(path):
        return read_points(path, images, reading, job)
    return read_roi_detections(path, reading, images, job)


def _load_labels_of(movie: Movie, labels: Any, reading: Reading, job: Job) -> Movie:
    # The channel and the calibration are the images'; the labels have the other axes in the same order.
    wanted = "TZYX" if movie.grid.ndim == 3 else "TYX"
    axes = reading.axes and "".join(letter for letter in reading.axes.upper() if letter in wanted)
    own = Reading(axes, pattern=reading.pattern)
    while True:
        try:
            return load_movie(labels, own, job, labels=True)
        except NeedsOption as unclear:
            option = unclear.option
            if option == "pattern" and own.pattern:  # it was meant for the images alone
                own = replace(own, pattern=None)
            elif option not in ("series", "channel") or getattr(reading, option) == getattr(own, option):
                raise
            elif option == "channel":  # they are laid out like the images, with the same wells or channels
                own = replace(reading, pattern=own.pattern)
            else:
                own = replace(own, series=reading.series)


def _load_images_of(cells: Path | None, images: Any, reading: Reading, job: Job) -> Movie:
    """`reading.series` counts the movies of `cells` if there are several, and the images may have others."""
    if reading.series is None or cells is None or isinstance(images, Movie):
        return load_movie(images, reading, job)
    unchosen = replace(reading, series=None)
    own = table_series(cells, reading) if is_table(cells) else _series_of(cells, unchosen, labels=True)
    offered = _series_of(images, unchosen)
    if not offered and (len(own) > 1 or cells == Path(str(images))):
        return load_movie(images, unchosen, job)
    if not 0 <= reading.series < len(own) > 1 or (len(offered) == len(own) and not is_table(cells)):
        return _load_as_told(images, reading, job)
    name = own[reading.series]
    fitting = [at for at, other in enumerate(offered) if _names_same_movie(name, other)]
    if len(fitting) != 1 and len(offered) != len(own):
        raise VtlError(
            f"{cells} holds {len(own)} movies and the images hold {len(offered)}, and their names do "
            f"not show which is {name!r}: give only the images of that one."
        )
    return _load_as_told(images, replace(reading, series=fitting[0]) if len(fitting) == 1 else reading, job)


def _series_of(images: Any, reading: Reading, *, labels: bool = False) -> Sequence[str]:
    """The names of the movies in a file or folder, if it has several."""
    try:
        load_movie(images, reading, Job(), labels=labels)
    except NeedsOption as unclear:
        return unclear.choices if unclear.option == "series" else []
    except VtlError:
        pass  # it is no image, or its fault will be named when it is read
    return []


def _names_same_movie(name: str, other: str) -> bool:
    """Whether each part of one name, such as "B03 2", is in the other, such as "B3_s02_t1.tif"."""

    def parts(text: str) -> list[str]:
        words = re.findall(r"[^\W\d_]+\d*|\d+", MASK.sub("", text.lower().rsplit(".", 1)[0]))
        return [re.sub(r"(?<!\d)0+(?=\d)", "", word) for word in words]

    theirs = [*parts(other), well_of(other) or ""]
    theirs += [re.sub(r"^(s|f|p|xy|pos|site|field)(?=\d)", "", word) for word in theirs]
    return set(parts(name)) <= set(theirs)


def load_tracks(path: Path, images: Any, reading: Reading, job: Job) -> Project:
    """Tracks in any format, with the movie that they belong to if it is given."""
    from napari_vtl.io.tracks.formats import open_tracks  # tracking should not wait for every format's code

    if images is None:
        return open_tracks(path, job, reading)
    movie = _load_images_of(path, images, reading, job)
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
