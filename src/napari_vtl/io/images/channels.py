"""Every channel of the images that a project was made from."""

from dataclasses import replace

from napari_vtl.io.images.movies import open_source
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project


def project_channels(project: Project, job: Job) -> list[Movie]:
    """Empty if the project names no images, and also, with a note, if they cannot be used."""
    source, grid = project.images, project.lineage.grid
    if source is None:
        return []
    try:
        tracked = open_source(source)
        if (len(tracked), tracked.grid.shape) != (grid.frame_count, grid.shape):
            raise VtlError(f"{source.path} no longer has the size of the movie that was tracked.")
        count = tracked.source.channel_count if tracked.source else 1
        return [open_source(replace(source, channel=n)) for n in range(count)] if count > 1 else [tracked]
    except VtlError as error:
        job.note(f"Intensities are not measured: {error}")
        return []
