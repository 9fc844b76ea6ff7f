"""What a PHD filter assumes of a movie: how particles move, come and go, and how well they are seen."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from napari_vtl.model.detections import Detections
from napari_vtl.trackers.motion_models import MotionModel, brownian, directed, stacked

SURPRISE = 0.01  # the chance of a step that directed motion does not allow for
LONG_STEP = 2.5  # of the few particles that diffuse far faster than the rest, in ordinary steps
# The chances of becoming and of ceasing to be such a particle. Both are low, because a single long step
# among short ones is nearly always a hop to a neighbour.
TURNS_FAST, TURNS_SLOW = 0.0002, 0.01


class Points(NamedTuple):
    """Detections in frame order, with positions and the field's size in pixel widths."""

    frame: np.ndarray
    position: np.ndarray
    look: np.ndarray  # see looks.py; 0 if unknown
    frame_count: int
    extent: np.ndarray

    @classmethod
    def of(cls, detections: Detections) -> "Points":
        grid = detections.grid
        position = (detections.position + 0.5) * grid.aspect
        return cls(
            detections.frame.astype(np.int64),
            position,
            np.zeros(len(position)),
            grid.frame_count,
            grid.aspect * grid.shape,
        )

    @property
    def bounds(self) -> np.ndarray:
        """Where each frame's points begin, and where the last frame's end."""
        return np.searchsorted(self.frame, np.arange(self.frame_count + 1))

    @property
    def volume(self) -> float:
        return float(self.extent.prod())

    def backwards(self) -> "Points":
        frame = self.frame_count - 1 - self.frame[::-1]
        return self._replace(frame=frame, position=self.position[::-1].copy(), look=self.look[::-1])

    def stretched(self, z_factor: float) -> "Points":
        factors = np.array([z_factor, 1, 1])[-len(self.extent) :]
        return self._replace(position=self.position * factors, extent=self.extent * factors)

    def edge_chance(self, step: float) -> np.ndarray:
        """That a step from each point leaves the field in y or x."""
        distance = np.minimum(self.position, self.extent - self.position)[:, -2:]
        return ndtr(-np.maximum(distance, 0) / step).sum(axis=1)


@dataclass(frozen=True, kw_only=True)
class World:
    """Fields that are settings have the settings' names and units."""

    motion: str
    step_size: float
    speed: float
    acceleration: float
    wander: float  # a random step on top of directed motion
    position_error: float
    start_probability: float
    stop_probability: float
    miss_probability: float
    death_probability: float
    births: float
    false_detections: float
    count: float  # of particles in a frame
    constancy: float = 0.0  # the correlation of a particle's looks from one frame to the next
    z_factor: float = 1.0  # stretching z by this makes it as predictable as y and x

    @property
    def usual_step(self) -> float:
        """Along one axis, of the faster kind of motion."""
        moving = {"brownian": self.step_size, "directed": math.hypot(self.speed, self.wander)}
        return math.hypot(moving.get(self.motion, max(moving.values())), self.position_error)

    def transport(self, ndim: int) -> MotionModel:
        persistence = math.sqrt(max(1 - (self.acceleration / self.speed) ** 2, 0))
        return directed(ndim, self.acceleration, self.wander, persistence)

    def models(self, ndim: int) -> MotionModel:
        """Brownian and directed motion. If only one was asked for, the other stands for the exceptions."""
        step = self.usual_step if self.motion == "directed" else self.step_size
        if self.motion == "brownian":
            second = brownian(ndim, LONG_STEP * self.usual_step, self.speed)
        else:
            second = self.transport(ndim)
        return stacked([brownian(ndim, step, self.speed), second])

    @cached_property
    def switching(self) -> np.ndarray:
        """From each model (row) to each. The last row, for a new particle, is the models' overall shares."""
        start, stop = {"brownian": (TURNS_FAST, TURNS_SLOW), "directed": (0.7, SURPRISE)}.get(
            self.motion, (self.start_probability, self.stop_probability)
        )
        return np.array([[1 - start, start], [stop, 1 - stop], np.array([stop, start]) / (start + stop)])

    def arrivals(self, points: Points) -> np.ndarray:
        """The density of particles that are seen for the first time, at each point."""
        unseen = points.edge_chance(self.usual_step) + self.miss_probability**points.frame
        return (self.births + self.count * unseen) / points.volume

    def departures(self, points: Points) -> np.ndarray:
        """The chance that the particle at each point is never seen again."""
        unseen = self.miss_probability ** (points.frame_count - 1 - points.frame)
        return np.minimum(self.death_probability + points.edge_chance(self.usual_step) + unseen, 1)
