"""The main job: find the cells, link them, and keep the result as a project."""

from dataclasses import replace

from napari_vtl.io.images.movies import open_source
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.findings import DRIFT, packed
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.first_run import announcing_compilation
from napari_vtl.pipeline.verdict import doubt_about_tracks
from napari_vtl.trackers.registry import check_needs, run_tracker, uses_detections


def segment_and_track(movie: Movie, settings: Settings, job: Job) -> Project:
    from napari_vtl.segment.find_cells import find_cells  # linking alone should not wait for its libraries

    check_needs(settings, movie.grid, has_images=True)
    if teaches_itself(settings):
        from napari_vtl.pipeline.self_teaching import check_can_teach_itself

        check_can_teach_itself(has_images=True)
    detections = find_cells(movie, settings, job) if uses_detections(settings) else Detections(movie.grid)
    return track_detections(detections, movie, settings, job)


def track_labels(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Project:
    """For cells that another program has found."""
    if settings.segment.postprocess:
        from napari_vtl.segment.outside.labels import postprocessed

        detections = postprocessed(detections, movie, settings.segment, job)
    return track_detections(detections, movie, settings, job)


def track_detections(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Project:
    if movie is not None:
        check_same_size(detections.grid, movie.grid)
    with announcing_compilation(job):
        track = _track_and_teach if teaches_itself(settings) else run_tracker
        lineage = track(detections, movie, settings, job)
    if settings.preprocess.stabilize:
        from napari_vtl.preprocess.drift import stage_drift

        lineage.findings[DRIFT] = packed(stage_drift(lineage, movie, job))
    if warning := job.warning or doubt_about_tracks(lineage):
        job.warn(warning)  # an early one again, since it has long scrolled away
    return Project(
        lineage=lineage,
        settings=settings,
        automatic=dict(job.estimates),
        warning=warning,
        images=None if movie is None else movie.source,
    )


def teaches_itself(settings: Settings) -> bool:
    """Whether tracking replaces the outlines that it is given."""
    return settings.tracker == "viterbi" and settings.link.self_teaching


def _track_and_teach(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    from napari_vtl.pipeline.self_teaching import check_can_teach_itself, self_taught_cells

    only_points = len(detections) > 0 and not detections.has_outlines
    check_can_teach_itself(has_images=movie is not None, only_points=only_points)
    lineage = run_tracker(detections, movie, settings, job)
    anew = None if movie is None else self_taught_cells(lineage, movie, settings, job)
    return lineage if anew is None else run_tracker(anew, movie, settings, job)


def open_project_movie(project: Project) -> Movie | None:
    """The project's images with its own calibration, or None if it has none or they are gone."""
    source = project.images
    if source is None or not source.path.exists():
        return None
    movie = open_source(source)
    check_same_size(project.lineage.grid, movie.grid)
    return replace(movie, grid=project.lineage.grid)


def check_same_size(cells: Grid, images: Grid) -> None:
    if (cells.frame_count, cells.shape) != (images.frame_count, images.shape):
        raise VtlError(
            f"The cells are from {cells.frame_count} frames of shape {cells.shape}, "
            f"but the images are {images.frame_count} frames of shape {images.shape}."
        )
