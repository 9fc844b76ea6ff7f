"""The filter's steps 2 to 5: predict, update with sub-weights, estimate the states, and resample.

Samples are kept in groups of equal size and equal weight, one group for each detection that they were last
resampled for. A sample is a position, a velocity and an ellipse. The importance function looks at the
detection, so a sample's process noise is drawn only after it has been chosen for one.
"""

import math
from typing import NamedTuple

import numpy as np

from napari_vtl.model.kernels import kernel
from napari_vtl.trackers import kalman
from napari_vtl.trackers.gating import gate_size
from napari_vtl.trackers.gm_phd.world import World
from napari_vtl.trackers.motion_models import MotionModel
from napari_vtl.trackers.particle_phd.ellipses import difference
from napari_vtl.trackers.resampling import resample

MOTION, ELLIPSE = slice(0, 4), slice(4, 7)
_GATE = 0.9999
_BLUR = 0.3  # of the speed: how far around its own velocity a newborn sample stands for
_ODD_ELLIPSE = 0.1  # the chance that an ellipse is unlike its last, as when two objects overlap


class Groups(NamedTuple):
    label: np.ndarray  # the detection
    weight: np.ndarray  # the number of objects that the group stands for
    samples: np.ndarray  # group, sample, state
    newborn: np.ndarray  # for each sample, 1 if it has not met a second detection yet

    def take(self, which: np.ndarray) -> "Groups":
        return Groups(*(column[which] for column in self))

    def joined(self, other: "Groups") -> "Groups":
        return Groups(*map(np.concatenate, zip(self, other, strict=True)))


class SubWeights(NamedTuple):
    """An entry for each sample and detection in its gate, in the order of the detections."""

    sample: np.ndarray  # counted through all groups
    detection: np.ndarray  # counted within the frame
    weight: np.ndarray
    birth: np.ndarray  # for each detection, the sub-weight of its being a new object

    @property
    def totals(self) -> np.ndarray:
        """W of step 5: the chance that each detection is real."""
        return self.birth + np.bincount(self.detection, self.weight, len(self.birth))


class Filter:
    def __init__(self, world: World, change: np.ndarray, count: int, rng: np.random.Generator) -> None:
        """`change` is that of the ellipses, and `count` the size of a group."""
        self.world, self.count, self.rng = world, count, rng
        self.model = world.transport(2)
        # A third of a measured change is taken to be real, and a third the error of either measurement.
        self.shape_noise = change / math.sqrt(3)
        error = world.position_error**2 * np.eye(2)
        newborn = np.diag(np.repeat([world.position_error**2, (_BLUR * world.speed) ** 2], 2))
        noises = [self.model.noise, kalman.predict(np.zeros(4), newborn, *self.model)[1]]
        self.precision, self.log_peak = map(
            np.array, zip(*(kalman.innovation(q, error) for q in noises), strict=True)
        )
        self.gain = [
            noise[:, :2] @ precision for noise, precision in zip(noises, self.precision, strict=True)
        ]
        self.left = [
            MotionModel(np.eye(4), kalman.update(np.zeros(4), noise, np.zeros(2), error)[1])
            for noise in noises
        ]

    def no_groups(self) -> Groups:
        return Groups(
            np.zeros(0, int), np.zeros(0), np.zeros((0, self.count, 7)), np.zeros((0, self.count), int)
        )

    def predict(self, groups: Groups) -> Groups:
        """Moves the samples in place."""
        groups.samples[..., MOTION] = groups.samples[..., MOTION] @ self.model.transition.T
        return groups._replace(weight=groups.weight * (1 - self.world.death_probability))

    def weigh(
        self, groups: Groups, measured: np.ndarray, rarity: np.ndarray, arrivals: np.ndarray, clutter: float
    ) -> SubWeights:
        """`measured` has each detection's position and ellipse."""
        sample, detection, likelihood = _likelihoods(
            groups.samples,
            groups.newborn,
            measured,
            rarity,
            self.precision,
            self.log_peak,
            gate_size(2, _GATE),
            math.sqrt(2) * self.shape_noise,
        )
        mass = (
            (1 - self.world.miss_probability) * likelihood * groups.weight[sample // self.count] / self.count
        )
        total = clutter + arrivals + np.bincount(detection, mass, len(measured))
        return SubWeights(sample, detection, mass / total[detection], arrivals / total)

    def resampled(
        self, groups: Groups, weights: SubWeights, measured: np.ndarray, labels: np.ndarray
    ) -> Groups:
        """A new group for each detection, drawn by the sub-weights."""
        bounds = np.searchsorted(weights.detection, np.arange(len(measured) + 1))
        chosen = _draw(weights.sample, weights.weight, bounds, weights.birth, self.count, self.rng.random())
        seen, old = np.repeat(measured, self.count, axis=0), np.flatnonzero(chosen >= 0)
        samples = np.column_stack([seen[:, :2], np.zeros((len(seen), 2)), seen[:, 2:]])
        spread = self.world.speed * math.sqrt(1 - _BLUR**2)
        samples[chosen < 0, 2:4] = self.rng.normal(0, spread, (len(seen) - len(old), 2))

        states, was_newborn = groups.samples.reshape(-1, 7)[chosen[old]], groups.newborn.ravel()[chosen[old]]
        for kind, (gain, left) in enumerate(zip(self.gain, self.left, strict=True)):
            rows, motion = old[was_newborn == kind], states[was_newborn == kind, MOTION]
            samples[rows, MOTION] = left.sample(motion + (seen[rows, :2] - motion[:, :2]) @ gain.T, self.rng)
        if measured[:, 2:].any():
            samples[old, ELLIPSE] -= difference(seen[old, 2:], states[:, ELLIPSE]) / 2
            samples[:, ELLIPSE] += self.rng.normal(0, self.shape_noise / math.sqrt(2), (len(seen), 3))
        newborn = (chosen < 0).astype(int).reshape(-1, self.count)
        return Groups(labels, weights.totals, samples.reshape(-1, self.count, 7), newborn)

    def missed(self, groups: Groups) -> Groups:
        """The part of the density that had no detection. Its samples get their process noise now."""
        still = MotionModel(np.eye(4), self.model.noise)
        groups.samples[..., MOTION] = still.sample(groups.samples[..., MOTION], self.rng)
        return groups._replace(weight=groups.weight * self.world.miss_probability)


@kernel
def _likelihoods(
    samples: np.ndarray,
    newborn: np.ndarray,
    measured: np.ndarray,
    rarity: np.ndarray,
    precision: np.ndarray,
    log_peak: np.ndarray,
    gate: float,
    shape_error: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of the position, times how much likelier the ellipse is for this sample than for any object."""
    count, reach = samples.shape[1], math.sqrt(gate / precision[1, 0, 0])
    low, high = np.full((len(samples), 2), math.inf), np.full((len(samples), 2), -math.inf)
    for group in range(len(samples)):
        for i in range(count):
            for axis in range(2):
                low[group, axis] = min(low[group, axis], samples[group, i, axis] - reach)
                high[group, axis] = max(high[group, axis], samples[group, i, axis] + reach)
    shape_peak = 1 / ((2 * math.pi) ** 1.5 * shape_error[0] * shape_error[1] * shape_error[2])
    indices, detections, likelihoods = [0][:0], [0][:0], [0.0][:0]
    for row in range(len(measured)):
        seen = measured[row]
        for group in range(len(samples)):
            if not (low[group, 0] < seen[0] < high[group, 0] and low[group, 1] < seen[1] < high[group, 1]):
                continue
            for i in range(count):
                kind = newborn[group, i]
                distance = kalman.mahalanobis(samples[group, i], precision[kind], seen)
                if distance < gate:
                    likelihood = math.exp(log_peak[kind] - distance / 2)
                    if rarity[row] > 0:
                        turn = (seen[4] - samples[group, i, 6] + math.pi / 2) % math.pi - math.pi / 2
                        unlike = (turn / shape_error[2]) ** 2
                        for axis in range(2):
                            unlike += (
                                (seen[2 + axis] - samples[group, i, 4 + axis]) / shape_error[axis]
                            ) ** 2
                        alike = rarity[row] * shape_peak * math.exp(-unlike / 2)
                        likelihood *= _ODD_ELLIPSE + (1 - _ODD_ELLIPSE) * alike
                    indices.append(group * count + i)
                    detections.append(row)
                    likelihoods.append(likelihood)
    return np.array(indices), np.array(detections), np.array(likelihoods)


@kernel
def _draw(
    sample: np.ndarray, weight: np.ndarray, bounds: np.ndarray, birth: np.ndarray, count: int, offset: float
) -> np.ndarray:
    """`count` samples for each detection, with -1 for one that is to be born."""
    chosen = np.empty(len(birth) * count, np.int64)
    for row in range(len(birth)):
        weights = np.full(bounds[row + 1] - bounds[row] + 1, birth[row])
        for k in range(1, len(weights)):
            weights[k] = weight[bounds[row] + k - 1]
        for i, k in enumerate(resample(weights, count, offset)):
            chosen[row * count + i] = sample[bounds[row] + k - 1] if k else -1
    return chosen
