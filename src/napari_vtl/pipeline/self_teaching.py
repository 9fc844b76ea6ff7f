"""The movie teaches the network: the cells of long, steady tracks are its examples.

The network learns most from the outlines that linking has mended, since those are the ones that it got wrong.
"""

import math
from pathlib import Path

import numpy as np

from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage, Origin
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.examples import CellExamples
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.teach.lesson import teach
from napari_vtl.teach.using import check_can_teach, with_segmenter

STEPS = 180  # of teaching, practical: half the usual, since the network is nearly right already
LONG_TRACK = 10  # frames, by hand
STEADY = 0.25  # log size, by hand: the most that an example differs from its cell a frame before and after
EXAMPLE_FRAMES = 10  # frames, practical
LEAST_EXAMPLES = 20  # cells, by hand


def check_can_teach_itself(*, has_images: bool, only_points: bool = False) -> None:
    check_can_teach()
    if only_points or not has_images:
        raise VtlError(
            "A movie can teach itself only from its images and outlines: turn link.self_teaching off."
        )


def self_taught_cells(lineage: Lineage, movie: Movie, settings: Settings, job: Job) -> Detections | None:
    """What the network finds once these tracks have taught it. None if they have too little to teach."""
    examples = steady_examples(lineage, movie)
    if examples.count < LEAST_EXAMPLES:
        job.note("Too few tracks are long and steady for the movie to teach itself.")
        return None
    # This job also keeps the frames on this computer, which alone has the network.
    unheard = job.unheard(progress=True)
    lesson = teach([examples], settings, unheard, steps=STEPS, seconds=math.inf, even_if_worse=True)
    job.check()  # teaching takes Cancel for "stop here"
    job.note(f"The network has learned from {examples.count:,} cells of steady tracks, and looks again.")
    return find_cells(movie, with_segmenter(settings, Path("self-taught.vtlseg"), lesson.taught), unheard)


def steady_examples(lineage: Lineage, movie: Movie) -> CellExamples:
    """From frames throughout the movie: in each stretch, the one with the most mended outlines."""
    earlier, later = lineage.links()
    steady = lineage.track[earlier] == lineage.track[later]
    steady &= (
        np.abs(np.log(np.maximum(lineage.sizes(later), 1) / np.maximum(lineage.sizes(earlier), 1))) < STEADY
    )
    good = np.bincount(np.concatenate([earlier[steady], later[steady]]), minlength=len(lineage)) == 2
    good &= (np.bincount(lineage.track)[lineage.track] >= LONG_TRACK) & (
        lineage.nodes["origin"] == Origin.FOUND
    )
    rows, frames = lineage.nodes["outline"][good], lineage.frame[good]
    mended = np.bincount(frames, lineage.detections.made[rows] != Made.FOUND, len(movie))
    stretches = np.array_split(np.unique(frames), EXAMPLE_FRAMES)
    chosen = [int(stretch[mended[stretch].argmax()]) for stretch in stretches if len(stretch)]
    outlines = [OutlineTruth(frame, None, lineage.detections.take(rows[frames == frame])) for frame in chosen]
    return CellExamples(movie=movie, outlines=outlines)
