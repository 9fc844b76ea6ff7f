"""The trackers that users can choose from. A new one is a function, a line here and a word in `Settings`."""

from collections.abc import Callable

from napari_vtl.link.linker import link_viterbi
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings

# A tracker gets its own copy of the found detections, in frame order, and may append to it.
Tracker = Callable[[Detections, Movie | None, Settings, Job], Lineage]

TRACKERS: dict[str, Tracker] = {"viterbi": link_viterbi}


def run_tracker(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    """Link what segmentation found. `detections` is left as it is."""
    return TRACKERS[settings.tracker](detections.found(), movie, settings, job)
