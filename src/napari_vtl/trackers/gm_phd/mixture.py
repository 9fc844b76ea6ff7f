"""The Gaussian components of a hypothesis density, and the kernels that work on many at once."""

import math
from typing import NamedTuple

import numpy as np

from napari_vtl.model.kernels import kernel
from napari_vtl.trackers import kalman
from napari_vtl.trackers.gating import in_gate

NEW = 2  # in place of a motion model, for a particle that has not moved yet


class Mixture(NamedTuple):
    """Components in the order of their `origin`, the last detection that they were updated with."""

    origin: np.ndarray
    model: np.ndarray
    share: np.ndarray  # of the origin's weight; it falls with each frame in which the particle is missed
    mean: np.ndarray
    covariance: np.ndarray

    def take(self, which: np.ndarray) -> "Mixture":
        return Mixture(*(column[which] for column in self))

    def joined(self, other: "Mixture") -> "Mixture":
        return Mixture(*map(np.concatenate, zip(self, other, strict=True)))

    def reduced(self, merge_below: float, most: int) -> "Mixture":
        """Merge the components of each origin that are alike, and keep its `most` heaviest (§4.2.2)."""
        ordered = self.take(np.lexsort((-self.share, self.origin)))
        return ordered.take(_reduce(*ordered, merge_below, most))


@kernel
def predict_all(
    mean: np.ndarray, covariance: np.ndarray, model: np.ndarray, transitions: np.ndarray, noises: np.ndarray
) -> None:
    """In place, each component by its own model."""
    for i in range(len(mean)):
        kalman.store(
            mean,
            covariance,
            i,
            *kalman.predict(mean[i], covariance[i], transitions[model[i]], noises[model[i]]),
        )


@kernel
def update_all(mean: np.ndarray, covariance: np.ndarray, measured: np.ndarray, noise: np.ndarray) -> None:
    """In place, each component with its own measurement."""
    for i in range(len(mean)):
        moved, spread, _ = kalman.update(mean[i], covariance[i], measured[i], noise)
        kalman.store(mean, covariance, i, moved, spread)


@kernel
def gated_pairs(
    mean: np.ndarray, covariance: np.ndarray, points: np.ndarray, noise: np.ndarray, gate: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each component and point in its gate, and the likelihood. The points must be in rising x."""
    components, rows, likelihoods = [0][:0], [0][:0], [0.0][:0]
    x = points.shape[1] - 1
    along = points[:, x].copy()
    for i in range(len(mean)):
        precision, log_peak = kalman.innovation(covariance[i], noise)
        reach = math.sqrt(gate * (covariance[i, x, x] + noise[x, x]))
        low, high = np.searchsorted(along, mean[i, x] - reach), np.searchsorted(along, mean[i, x] + reach)
        inside, distance = in_gate(mean[i], precision, points[low:high], gate)
        for k in range(len(inside)):
            components.append(i)
            rows.append(low + inside[k])
            likelihoods.append(math.exp(log_peak - distance[k] / 2))
    return np.array(components), np.array(rows), np.array(likelihoods)


@kernel
def agreement(
    past: Mixture,
    component: np.ndarray,
    likelihood: np.ndarray,
    future: Mixture,
    first: np.ndarray,
    last: np.ndarray,
    switching: np.ndarray,
    speed: float,
) -> np.ndarray:
    """For each gated pair, the likelihood of the detection together with all that follows it, as in (4.12).

    `future` is from the filter that ran backwards, with velocities turned forwards again. The detection's own
    components are its rows from `first` to `last`.
    """
    ndim, total = past.mean.shape[1] // 2, np.zeros(len(component))
    for pair in range(len(component)):
        i = component[pair]
        for j in range(first[pair], last[pair]):
            density, before, after = likelihood[pair], past.model[i], future.model[j]
            variance = future.covariance[j, -1, -1]
            if variance < 0.7 * speed**2:  # otherwise the future says next to nothing about the velocity
                precision, log_peak = kalman.innovation(past.covariance[i], future.covariance[j])
                log_density = log_peak - kalman.mahalanobis(past.mean[i], precision, future.mean[j]) / 2
                for axis in range(ndim, 2 * ndim):  # both filters have counted the prior on velocities
                    spread = speed**2 + variance
                    log_density += (future.mean[j, axis] ** 2 / spread + math.log(2 * math.pi * spread)) / 2
                density = math.exp(min(log_density, 50.0))
            if after != NEW:
                density *= switching[before, after] / switching[NEW, after]
            total[pair] += future.share[j] * density
    return total


@kernel
def _reduce(
    origin: np.ndarray,
    model: np.ndarray,
    share: np.ndarray,
    mean: np.ndarray,
    covariance: np.ndarray,
    merge_below: float,
    most: int,
) -> np.ndarray:
    """Merges in place, and marks what is left. Each origin's heaviest component comes first."""
    kept, count, size = np.ones(len(origin), np.bool_), 0, mean.shape[1]
    nothing = np.zeros((size, size))
    weights, means, covariances = np.zeros(2), np.zeros((2, size)), np.zeros((2, size, size))
    for i in range(len(origin)):
        count = count if i > 0 and origin[i] == origin[i - 1] else 0
        kept[i] &= count < most
        if not kept[i]:
            continue
        count += 1
        precision, log_peak = nothing, math.nan  # worked out when they are first needed
        for j in range(i + 1, len(origin)):
            if origin[j] != origin[i]:
                break
            if not kept[j] or model[j] != model[i]:
                continue
            if math.isnan(log_peak):
                precision, log_peak = kalman.innovation(covariance[i], nothing)
            divergence = kalman.mahalanobis(mean[i], precision, mean[j]) / 2
            if divergence >= merge_below:  # the covariances can only add to it
                continue
            divergence += kalman.innovation(covariance[j], nothing)[1] - log_peak - size / 2
            for a in range(size):
                for b in range(size):
                    divergence += precision[a, b] * covariance[j, a, b] / 2
            if divergence < merge_below:
                for slot, k in enumerate((i, j)):
                    weights[slot] = share[k] + 1e-300
                    kalman.store(means, covariances, slot, mean[k], covariance[k])
                kalman.store(mean, covariance, i, *kalman.merge(weights, means, covariances))
                share[i] += share[j]
                kept[j] = False
    return kept
