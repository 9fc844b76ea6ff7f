"""`vtl export`."""

from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options


def export(
    source: options.Source,
    format: Annotated[
        str,
        typer.Option(
            "--format", metavar="FORMAT", help="ctc, ctc-gt, geff, trackmate, isbi, labels, rois or csv."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DEST", help="The file or folder to write.")
    ],
    all_outlines: Annotated[
        bool,
        typer.Option(
            "--all-outlines", help="With ctc-gt: put every outline in SEG, marked as finished or not."
        ),
    ] = False,
    keep: options.Keep = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
    correct_bleaching: options.CorrectBleaching = None,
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
    """Write tracks in another format."""
    from napari_vtl.cli.console import console_job
    from napari_vtl.io.tracks import formats
    from napari_vtl.model.summary import counted
    from napari_vtl.pipeline.choosing import export_chosen
    from napari_vtl.pipeline.inputs import load_tracks

    job = console_job(workers)
    asked = options.chosen_analysis(keep, time_unit, length_unit, correct_bleaching)
    formats.export_output(format, output, overwrite=overwrite).check([source, images])
    reading = options.chosen_reading(
        axes, channel, pixel_size, frame_interval, series, first_frame, position_unit, columns, pattern
    )
    project = load_tracks(source, images, reading, job)
    written = export_chosen(
        project, format, output, job, asked, overwrite=overwrite, all_outlines=all_outlines
    )
    print(f"Saved {counted(written, 'track')} to {output}.")
