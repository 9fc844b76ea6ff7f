"""Every channel of the images that a project was made from."""

from napari_vtl.io.images import open_movie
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
        first = open_movie(source.path, axes=source.axes, channel=0)
        if (len(first), first.grid.shape) != (grid.frame_count, grid.shape):
            raise VtlError(f"{source.path} no longer has the size of the movie that was tracked.")
        others = range(1, first.source.channel_count if first.source else 1)
        return [first, *(open_movie(source.path, axes=source.axes, channel=number) for number in others)]
    except VtlError as error:
        job.note(f"Intensities are not measured: {error}")
        return []
