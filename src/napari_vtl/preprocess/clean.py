"""A movie in, and out one in the same coordinates with less in it that is not a cell."""

from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.preprocess import PreprocessSettings


def clean_movie(movie: Movie, settings: PreprocessSettings, job: Job) -> Movie:
    return movie
