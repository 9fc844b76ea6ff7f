"""How things move, learnt from rough tracks. Lengths are in pixel widths, along one axis."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import toeplitz
from scipy.optimize import minimize
from scipy.spatial import KDTree
from scipy.special import expit

from napari_vtl.model.detections import Detections
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.trackers.motion_models import MotionModel, directed

LONGEST_RUN = 8  # steps; longer runs say little more
FEWEST_RUNS = 10
LEAST_DEVIATION = 0.1  # nothing is located better than this
FURTHEST_STEP = 6  # times the median


@dataclass(frozen=True, kw_only=True)
class Motion:
    """A velocity that fades and is renewed, a random walk on top of it, and an error in every position."""

    speed: float
    persistence: float  # the share of the velocity that is left after a frame
    wander: float
    error: float

    @classmethod
    def unknown(cls, step_size: float) -> "Motion":
        return cls(speed=0.6, persistence=0.8, wander=0.7, error=0.2).with_step_size(step_size)

    @property
    def acceleration(self) -> float:
        return self.speed * math.sqrt(1 - self.persistence**2)

    @property
    def step_size(self) -> float:
        """The standard deviation of a measured step."""
        return math.sqrt(self.step_covariances(1)[0])

    def with_step_size(self, step_size: float) -> "Motion":
        factor = step_size / self.step_size
        return replace(
            self, speed=factor * self.speed, wander=factor * self.wander, error=factor * self.error
        )

    def step_covariances(self, count: int) -> np.ndarray:
        """Between two measured steps that are 0, 1, 2... frames apart."""
        next_step = self.persistence * self.speed**2 + self.acceleration**2 / 2
        later = next_step * self.persistence ** np.arange(count)
        later[0] -= self.error**2
        same = self.speed**2 + self.acceleration**2 / 3 + self.wander**2 + 2 * self.error**2
        return np.append(same, later[:-1])

    def model(self, ndim: int) -> MotionModel:
        return directed(ndim, self.acceleration, self.wander, self.persistence)

    def first_covariance(self, ndim: int) -> np.ndarray:
        """Of something that has been seen once."""
        return np.diag(np.repeat([self.error**2, self.speed**2], ndim))


def fit_motion(positions: np.ndarray, predecessor: np.ndarray, fallback_step: float) -> Motion:
    """The likeliest motion for these links, each of which spans one frame."""
    runs = longest_runs(predecessor, LONGEST_RUN + 1)
    if runs.shape[1] < 2:
        return Motion.unknown(fallback_step)
    # An axis along which nothing moves, as in a stack of one plane, would make all steps seem shorter.
    steps = np.diff(positions[runs], axis=1)
    moving = steps.any(axis=(0, 1))
    if not moving.any():
        return Motion.unknown(fallback_step / 4)
    steps = steps[..., moving]
    seen = np.einsum("rid,rjd->ij", steps, steps) / (len(steps) * steps.shape[2])
    size = math.sqrt(np.trace(seen) / len(seen))
    if len(seen) < 3:
        return Motion.unknown(max(size, LEAST_DEVIATION))

    def motion_of(free: np.ndarray) -> Motion:
        speed, wander, error = np.hypot(size * free[:3], LEAST_DEVIATION).tolist()
        return Motion(speed=speed, persistence=0.999 * float(expit(free[3])), wander=wander, error=error)

    def misfit(free: np.ndarray) -> float:
        expected = toeplitz(motion_of(free).step_covariances(len(seen)))
        return np.linalg.slogdet(expected)[1] + np.trace(np.linalg.solve(expected, seen))

    return motion_of(minimize(misfit, np.array([0.6, 0.6, 0.3, 2.0]), method="SLSQP", tol=1e-5).x)


def longest_runs(predecessor: np.ndarray, length: int) -> np.ndarray:
    """A row of nodes, earliest first, for every run of `length` linked nodes: shorter if those are few."""
    runs = np.arange(len(predecessor))[:, None]
    while runs.shape[1] < length:
        earlier = predecessor[runs[:, 0]]
        longer = np.column_stack([earlier, runs])[earlier != NO_NODE]
        if len(longer) < (FEWEST_RUNS if runs.shape[1] > 1 else 1):
            break
        runs = longer
    return runs


def nearest_links(detections: Detections) -> np.ndarray:
    """Each detection's predecessor, where the two are each other's nearest. They must be in frame order."""
    positions = detections.position * detections.grid.aspect
    bounds = np.searchsorted(detections.frame, np.arange(detections.grid.frame_count + 1))
    predecessor, distance = np.full(len(detections), NO_NODE), np.zeros(len(detections))
    for first, middle, last in zip(bounds, bounds[1:], bounds[2:], strict=False):
        if first < middle < last:
            distance[middle:last], back = KDTree(positions[first:middle]).query(positions[middle:last])
            forward = KDTree(positions[middle:last]).query(positions[first:middle])[1]
            mutual = forward[back] == np.arange(last - middle)
            predecessor[middle:last] = np.where(mutual, first + back, NO_NODE)
    if (moved := distance[(predecessor != NO_NODE) & (distance > 0)]).size:
        furthest = max(FURTHEST_STEP * float(np.median(moved)), usual_radius(detections))
        predecessor[distance > furthest] = NO_NODE
    return predecessor


def radius_of(size: np.ndarray | float, aspect: np.ndarray) -> np.ndarray:
    """That of a disc or ball of this many pixels."""
    unit_ball = np.pi if len(aspect) == 2 else 4 / 3 * np.pi
    return (size * aspect.prod() / unit_ball) ** (1 / len(aspect))


def usual_radius(detections: Detections) -> float:
    """1 for points."""
    size = float(np.median(detections.size)) if len(detections) else 0.0
    return max(float(radius_of(size, detections.grid.aspect)), 1.0)
