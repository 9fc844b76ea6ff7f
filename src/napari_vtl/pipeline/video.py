"""From a project to a video, or a strip of stills."""

from collections.abc import Sequence
from pathlib import Path

from napari_vtl.analyze import colouring
from napari_vtl.analyze.video.camera import Camera, aim
from napari_vtl.analyze.video.painter import Painter
from napari_vtl.analyze.video.writers import write_moving, write_strip
from napari_vtl.io.images.channels import project_channels
from napari_vtl.io.outputs import Output
from napari_vtl.io.quantities import Units
from napari_vtl.model.analysis import Analysis
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.model.tags import tags_of
from napari_vtl.model.video_style import VIDEO_SUFFIXES, VideoStyle
from napari_vtl.pipeline.choosing import hidden_tracks, measure_chosen
from napari_vtl.pipeline.run import check_same_size

VIDEO_SIDES = (720, 1920)  # px; a smaller or larger view is scaled to these
STILL_SIDES = (400, 800)


def video_output(path: Path, *, overwrite: bool) -> Output:
    if path.suffix.lower() not in VIDEO_SUFFIXES:
        raise VtlError("The name of a video must end in .mp4 or .gif, or for a strip of stills in .png.")
    return Output(path, path.suffix.lower(), overwrite=overwrite)


def write_video(
    project: Project,
    path: Path,
    style: VideoStyle,
    job: Job,
    *,
    overwrite: bool = False,
    channels: Sequence[Movie] | None = None,
) -> None:
    """`channels` take the place of those in the project's image file."""
    output, lineage, analysis = video_output(path, overwrite=overwrite), project.lineage, Analysis.of(project)
    output.check([project.images.path] if project.images else [])
    channels = project_channels(project, job) if channels is None else channels
    for channel in channels:
        check_same_size(lineage.grid, channel.grid)
    if not channels:
        job.note("There are no images, so the tracks are drawn on black.")
    units, tags = Units.shared_by([lineage.grid], analysis.time_unit, analysis.length_unit), tags_of(project)
    column = style.colour_by or ("tags" if tags else "track")
    if column in ("track", "tag", "tags"):
        left_out, sentence = hidden_tracks(project, job, channels)
        colours = colouring.by_track(lineage) if column == "track" else colouring.by_tag(lineage, tags)
    else:
        data = measure_chosen(project, job, channels, [column])
        left_out, sentence = data.parts[0].left_out, data.left_out
        colours = colouring.by_measurement(data.parts[0], units, column)
        if sentence:
            job.note(sentence)
    camera, is_strip = aim(lineage, left_out, style), output.suffix == ".png"
    side = style.size or _longer_side(camera, STILL_SIDES if is_strip else VIDEO_SIDES)
    painter = Painter(lineage, channels, camera, colours, units, style, side)
    with output.writing() as scratch:
        (write_strip if is_strip else write_moving)(painter, style, sentence, scratch, job)


def _longer_side(camera: Camera, limits: tuple[int, int]) -> int:
    return int(camera.view.max().clip(*limits))
