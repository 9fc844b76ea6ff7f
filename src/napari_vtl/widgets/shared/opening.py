"""Opening movies, projects and tracks as jobs."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image

from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.job import WARNING, Job
from napari_vtl.model.movie import Movie
from napari_vtl.widgets.app.workspace import Workspace
from napari_vtl.widgets.layers.frame_array import MovieArray
from napari_vtl.widgets.layers.layer_movies import image_layer_data, layer_shape, movie_loader
from napari_vtl.widgets.layers.placement import grid_placement, layer_placement
from napari_vtl.widgets.layers.result_layers import prepare_drawing
from napari_vtl.widgets.shared.movie_details import MovieDetails, UnclearFile

if TYPE_CHECKING:
    from napari_vtl.model.project import Project

FILE_KINDS = (
    "Movies, projects and tracks "
    "(*.tif *.tiff *.btf *.lsm *.stk *.nd2 *.czi *.lif *.png *.jpg *.jpeg *.vtl *.xml *.csv *.tsv *.txt)"
)
Show = Callable[[], object]


def open_path(
    workspace: Workspace,
    path: Path,
    then: Show = lambda: None,
    *,
    details: MovieDetails | None = None,
    replacing: Image | None = None,
) -> None:
    """Open whatever lies at `path`, perhaps in the place of a layer. `then` runs once it is on show."""
    given = details or MovieDetails()
    reading, load_current = given.reading(), _current_movie(workspace)

    def work(job: Job) -> Show:
        from napari_vtl.io.tables.table import is_table
        from napari_vtl.io.tracks.formats import can_open_tracks

        try:
            if (
                replacing is None
                and not given.labels
                and (can_open_tracks(path) or path.suffix.lower() == ".xml")
            ):
                return _load_tracks(workspace, path, reading, load_current, job)
            if is_table(path):
                return _load_points(workspace, path, reading, load_current(job), job)
            return _load_movie(workspace, path, reading, given.labels, job)
        except VtlError as error:
            if details or isinstance(error, NeedsOption):
                workspace.unclear_file = UnclearFile(
                    path,
                    given,
                    lambda new: open_path(workspace, path, then, details=new, replacing=replacing),
                )
            raise

    def done(show: Show) -> None:
        workspace.unclear_file = None
        if replacing is not None and replacing in workspace.viewer.layers:
            workspace.viewer.layers.remove(replacing)
        show()
        then()

    workspace.runner.start(f"Opening {path.name}", work, done)


def _current_movie(workspace: Workspace) -> Callable[[Job], Movie | None]:
    """The movie that tracks and points would lie on, if the current layer is one."""
    try:
        load = movie_loader(workspace.require_image())
    except VtlError:
        return lambda job: None

    def attempt(job: Job) -> Movie | None:
        try:
            return load(job)
        except VtlError:
            return None

    return attempt


# These three run on the job's thread, and return what is left for the main one.


def _load_movie(workspace: Workspace, path: Path, reading: Reading, labels: bool, job: Job) -> Show:
    from napari_vtl.io.images.labels import whole_numbers
    from napari_vtl.io.images.movies import describe_movie, open_movie

    try:
        movie = open_movie(path, **reading.image_options(), labels=labels)
        job.note(describe_movie(movie))
    except NeedsOption as unclear:
        if unclear.option != "channel":
            raise
        # Here the user sees what was taken, and chooses more easily with a picture than without.
        movie = open_movie(path, **replace(reading, channel=0).image_options(), labels=labels)
        job.note(describe_movie(movie))
        job.note("The movie has several channels. This is the first; press Details for another.")
    if not labels:
        image = image_layer_data(movie, path.stem)
        return lambda: add_image(workspace, *image)

    def read(frame: int) -> np.ndarray:  # in one type, whatever each frame's file has
        image = whole_numbers(movie.read(frame), f"Frame {frame}")
        return image.astype(np.uint64 if image.dtype.itemsize > 4 else np.uint32)

    data = MovieArray(replace(movie, read=read))
    return lambda: workspace.viewer.add_labels(data, name=path.stem, **grid_placement(movie.grid))


def _load_points(workspace: Workspace, path: Path, reading: Reading, movie: Movie | None, job: Job) -> Show:
    from napari_vtl.io.tables.points import read_points

    points = read_points(path, movie.grid if movie else None, reading, job)
    job.note("To track them, choose their layer on the Track tab.")

    def show() -> None:
        grid, image = points.grid, workspace.image
        placement = layer_placement(image, grid.ndim + 1) if movie and image else grid_placement(grid)
        data = np.column_stack([points.frame, points.position])
        workspace.viewer.add_points(data, name=path.stem, size=max(3, max(grid.shape) / 100), **placement)

    return show


def _load_tracks(
    workspace: Workspace, path: Path, reading: Reading, load_current: Callable[[Job], Movie | None], job: Job
) -> Show:
    from napari_vtl.correct.editor import Editor
    from napari_vtl.pipeline.run import open_project_movie

    is_project = path.suffix.lower() == ".vtl"
    current = None if is_project else load_current(job)
    with ThreadPoolExecutor(1) as beside:  # reading a large project leaves Python idle for a second or two
        prepared = beside.submit(prepare_drawing)
        editor = Editor.open(path) if is_project else Editor(_import_tracks(path, reading, current, job))
        prepared.result()
    project, grid, image = editor.project, editor.lineage.grid, None
    try:
        if project.images and not (current and current.source == project.images):
            if (movie := open_project_movie(project)) is None:
                raise VtlError(f"The images are no longer at {project.images.path}.")
            image = image_layer_data(movie, project.images.path.stem)
    except VtlError as error:
        cause = f"{error.cause}." if isinstance(error, NeedsOption) else error
        job.note(f"{cause} The tracks are shown without the images.")

    def show() -> None:
        if image:
            add_image(workspace, *image)
        layer = workspace.image
        fits = layer is not None and layer_shape(layer) == (grid.frame_count, *grid.shape)
        if is_project:
            workspace.set_settings(project.settings)
        workspace.set_editor(editor, layer if fits else None)
        workspace.project_opened.emit()
        if project.warning and not editor.has_corrections:
            workspace.runner.noted.emit(WARNING + project.warning)
        if not fits:
            workspace.viewer.reset_view()

    return show


def _import_tracks(path: Path, reading: Reading, movie: Movie | None, job: Job) -> "Project":
    """Onto the movie that is open, unless the tracks turn out to be another's."""
    from napari_vtl.io.tracks.formats import open_tracks
    from napari_vtl.pipeline.inputs import attach_movie

    if movie is None:
        return open_tracks(path, job, reading)
    try:
        project = open_tracks(path, job, reading, movie.grid)
    except VtlError as error:
        if isinstance(error, NeedsOption) and getattr(reading, error.option) is None:
            raise
        project = open_tracks(path, job, reading)
        job.note("The tracks do not fit the movie that is open, and are shown without it.")
    grid = project.lineage.grid
    if project.images is None and (grid.frame_count, grid.shape) == (len(movie), movie.grid.shape):
        attach_movie(project, movie)
    return project


def add_image(workspace: Workspace, data: Any, options: dict[str, Any]) -> None:
    layer = workspace.viewer.add_image(data, **options)
    low, high = layer.contrast_limits
    layer.contrast_limits_range = (low, low + 3 * (high - low))  # later frames may be brighter
    workspace.set_image(layer)
    workspace.viewer.dims.set_current_step(0, 0)
    workspace.viewer.reset_view()
