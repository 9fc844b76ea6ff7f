"""`vtl batch`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from napari_vtl.cli import options
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import WARNING


def batch(
    output: options.FolderOutput,
    images: Annotated[
        list[Path] | None,
        typer.Argument(metavar="IMAGES...", help="The movies. Without any, those in the table."),
    ] = None,
    table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A CSV table with each movie's condition and own settings."),
    ] = None,
    labels: Annotated[
        bool,
        typer.Option("--labels", help="The movies are label images from another segmenter: only link them."),
    ] = False,
    outlined: Annotated[
        list[Path] | None,
        typer.Option(
            "--images",
            metavar="PATH",
            help="With --labels: a folder with their images, or one of those. Repeat it.",
        ),
    ] = None,
    keep: options.Keep = None,
    time_unit: options.TimeUnit = None,
    length_unit: options.LengthUnit = None,
    correct_bleaching: options.CorrectBleaching = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
    ] = None,
    preset: options.Preset = None,
    settings: options.SettingsFile = None,
    assignments: options.Assignments = None,
    tracker: options.Tracker = None,
    segmenter: options.Segmenter = None,
    model: options.Model = None,
    axes: options.Axes = None,
    channel: options.Channel = None,
    series: options.Series = None,
    pattern: options.Pattern = None,
    pixel_size: options.PixelSize = None,
    frame_interval: options.FrameInterval = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=1024, metavar="N", help="Processes to start; by default one per core."),
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Also redo movies that are up to date, but not corrected ones."),
    ] = False,
) -> None:
    """Segment and track many movies, or finish an earlier batch."""
    from napari_vtl.cli.console import console_job, say
    from napari_vtl.model.summary import counted
    from napari_vtl.pipeline.batch import State, run_batch
    from napari_vtl.pipeline.batch_folder import BatchMovie, open_batch
    from napari_vtl.pipeline.batch_inputs import single_movies
    from napari_vtl.pipeline.batch_labels import as_labels
    from napari_vtl.pipeline.batch_table import apply_table
    from napari_vtl.pipeline.channels import with_main_channel
    from napari_vtl.teach.using import taught_channels

    if not images and table is None:
        raise VtlError("Name the movies, or give a --table that lists them.")
    job, reading = (
        console_job(workers),
        options.chosen_reading(axes, channel, pixel_size, frame_interval, series, pattern=pattern),
    )
    if outlined and not labels:
        raise VtlError(
            "--images is for a batch of label images: add --labels, or name the movies without it."
        )
    whole = open_batch(output)
    asked = options.chosen_analysis(keep, time_unit, length_unit, correct_bleaching)
    whole.analysis = asked.over(whole.analysis)
    whole.settings = options.with_model(
        options.chosen_settings(settings, assignments, tracker, preset, segmenter), model
    )
    reading = reading if labels else with_main_channel(reading, taught_channels(whole.settings))
    movies = single_movies([BatchMovie(images=path, reading=reading) for path in images or []])
    movies = movies if table is None else apply_table(table, movies, reading, job)
    movies = whole.enlist(as_labels(movies, outlined or [], job) if labels else movies)
    states: dict[str, State] = {}

    def show(movie: BatchMovie, state: State, detail: str) -> None:
        states[movie.name] = state
        if state == State.WAITING:
            say(f"{movie.name}: {detail}")
        elif state != State.RUNNING:
            series = f" It is {movie.series_name}." * bool(movie.series_name)
            say(f"{movie.name}: {state}. {detail}".rstrip() + series)
            if movie.warning:
                say(f"{WARNING}{movie.name}: {movie.warning}")

    run_batch(whole, movies, job, show, scheduler=scheduler, redo=overwrite)
    counts = ", ".join(f"{number} {state}" for state, number in sorted(Counter(states.values()).items()))
    if doubtful := sum(bool(movie.warning) for movie in movies):
        counts += f"; {doubtful} with a warning"
    print(f"{counted(len(movies), 'movie')} in {output}: {counts}.")
    if failed := [movie.name for movie in movies if movie.fault]:
        say(f"Error: {counted(len(failed), 'movie')} failed: {', '.join(failed)}.")
        raise typer.Exit(1)
