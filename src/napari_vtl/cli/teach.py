"""`vtl teach`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options
from napari_vtl.model.errors import VtlError

_PLACES = 3


def teach(
    images: Annotated[
        list[Path], typer.Argument(metavar="IMAGES...", help="One movie or several, each with a --truth.")
    ],
    truth: Annotated[
        list[Path],
        typer.Option(metavar="GT_DIR|PROJECT", help="A folder with SEG, or a project with corrections."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="NAME.vtlseg", help="The segmenter to write.")
    ],
    complete: Annotated[
        bool, typer.Option("--complete", help="Every cell is outlined in each frame that has outlines.")
    ] = False,
    segmenter: Annotated[
        Path | None, typer.Option(metavar="NAME.vtlseg", help="Go on from this taught segmenter.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=1, max=86_400, metavar="N", help="How long to learn at most; 150.")
    ] = None,
    preset: options.Preset = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    axes: options.Axes = None,
    channel: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help="The channels to use, from 0, the main one first; by default all."),
    ] = None,
    series: options.Series = None,
    pattern: options.Pattern = None,
    pixel_size: options.PixelSize = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Teach the network your cells from a few outlines. Ctrl+C saves the best so far."""
    from napari_vtl.cli.console import console_job
    from napari_vtl.pipeline.teach import teach_from_files

    if len(images) != len(truth):
        raise VtlError(f"Each movie needs one --truth, but there are {len(images)} and {len(truth)}.")
    listed = ",".join(channel or [])
    if listed and not re.fullmatch(r"\s*\d{1,4}\s*(,\s*\d{1,4}\s*)*", listed):
        raise VtlError(f"--channel takes numbers from 0, such as 1 or 0,2, not '{listed}'.")
    lesson = teach_from_files(
        images,
        truth,
        output,
        options.chosen_settings(settings, assignments, None, preset, segmenter),
        console_job(workers),
        reading=options.chosen_reading(axes, None, pixel_size, None, series, pattern=pattern),
        channels=[int(number) for number in listed.split(",") if listed],
        complete=complete,
        seconds=seconds,
        overwrite=overwrite,
    )
    print(lesson.summary())
    if lesson.places:
        print("Another example would help most at:")
    for place in lesson.places[:_PLACES]:
        where = ", ".join(f"{axis} {at}" for axis, at in zip("xyz", reversed(place.position), strict=False))
        print(f"  {images[place.movie].name}, frame {place.frame}, {where}")
    print(f"Saved the segmenter to {output}. Use it with --segmenter.")
