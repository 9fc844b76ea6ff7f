"""`vtl optimize`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from napari_vtl.cli import options
from napari_vtl.model.errors import VtlError

if TYPE_CHECKING:
    from napari_vtl.optimize.ascent import Trial


class Score(StrEnum):
    SEG = "seg"
    SEG_DET = "seg+det"


def optimize(
    images: Annotated[
        list[Path], typer.Argument(metavar="IMAGES...", help="One movie or several, each with a --truth.")
    ],
    truth: Annotated[
        list[Path],
        typer.Option(metavar="GT", help="A folder with SEG and perhaps TRA, or a corrected project."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="SETTINGS.toml", help="The settings file to write.")
    ],
    tune: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY",
            help="A setting to optimize, or 'segment' (the default) or 'link' for the usual ones of each.",
        ),
    ] = None,
    score: Annotated[
        Score, typer.Option(help="Outlines alone, or with missed, fused and false cells.")
    ] = Score.SEG_DET,
    rounds: Annotated[
        int | None, typer.Option(min=1, max=100, metavar="N", help="How often to go through the settings.")
    ] = None,
    preset: options.Preset = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    tracker: options.Tracker = None,
    axes: options.Axes = None,
    channel: options.Channel = None,
    series: options.Series = None,
    pattern: options.Pattern = None,
    pixel_size: options.PixelSize = None,
    frame_interval: options.FrameInterval = None,
    workers: options.Workers = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Find the settings that best reproduce annotated cells. Ctrl+C saves the best so far."""
    from napari_vtl.cli.console import console_job, say
    from napari_vtl.io.outputs import Output
    from napari_vtl.io.projects.settings_file import write_settings
    from napari_vtl.optimize.ascent import ROUNDS, value_text
    from napari_vtl.pipeline.annotated import AnnotatedMovie
    from napari_vtl.pipeline.inputs import load_movie
    from napari_vtl.pipeline.optimize import SEGMENT, optimize_settings

    if len(images) != len(truth):
        raise VtlError(f"Each movie needs one --truth, but there are {len(images)} and {len(truth)}.")
    chosen, job = options.chosen_settings(settings, assignments, tracker, preset), console_job(workers)
    Output(output, ".toml", overwrite=overwrite).check([*images, *truth])
    reading = options.chosen_reading(axes, channel, pixel_size, frame_interval, series, pattern=pattern)
    annotated = [
        AnnotatedMovie.read(load_movie(movie, reading, job), path, job)
        for movie, path in zip(images, truth, strict=True)
    ]
    shown = 0.0

    def show(trial: "Trial") -> None:
        nonlocal shown
        if trial.number == 0 or trial.score >= shown + 0.001:
            shown = trial.score
            say(f"Trial {trial.number}: score {shown:.3f}")

    outcomes = optimize_settings(
        annotated,
        chosen,
        job,
        keys=[key.strip() for listed in tune or [SEGMENT] for key in listed.split(",")],
        detection=score is Score.SEG_DET,
        rounds=rounds or ROUNDS,
        on_trial=show,
    )
    write_settings(outcomes[-1].settings, output, overwrite=overwrite)
    for outcome in outcomes:
        print(outcome.summary())
        for key, (old, new) in outcome.changes.items():
            print(f"  {key} = {value_text(new)} (was {value_text(old)})")
    print(f"Saved the settings to {output}. Use them with --settings.")
