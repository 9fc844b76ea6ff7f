"""`vtl link`."""

from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options


def link(
    labels: Annotated[
        Path,
        typer.Argument(
            metavar="LABELS", help="Label images (a stack or a folder), ROIs, or a table of points."
        ),
    ],
    output: options.ProjectOutput,
    images: options.CellImages = None,
    preset: options.Preset = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    tracker: options.Tracker = None,
    model: options.Model = None,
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
    """Track cells that were found by another program."""
    from napari_vtl.cli.console import console_job, print_saved
    from napari_vtl.io.projects.project_file import check_project_output, save_project
    from napari_vtl.pipeline.inputs import load_detections
    from napari_vtl.pipeline.run import track_labels

    chosen, job = options.chosen_settings(settings, assignments, tracker, preset), console_job(workers)
    chosen = options.with_model(chosen, model)
    check_project_output(output, [labels, images, settings], overwrite=overwrite)
    reading = options.chosen_reading(
        axes, channel, pixel_size, frame_interval, series, first_frame, position_unit, columns, pattern
    )
    project = track_labels(*load_detections(labels, images, reading, job), chosen, job)
    save_project(project, output, overwrite=overwrite)
    print_saved(project, output)
