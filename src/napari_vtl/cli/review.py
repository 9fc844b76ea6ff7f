"""`vtl review`."""

from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options


def review(
    source: options.Source,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="DOUBTS.csv", help="The table to write.")],
    images: options.CellImages = None,
    axes: options.Axes = None,
    channel: options.Channel = None,
    series: options.Series = None,
    pattern: options.Pattern = None,
    pixel_size: options.PixelSize = None,
    frame_interval: options.FrameInterval = None,
    first_frame: options.FirstFrame = None,
    position_unit: options.PositionUnit = None,
    columns: options.Columns = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """List the places where the tracks are most likely wrong."""
    from napari_vtl.cli.console import console_job
    from napari_vtl.io.outputs import Output
    from napari_vtl.model.summary import counted
    from napari_vtl.pipeline.inputs import load_tracks
    from napari_vtl.pipeline.run import open_project_movie
    from napari_vtl.review.assessment import Assessment
    from napari_vtl.review.table import write_doubts

    job, table = console_job(workers), Output(output, suffix=".csv", overwrite=overwrite)
    table.check([source, images])
    reading = options.chosen_reading(
        axes, channel, pixel_size, frame_interval, series, first_frame, position_unit, columns, pattern
    )
    project = load_tracks(source, images, reading, job)
    assessment = Assessment.of(project.lineage, open_project_movie(project), project.settings, job)
    with table.writing() as path:
        write_doubts(assessment, path)
    errors = counted(round(assessment.errors_left()), "error")
    places = counted(len(assessment.queue), "doubtful place")
    print(f"Saved {places} to {output}. They probably hold about {errors}.")
