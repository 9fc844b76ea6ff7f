"""Opening movies, projects and tracks as jobs."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from napari.layers import Image

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.layer_movies import image_layer_data, layer_shape
from napari_vtl.widgets.result_layers import prepare_drawing
from napari_vtl.widgets.workspace import Workspace


def open_path(workspace: Workspace, path: Path, then: Callable[[], object] = lambda: None) -> None:
    """Open whatever lies at `path`. `then` runs once it is on show."""

    def work(job: Job) -> Callable[[], None]:
        from napari_vtl.io.formats import can_open_tracks

        return (
            _load_tracks(workspace, path, job) if can_open_tracks(path) else _load_movie(workspace, path, job)
        )

    def done(show: Callable[[], None]) -> None:
        show()
        then()

    workspace.runner.start(f"Opening {path.name}", work, done)


def reopen_movie(workspace: Workspace, path: Path, old: Image | None, **options: Any) -> None:
    """Read a movie with options of `open_movie`, in the place of its old layer."""

    def done(show: Callable[[], None]) -> None:
        if old is not None and old in workspace.viewer.layers:
            workspace.viewer.layers.remove(old)
        show()

    workspace.runner.start(
        f"Opening {path.name}", lambda job: _load_movie(workspace, path, job, **options), done
    )


# These two run on the job's thread, and return what is left for the main one.


def _load_movie(workspace: Workspace, path: Path, job: Job, **options: Any) -> Callable[[], None]:
    from napari_vtl.io.images import open_movie

    try:
        movie = open_movie(path, **options)
    except VtlError as error:
        if "--channel" not in str(error):  # the reader's advice names the command line's flags
            raise VtlError(re.sub(r"--(axes|pixel-size)", r"Details… > \1", str(error))) from None
        options["channel"] = 0
        movie = open_movie(path, **options)
        job.note("The movie has several channels. This is the first; press Details for another.")
    image = image_layer_data(movie, path.stem)
    return lambda: _add_image(workspace, *image)


def _load_tracks(workspace: Workspace, path: Path, job: Job) -> Callable[[], None]:
    from napari_vtl.io.formats import open_tracks
    from napari_vtl.pipeline.run import open_project_movie

    project, image = open_tracks(path, job), None
    grid, is_project = project.lineage.grid, path.suffix.lower() == ".vtl"
    prepare_drawing(project.lineage.detections)
    try:
        if (movie := open_project_movie(project)) is not None and project.images:
            image = image_layer_data(movie, project.images.path.stem)
        elif project.images:
            raise VtlError(f"The images are no longer at {project.images.path}.")
    except VtlError as error:
        job.note(f"{error} The tracks are shown without them.")

    def show() -> None:
        if image:
            _add_image(workspace, *image)
        layer = workspace.image
        fits = layer is not None and layer_shape(layer) == (grid.frame_count, *grid.shape)
        if is_project:
            workspace.set_settings(project.settings)
        workspace.set_project(project, layer if fits else None, path if is_project else None)
        workspace.project_opened.emit()

    return show


def _add_image(workspace: Workspace, data: Any, options: dict[str, Any]) -> None:
    layer = workspace.viewer.add_image(data, **options)
    low, high = layer.contrast_limits
    layer.contrast_limits_range = (low, low + 3 * (high - low))  # later frames may be brighter
    workspace.set_image(layer)
    workspace.viewer.dims.set_current_step(0, 0)
    workspace.viewer.reset_view()
