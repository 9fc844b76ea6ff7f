"""A simulated movie whose masks hold debris that only a trained model can tell from the cells."""

from functools import cache

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate


@cache
def littered_movie(seed, shape=(160, 160), frame_count=12):
    """Images, labels and true tracks. The debris is as large as a cell and stays put, but does not shine."""
    parameters = Parameters(shape=shape, frame_count=frame_count, cell_count=10, diameter=14, debris=0)
    movie, truth = simulate(parameters, seed, Job())
    labels = np.stack([truth.label_frame(frame) for frame in range(frame_count)]).astype(np.uint16)
    y, x = np.indices(shape[-2:])
    centres = np.random.default_rng(seed).uniform(20, shape[-1] - 20, (200, 2))
    placed = 0
    for centre_y, centre_x in centres:
        disc = np.hypot(y - centre_y, x - centre_x) < 6
        if placed < 4 and not labels[..., disc].any():
            placed += 1
            labels[..., disc] = 1000 + placed
    return np.stack(list(movie)), labels, truth
