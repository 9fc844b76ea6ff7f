"""A project's filter and units, applied to what is written from it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_vtl.analyze.filter_text import columns_in, parse_filter
from napari_vtl.io.images.channels import project_channels
from napari_vtl.io.outputs import Output
from napari_vtl.io.quantities import needs_images
from napari_vtl.io.tracks import formats
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.analysis import ANALYSIS, AS_SAVED, Analysis
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.model.tags import tags_of

if TYPE_CHECKING:  # pandas is slow to import, and most exports do without it
    from napari_vtl.analyze.measurements import Measurements

LEFT_OUT_ENDING = ".left-out.txt"


def with_analysis(project: Project, asked: Analysis) -> Project:
    """The same tracks with other choices. The project itself stays as it is."""
    return replace(project, state=project.state | {ANALYSIS: asked.over(Analysis.of(project)).chosen()})


def measure_chosen(
    project: Project, job: Job, channels: Sequence[Movie] | None = None, columns: Collection[str] = ()
) -> "Measurements":
    """The tracks that the filter keeps. Of the slow measurements, only the filter's and these are made."""
    from napari_vtl.analyze.measurements import Measurements
    from napari_vtl.analyze.movie_tables import MovieTables

    analysis = Analysis.of(project)
    columns = columns_in(parse_filter(analysis.keep)) | set(columns)
    if not any(map(needs_images, columns)):
        channels = ()
    outlines = OutlineMeasures(project_channels(project, job) if channels is None else channels)
    name = project.images.path.stem if project.images else "movie"
    tables = MovieTables.measure(name, "", project.lineage, outlines, job, analysis, tags_of(project))
    if "doubt" in columns:
        from napari_vtl.pipeline.review_need import assess, track_doubts

        tables = tables.with_doubt(track_doubts(project.lineage, assess(project, job)))
    return Measurements.filtered([tables])


def hidden_tracks(
    project: Project, job: Job, channels: Sequence[Movie] | None = None
) -> tuple[np.ndarray, str]:
    """The numbers of the tracks that the filter leaves out, and a sentence on that, which the user hears."""
    if Analysis.of(project).keep:
        data = measure_chosen(project, job, channels)
        if data.left_out:
            job.note(data.left_out)
        return data.parts[0].left_out, data.left_out
    return np.zeros(0, int), ""


def export_chosen(
    project: Project,
    format: str,
    path: Path,
    job: Job,
    asked: Analysis = AS_SAVED,
    *,
    overwrite: bool = False,
    all_outlines: bool = False,
    channels: Sequence[Movie] | None = None,
) -> int:
    """Return how many tracks were written. Formats have no place for the others, so a file beside does."""
    formats.export_output(format, path, overwrite=overwrite).check()
    if format == "ctc-gt" and "keep" not in asked.chosen() and Analysis.of(project).keep:
        job.note("A ground truth must hold every cell, so the project's filter is not applied.")
        asked = Analysis(keep="").over(asked)
    project = with_analysis(project, asked)
    left_out, sentence = hidden_tracks(project, job, channels)
    formats.export(
        project,
        format,
        path,
        job,
        overwrite=overwrite,
        all_outlines=all_outlines,
        left_out=left_out,
        channels=channels,
    )
    beside = path.resolve().with_name(path.resolve().name + LEFT_OUT_ENDING)
    if len(left_out):
        with Output(beside, ".txt", overwrite=True).writing() as scratch:
            scratch.write_text(f"{sentence}\nTheir numbers: {', '.join(map(str, left_out))}\n", "utf-8")
    else:
        beside.unlink(missing_ok=True)  # an earlier export's
    return len(project.lineage.tracks()) - len(left_out)
