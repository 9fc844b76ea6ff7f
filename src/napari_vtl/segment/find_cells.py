"""A movie in, its cells out."""

from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.preprocess.clean import clean_movie
from napari_vtl.segment.estimate import ready_for_frames
from napari_vtl.segment.normalise import normalise
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.sample import take_sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps


def find_cells(movie: Movie, settings: Settings, job: Job) -> Detections:
    """Segment every frame, after estimating whatever is `auto`."""
    movie = clean_movie(movie, settings.preprocess, job)
    sample = take_sample(movie, job, white_level=settings.preprocess.white_level)
    grid, levels, resolved = movie.grid, sample.levels, ready_for_frames(sample, settings.segment, job)
    del sample  # its frames need not outlive the estimate
    from_points = SEGMENTERS[resolved.method].detections

    def cells_in(number: int) -> Detections:
        steps = FrameSteps(normalise(movie.read(number), levels))
        scale = Scale.of_frame(grid, number, resolved)
        if from_points:
            return from_points(steps.result("points", resolved, scale), grid, number)
        return Detections.from_labels(grid, number, steps.labels(resolved, scale))[0]

    return Detections.concatenate(grid, job.spread("Finding cells", cells_in, range(len(movie))))
