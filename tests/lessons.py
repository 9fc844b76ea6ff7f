"""A movie that the defaults get wrong: beside its cells lie striped things of the same size that are none."""

import numpy as np
from balls import ball_labels, photograph

SHAPE, DIAMETER = (110, 150), 20
CELLS = np.array([(20, 20), (22, 90), (55, 55), (56, 125), (90, 22), (88, 92)])
THINGS = np.array([(20, 55), (20, 127), (55, 20), (55, 90), (90, 57), (90, 127)])


def cell_labels(frame):
    return ball_labels(SHAPE, CELLS + frame, DIAMETER)


def striped_movie(frames=4):
    things = ball_labels(SHAPE, THINGS, DIAMETER) > 0
    stripes = things * (100 + 60 * np.sin(1.2 * np.arange(SHAPE[1])))
    return np.float32([photograph(cell_labels(n), seed=n) + stripes for n in range(frames)])
