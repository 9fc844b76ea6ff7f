"""`vtl train`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options
from napari_vtl.model.errors import VtlError


def train(
    sources: Annotated[
        list[Path],
        typer.Argument(metavar="SOURCE...", help="Corrected projects, or folders of CTC ground truth."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL.json", help="The model to write.")],
    images: Annotated[
        list[Path] | None,
        typer.Option("--images", metavar="IMAGES", help="Each source's movie, if it is not found by itself."),
    ] = None,
    labels: Annotated[
        list[Path] | None,
        typer.Option(
            "--labels", metavar="LABELS", help="Each source's cells, as another program finds them."
        ),
    ] = None,
    frames: Annotated[
        str | None, typer.Option(metavar="FIRST-LAST", help="Learn only from these frames, counted from 0.")
    ] = None,
    preset: options.Preset = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    axes: options.Axes = None,
    channel: options.Channel = None,
    series: options.Series = None,
    pattern: options.Pattern = None,
    pixel_size: options.PixelSize = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Teach the linker from tracks that are known to be right."""
    from napari_vtl.cli.console import console_job
    from napari_vtl.link.learning.model_file import model_output, write_model
    from napari_vtl.pipeline import train as training

    wanted, job = None if frames is None else _frame_range(frames), console_job(workers)
    given = settings or assignments or preset
    chosen = options.chosen_settings(settings, assignments, None, preset) if given else None
    model_output(output, overwrite=overwrite).check([*sources, settings])
    reading = options.chosen_reading(axes, channel, pixel_size, None, series, pattern=pattern)
    result = training.train(training.open_lessons(sources, images, labels, chosen, reading, job), wanted, job)
    write_model(result.model, output, overwrite=overwrite)
    print("Cross-validated over blocks of time:", *result.report(), sep="\n  ")
    print(f"Saved the model to {output}. Use it with --model.")


def _frame_range(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*[-–]\s*(\d{1,9})\s*", text)):
        raise VtlError(f"--frames takes the first and the last frame, such as 0-45, not '{text}'.")
    return int(match[1]), int(match[2])
