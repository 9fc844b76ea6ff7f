"""From a project to a video, or a strip of stills."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from napari_vtl.analyze import colouring
from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.analyze.video.camera import aim
from napari_vtl.analyze.video.painter import Painter
from napari_vtl.analyze.video.writers import caption_under, write_moving, write_strip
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
from napari_vtl.pipeline.choosing import measure_chosen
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
    output = video_output(path, overwrite=overwrite)
    output.check([project.images.path] if project.images else [])
    Filming(project, style, job, is_strip=output.suffix == ".png", channels=channels).write(output, job)


class Filming:
    """All that is settled before the first frame is drawn. `tables` spare measuring the tracks again."""

    def __init__(
        self,
        project: Project,
        style: VideoStyle,
        job: Job,
        *,
        is_strip: bool,
        channels: Sequence[Movie] | None = None,
        tables: MovieTables | None = None,
    ) -> None:
        lineage, analysis, tags = project.lineage, Analysis.of(project), tags_of(project)
        channels = project_channels(project, job) if channels is None else channels
        for channel in channels:
            check_same_size(lineage.grid, channel.grid)
        if not channels:
            job.note("There are no images, so the tracks are drawn on black.")
        units = Units.shared_by([lineage.grid], analysis.time_unit, analysis.length_unit)
        column = style.colour_by or ("tags" if tags else "track")
        is_measured, left_out, self._sentence = column not in ("track", "tag", "tags"), np.zeros(0, int), ""
        if is_measured or analysis.keep:
            data = (
                Measurements.filtered([tables])
                if tables
                else measure_chosen(project, job, channels, [column])
            )
            left_out, self._sentence = data.parts[0].left_out, data.left_out
        if self._sentence:
            job.note(self._sentence)
        if is_measured:
            colours = colouring.by_measurement(data.parts[0], units, column)
        else:
            colours = colouring.by_track(lineage) if column == "track" else colouring.by_tag(lineage, tags)
        camera = aim(lineage, left_out, style)
        side = style.size or int(camera.view.max().clip(*(STILL_SIDES if is_strip else VIDEO_SIDES)))
        self._painter, self._style = Painter(lineage, channels, camera, colours, units, style, side), style
        self.channel_count = len(channels)

    def preview(self, frame: int) -> np.ndarray:
        """The video's picture that is nearest to a frame of the movie."""
        frames = self._painter.camera.frames
        picture = self._painter.paint(min(max(frame, frames[0]), frames[-1]))
        return np.concatenate([picture, caption_under(self._painter, self._sentence)])

    def write(self, output: Output, job: Job) -> None:
        write = write_strip if output.suffix == ".png" else write_moving
        with output.writing() as scratch:
            write(self._painter, self._style, self._sentence, scratch, job)
