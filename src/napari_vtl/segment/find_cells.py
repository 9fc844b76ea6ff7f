"""A movie in, its cells out."""

from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.estimate import estimate_from
from napari_vtl.segment.normalise import normalise
from napari_vtl.segment.sample import take_sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import segment_frame


def find_cells(movie: Movie, settings: Settings, job: Job) -> Detections:
    """Segment every frame, after estimating whatever is `auto`."""
    sample = take_sample(movie, job)
    grid, levels, resolved = movie.grid, sample.levels, estimate_from(sample, settings.segment, job)
    del sample  # its frames need not outlive the estimate

    def cells_in(number: int) -> Detections:
        frame = normalise(movie.read(number), levels)
        labels = segment_frame(frame, resolved, Scale.of_frame(grid, number, resolved))
        return Detections.from_labels(grid, number, labels)[0]

    return Detections.concatenate(grid, job.map("Finding cells", cells_in, range(len(movie))))
