"""`vtl video`."""

from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options


def video(
    source: options.Source,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", help="An .mp4 or .gif, or a .png for a strip of stills."
        ),
    ],
    keep: options.Keep = None,
    follow: Annotated[
        int | None, typer.Option(metavar="TRACK", help="Follow the cell of this number, and her daughters.")
    ] = None,
    colour_by: Annotated[
        str | None,
        typer.Option(
            "--colour-by", "--color-by", metavar="COLUMN", help="track, tags, fate or a measurement."
        ),
    ] = None,
    channel: Annotated[
        list[int] | None,
        typer.Option(metavar="N", help="Show only this channel, from 0. Repeat it for more."),
    ] = None,
    frames: Annotated[
        tuple[int, int] | None, typer.Option(metavar="FIRST LAST", help="Only these frames, from 0.")
    ] = None,
    outlines: Annotated[bool, typer.Option(help="Draw the cells' outlines.")] = True,
    tails: Annotated[int, typer.Option(metavar="FRAMES", help="How long the tails are; 0 for none.")] = 10,
    numbers: Annotated[bool, typer.Option(help="Write the cells' numbers.")] = True,
    time_stamp: Annotated[bool, typer.Option(help="Write the time.")] = True,
    scale_bar: Annotated[bool, typer.Option(help="Draw a scale bar.")] = True,
    fps: Annotated[float, typer.Option(metavar="N", help="Frames per second.")] = 10,
    size: Annotated[int | None, typer.Option(metavar="PIXELS", help="The picture's longer side.")] = None,
    stills: Annotated[int, typer.Option(metavar="N", help="How many stills a strip has.")] = 6,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
    correct_bleaching: options.CorrectBleaching = None,
    images: options.CellImages = None,
    axes: options.Axes = None,
    series: options.Series = None,
    pattern: options.Pattern = None,
    pixel_size: options.PixelSize = None,
    frame_interval: options.FrameInterval = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Draw the tracks on their movie, as a video or a strip of stills."""
    from dataclasses import replace

    from napari_vtl.cli.console import console_job
    from napari_vtl.model.errors import NeedsOption
    from napari_vtl.model.video_style import VideoStyle
    from napari_vtl.pipeline.choosing import with_analysis
    from napari_vtl.pipeline.inputs import load_tracks
    from napari_vtl.pipeline.video import video_output, write_video

    job, asked = (
        console_job(workers),
        options.chosen_analysis(keep, time_unit, length_unit, correct_bleaching),
    )
    style = VideoStyle(
        outlines=outlines,
        tails=tails,
        numbers=numbers,
        time_stamp=time_stamp,
        scale_bar=scale_bar,
        colour_by=colour_by,
        channels=channel or None,
        follow=follow,
        frames=frames,
        fps=fps,
        size=size,
        stills=stills,
    )
    video_output(output, overwrite=overwrite).check([source, images])
    reading = options.chosen_reading(axes, None, pixel_size, frame_interval, series, pattern=pattern)
    try:
        project = load_tracks(source, images, reading, job)
    except NeedsOption as unclear:
        if unclear.option != "channel":
            raise
        project = load_tracks(source, images, replace(reading, channel=0), job)  # any will do: all are shown
    write_video(with_analysis(project, asked), output, style, job, overwrite=overwrite)
    print(f"Saved {output}.")
