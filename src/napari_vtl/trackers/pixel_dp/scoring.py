"""The score of a track: the evidence of its pixels less the cost of its steps, both as log probabilities."""

import math
from typing import NamedTuple

import numpy as np

from napari_vtl.model.grid import Grid
from napari_vtl.model.kernels import kernel
from napari_vtl.model.masks import as_3d
from napari_vtl.trackers import kalman
from napari_vtl.trackers.motion_fit import Motion

AGES = 40  # a Kalman filter's gains have settled by then
MOST_TRUSTED = 5.0  # no contrast counts for more, because real noise is not Gaussian that far out
LEAST_EVIDENCE = -5.0  # a spot may blink
BEYOND_USUAL = 0.3  # how much brightness counts above the usual contrast
GIVE_UP = 15.0  # a track ends where it had its best score, once it has fallen so far below that
PIXEL_VARIANCE = 1 / 12


class Scoring(NamedTuple):
    """The arrays but `aspect` go by a track's age: Kalman gains do not depend on what was measured."""

    contrast: float
    aspect: np.ndarray  # z, y, x
    position_gain: np.ndarray
    velocity_gain: np.ndarray
    persistence: float
    step_cost: np.ndarray  # for any step: the more places a spot could go, the less it means to find one
    distance_cost: np.ndarray  # for each pixel width away from the prediction: the thesis's w


def scoring_for(
    grid: Grid, motion: Motion, *, contrast: float, spot_width: float, weight: float, use_kalman: bool
) -> Scoring:
    error = np.array([[motion.error**2 + PIXEL_VARIANCE]])
    position_gain, velocity_gain = np.ones(AGES), np.zeros(AGES)
    variance = np.full(AGES, motion.step_size**2 + 2 * PIXEL_VARIANCE)
    if use_kalman:
        model = motion.model(1)
        rest, covariance = np.zeros(2), np.diag([error[0, 0], motion.speed**2])
        for age in range(AGES):
            covariance = kalman.predict(rest, covariance, *model)[1]
            variance[age] = covariance[0, 0] + error[0, 0]
            (position_gain[age], velocity_gain[age]), covariance, _ = kalman.update(
                rest, covariance, np.ones(1), error
            )
    # A cost in proportion to distance is a Laplace distribution, which spreads over this much room.
    ndim = grid.ndim if grid.shape[0] > 1 else 2
    rate = np.sqrt((ndim + 1) / variance)
    room = (2 if ndim == 2 else 8) * np.pi / rate**ndim
    blurred_by_noise = (2 * math.sqrt(math.pi) * spot_width / min(contrast, MOST_TRUSTED)) ** ndim
    return Scoring(
        contrast=float(contrast),
        aspect=as_3d(grid.aspect, 1),
        position_gain=position_gain,
        velocity_gain=velocity_gain,
        persistence=float(motion.persistence),
        step_cost=np.log1p(room / max(blurred_by_noise, grid.aspect[-ndim:].prod())),
        distance_cost=weight * rate,
    )


@kernel
def evidence(value: float, contrast: float) -> float:
    """How much likelier a pixel's value is with a spot there than without."""
    relative = value / contrast
    if relative > 1:  # or a track would turn off to follow any brighter spot
        relative = 1 + BEYOND_USUAL * math.log(relative)
    return max(min(contrast, MOST_TRUSTED) ** 2 * (relative - 0.5), LEAST_EVIDENCE)


@kernel
def advance(state: np.ndarray, z: int, y: int, x: int, age: int, scoring: Scoring) -> None:
    """Correct a predicted position and velocity, in pixels, by where the spot was, and predict again."""
    for axis, measured in enumerate((z, y, x)):
        surprise = measured - state[axis]
        velocity = state[3 + axis] + scoring.velocity_gain[age] * surprise
        state[axis] += scoring.position_gain[age] * surprise + velocity
        state[3 + axis] = scoring.persistence * velocity
