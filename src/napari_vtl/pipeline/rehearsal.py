"""A user's first steps on a tiny movie, so that their kernels are compiled before they are needed.

`first_run.compile_in_background` runs this file as a program.
"""

import os
import sys

import numpy as np

from napari_vtl.link.outlines.hills import Relief
from napari_vtl.link.repairs.kmeans import split_outline
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.run import track_detections
from napari_vtl.review.assessment import Assessment
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate

TINY = Parameters(shape=(96, 96), frame_count=6, cell_count=8, cycle_time=8)  # crowded, with divisions


def rehearse() -> None:
    job, settings = Job(workers=1), Settings()
    movie, truth = simulate(TINY, 0, job)

    # Linking comes first. It takes longest to compile, and a job that has just begun is still segmenting.
    labels = [truth.label_frame(frame).astype(np.uint16) for frame in range(len(movie))]  # as files have them
    frames = [Detections.from_labels(movie.grid, frame, image)[0] for frame, image in enumerate(labels)]
    found = Detections.concatenate(movie.grid, frames)
    found.confidence[:] = 0.9  # as the network's have, so that the linker reconsiders them
    lineage = track_detections(found, movie, settings, job).lineage
    relief = Relief(movie.read(0), movie.grid, TINY.diameter)
    relief.traits(found, np.arange(1))
    relief.cut(found, 0, 2, by_light=True)
    split_outline(lineage.detections.outline(0), 2, movie.grid.aspect)
    for method in ("network", "bandpass"):  # those that `auto` chooses most
        segment = settings.segment.changed({"method": method, "cell_diameter": 16})
        find_cells(movie, settings.model_copy(update={"segment": segment}), job)
    Assessment.of(lineage, movie, settings, job)


if __name__ == "__main__":
    if sys.platform != "win32":  # where the priority is set when the process is started
        os.nice(10)
    rehearse()
