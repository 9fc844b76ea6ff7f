"""The other channels of a movie, for a network that was taught on several."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from napari_vtl.io.images.movies import open_source
from napari_vtl.model.errors import VtlError
from napari_vtl.model.movie import Movie
from napari_vtl.segment.normalise import Frame, Levels, measure_levels, normalise
from napari_vtl.segment.resize import Box

_FRAMES = 3  # that set a channel's brightness scale


class OtherChannels:
    """Each is opened when it is first asked for, and has a brightness scale of its own."""

    def __init__(self, movie: Movie) -> None:
        self._source, self._siblings = movie.source, movie.siblings
        self._opened: dict[int, tuple[Movie, Levels]] = {}
        self._own = movie.source.channel if movie.source else None

    def attached(self, frame: Frame, number: int, box: Box = ()) -> Frame:
        """A frame, or the `box` of it, that can read its other channels."""

        @cache
        def read(channel: int) -> np.ndarray | None:
            return None if channel == self._own else np.ascontiguousarray(self._read(number, channel)[box])

        return replace(frame, others=read)

    def _read(self, number: int, channel: int) -> np.ndarray:
        if channel not in self._opened:
            movie = self._open(channel)
            spread = np.unique(np.linspace(0, len(movie) - 1, _FRAMES).astype(int)).tolist()
            self._opened[channel] = movie, measure_levels([movie.read(n) for n in spread])
        movie, levels = self._opened[channel]
        return normalise(movie.read(number), levels).image

    def _open(self, channel: int) -> Movie:
        count = self._source.channel_count if self._source else max(len(self._siblings), 1)
        if channel >= count or count == 1:
            raise VtlError(
                f"The segmenter was taught on several channels, but the movie has {count}: "
                "open it with all its channels, or teach on one alone."
            )
        return (
            open_source(replace(self._source, channel=channel)) if self._source else self._siblings[channel]
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_opened": {}}  # a cluster's worker opens the files for itself
