"""A movie that is ready for one setting after another, in the preview and in the optimiser."""

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.preprocess import PreprocessSettings
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.preprocess.clean import clean_movie
from napari_vtl.segment.choice import ready_for_frames
from napari_vtl.segment.example import example_at
from napari_vtl.segment.normalise import Frame, normalise
from napari_vtl.segment.other_channels import OtherChannels
from napari_vtl.segment.sample import take_sample
from napari_vtl.segment.scale import Scale


class PreparedMovie:
    """All that `find_cells` does once for a movie, so that any frame comes out as it does there."""

    def __init__(self, movie: Movie, preprocess: PreprocessSettings, job: Job) -> None:
        self.preprocess = preprocess
        self.grid = movie.grid
        self._cleaned = clean_movie(movie, preprocess, job)
        self._sample = take_sample(self._cleaned, job, white_level=preprocess.white_level)
        self._others = OtherChannels(movie)

    def white_level(self) -> float:
        return self._sample.white_level()

    def resolved(self, settings: SegmentSettings, job: Job) -> SegmentSettings:
        return ready_for_frames(self._sample, settings, job)

    def template_at(self, number: int, pixel: np.ndarray, settings: SegmentSettings, job: Job) -> str:
        """The value of `template.example` for the cell that the user has clicked."""
        diameter = Scale.of_frame(self.grid, number, self.resolved(settings, job)).diameter
        return example_at(self.frame(number), tuple(pixel), diameter)

    def frame(self, number: int) -> Frame:
        return self._others.attached(normalise(self._cleaned.read(number), self._sample.levels), number)
