"""Teaching a segmenter from movies and ground truth that lie on disk."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from napari_vtl.io.reading import Reading
from napari_vtl.io.segmenter_file import segmenter_output, write_segmenter
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.model.taught import MOST_CHANNELS
from napari_vtl.pipeline.annotated import AnnotatedMovie
from napari_vtl.pipeline.channels import load_channels
from napari_vtl.pipeline.first_run import announcing_compilation
from napari_vtl.pipeline.inputs import load_movie
from napari_vtl.teach.lesson import SECONDS, STEPS, Lesson, teach
from napari_vtl.teach.using import check_can_teach, taught_channels


def teach_from_files(
    images: Sequence[Any],
    truths: Sequence[Any],
    output: Path,
    settings: Settings,
    job: Job,
    *,
    reading: Reading | None = None,
    channels: Sequence[int] = (),
    complete: bool = False,
    seconds: float | None = None,
    overwrite: bool = False,
) -> Lesson:
    """Each movie is a path or an array, and has a truth. Without `channels`, all that it has are used."""
    if len(images) != len(truths) or not images:
        raise VtlError(f"Each movie needs one truth, but there are {len(images)} and {len(truths)}.")
    if len(set(channels)) != len(channels) or len(channels) > MOST_CHANNELS:
        raise VtlError(f"Name each channel once, and at most {MOST_CHANNELS}.")
    if seconds is not None and not seconds > 0:
        raise VtlError(f"The time for teaching must be more than 0 seconds, not {seconds}.")
    check_can_teach()
    paths = [Path(one) for one in (*images, *truths) if isinstance(one, str | PathLike)]
    segmenter_output(output, overwrite=overwrite).check(paths)
    reading = reading or Reading()
    channels = channels or taught_channels(settings) or _all_channels(images[0], reading, job)
    examples = [
        AnnotatedMovie.read(
            load_channels(movie, reading, channels, job), truth, job, complete=complete
        ).vouched(job)
        for movie, truth in zip(images, truths, strict=True)
    ]
    # More time than usual is for more steps.
    steps = STEPS if seconds in (None, float("inf")) else max(round(STEPS * seconds / SECONDS), 1)
    with announcing_compilation(job):
        lesson = teach(
            examples,
            settings,
            job,
            channels=channels,
            steps=steps,
            seconds=seconds or SECONDS,
        )
    write_segmenter(lesson.taught, output, overwrite=overwrite)
    return lesson


def _all_channels(images: Any, reading: Reading, job: Job) -> list[int]:
    """None if the movie has only one."""
    try:
        load_movie(images, reading, job.unheard())
    except NeedsOption as unclear:
        channels = list(itertools.takewhile(partial(_has_channel, images, reading), range(MOST_CHANNELS + 1)))
        if unclear.option != "channel" or len(channels) > MOST_CHANNELS:
            raise
        job.note(f"Teaching on all {len(channels)} channels.")
        return channels
    return []


def _has_channel(images: Any, reading: Reading, channel: int) -> bool:
    try:
        load_movie(images, replace(reading, channel=channel), Job())
    except VtlError:
        return False
    return True
