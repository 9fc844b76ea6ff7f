"""Opening a movie for a segmenter that may need several of its channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari_vtl.io.reading import Reading
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.pipeline.inputs import load_movie


def load_channels(images: Any, reading: Reading, channels: Sequence[int], job: Job) -> Movie:
    """The channel that `reading` names, or else the first of `channels`. It leads to the others."""
    movie = load_movie(images, with_main_channel(reading, channels), job)
    if movie.source is not None or len(channels) < 2 or isinstance(images, Movie):
        return movie
    every = (load_movie(images, replace(reading, channel=n), job.unheard()) for n in range(max(channels) + 1))
    return replace(movie, siblings=tuple(every))


def with_main_channel(reading: Reading, channels: Sequence[int]) -> Reading:
    return replace(reading, channel=channels[0]) if channels and reading.channel is None else reading
