"""Where the cells to track come from.

Each function looks at the viewer on the main thread, and returns the slow part for a job to run.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Labels, Layer, Points

from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Estimates, Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.layer_movies import is_calibrated, layer_calibration, movie_loader
from napari_vtl.widgets.layers.placement import in_pixels_of, is_unplaced, layer_placement, place
from napari_vtl.widgets.shared.movie_details import MovieDetails, UnclearFile
from napari_vtl.widgets.shared.opening import Opener
from napari_vtl.widgets.state.layer_facts import layer_shape
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.model.detections import Detections


@dataclass(frozen=True)
class TrackInput:
    load: Callable[[Job], tuple[Detections, Movie | None]]
    layer: Layer | None  # the result will lie on it


def from_segmentation(opened: Opened, setup: Setup) -> TrackInput:
    """Segments first, unless that has been done with these settings."""
    image, settings, known = opened.require_image(), setup.settings, setup.current_detections()
    load_movie, estimates = movie_loader(image), _segmentation_estimates(setup)
    warning = setup.segmentation_warning

    def load(job: Job) -> tuple[Detections, Movie]:
        from napari_vtl.model.detections import Detections
        from napari_vtl.segment.find_cells import find_cells
        from napari_vtl.trackers.registry import check_needs, uses_detections

        movie = load_movie(job)
        check_needs(settings, movie.grid, has_images=True)
        if not uses_detections(settings):
            return Detections(movie.grid), movie
        if known is None:
            return find_cells(movie, settings, job), movie
        job.estimates.update(estimates)
        job.warning = warning
        return known.found(), movie

    return TrackInput(load, image)


def from_project(opened: Opened, setup: Setup) -> TrackInput:
    """The cells that the open project was made from."""
    assert opened.project is not None
    detections, layer = opened.project.lineage.detections, opened.project_layer
    load_movie = movie_loader(opened.project_image) if opened.project_image is not None else lambda job: None
    estimates = _segmentation_estimates(setup)

    def load(job: Job) -> tuple[Detections, Movie | None]:
        job.estimates.update(estimates)
        return detections.found(), load_movie(job)

    return TrackInput(load, layer)


def from_labels(opened: Opened, layer: Labels) -> TrackInput:
    image, load_movie = opened.image, None
    if image is not None and layer_shape(image) == layer_shape(layer):
        load_movie = movie_loader(image)
        if is_unplaced(layer) and layer.ndim == image.ndim:  # a file of labels seldom has a calibration
            place(layer, layer_placement(image, layer.ndim))
    load_labels = movie_loader(layer)

    def load(job: Job) -> tuple[Detections, Movie | None]:
        from napari_vtl.io.images.labels import detections_from_labels

        labels, movie = load_labels(job), load_movie(job) if load_movie else None
        if movie is not None and is_calibrated(movie.grid):
            labels = replace(labels, grid=movie.grid)
        if movie is None and image is not None:
            job.note("The movie has another shape than the labels, so they were tracked without it.")
        return detections_from_labels(labels, job), movie

    return TrackInput(load, layer)


def from_points(opened: Opened, layer: Points) -> TrackInput:
    if layer.ndim not in (3, 4) or not len(layer.data):
        raise VtlError(f"The layer “{layer.name}” has no points with a frame and a 2D or 3D position.")
    image = opened.image if opened.image is not None and opened.image.ndim == layer.ndim else None
    points = np.array(layer.data, float) if image is None else in_pixels_of(image, layer)
    load_movie, calibration = None if image is None else movie_loader(image), layer_calibration(layer)

    def load(job: Job) -> tuple[Detections, Movie | None]:
        from napari_vtl.model.detections import Detections

        if not np.isfinite(points).all():
            raise VtlError("Some of the points have no position.")
        movie, pixels = load_movie(job) if load_movie else None, np.round(points).astype(int)
        extent = np.maximum(pixels.max(axis=0) + 1, 1).tolist()
        grid = (
            movie.grid if movie is not None else Grid(frame_count=extent[0], shape=extent[1:], **calibration)
        )
        frames = pixels[:, 0]
        if frames.min() < 0 or frames.max() >= grid.frame_count:
            raise VtlError("Some of the points lie before the movie's first frame or after its last.")
        order = np.argsort(frames, kind="stable")
        return Detections.from_points(grid, frames[order], points[order, 1:]), movie

    return TrackInput(load, layer if image is None else image)


def from_table(opened: Opened, runner: JobRunner, opener: Opener, path: Path) -> TrackInput:
    image = opened.image
    load_movie = None if image is None else movie_loader(image)
    details = opener.table_details.get(path, MovieDetails())

    def remember(new: MovieDetails) -> None:
        opener.table_details[path] = new
        runner.cleared.emit()
        runner.noted.emit("Now press Track again.")

    def load(job: Job) -> tuple[Detections, Movie | None]:
        from napari_vtl.pipeline.inputs import read_cells

        movie = load_movie(job) if load_movie else None
        try:
            return read_cells(path, None if movie is None else movie.grid, details.reading(), job), movie
        except VtlError:
            opener.unclear_file = UnclearFile(path, details, remember)
            raise

    return TrackInput(load, image)


def _segmentation_estimates(setup: Setup) -> Estimates:
    """Without those of settings that have been given a value since."""
    automatic = {info.key for info in setup.settings.describe() if setup.settings.value(info.key) == AUTO}
    return {
        key: value
        for key, value in setup.estimates.items()
        if key.startswith("segment.") and key in automatic
    }
