"""The filter's inner loops. Arrays of tracks have the track as their first axis and the particle second.

A pair is a track and a detection in its gate. Pairs are sorted by detection, whose first pair is `first`.
"""

import math

import numpy as np

from napari_vtl.model.kernels import kernel
from napari_vtl.trackers.kalman import innovation, mahalanobis, predict, store, update
from napari_vtl.trackers.resampling import normalised, resample

NONE = -1
TAIL_DEGREES = 6.0  # cells leap now and then, which a Gaussian would not believe
FUSED_GROWTH = 1.4  # a large detection that is this much larger than a cell may hold others too
ROOM = 0.7  # the share of their summed sizes that fused cells take up at least


@kernel
def predict_all(
    mean: np.ndarray, covariance: np.ndarray, alive: np.ndarray, transition: np.ndarray, noise: np.ndarray
) -> None:
    for track in range(alive.shape[0]):
        for particle in range(alive.shape[1]):
            if alive[track, particle]:
                state, spread = predict(mean[track, particle], covariance[track, particle], transition, noise)
                store(mean[track], covariance[track], particle, state, spread)


@kernel
def pair_likelihoods(
    mean: np.ndarray,
    covariance: np.ndarray,
    alive: np.ndarray,
    track: np.ndarray,
    measured: np.ndarray,
    noise: np.ndarray,
) -> np.ndarray:
    """The density of each pair's `measured` position in each particle."""
    likelihood, ndim = np.zeros((len(track), alive.shape[1])), measured.shape[1]
    for pair in range(len(track)):
        for particle in range(alive.shape[1]):
            if alive[track[pair], particle]:
                precision, log_peak = innovation(covariance[track[pair], particle], noise[pair])
                distance = mahalanobis(mean[track[pair], particle], precision, measured[pair])
                # Student's t with the Kalman filter's covariance
                tail = (1 + distance / (TAIL_DEGREES - 2)) ** (-(TAIL_DEGREES + ndim) / 2)
                likelihood[pair, particle] = math.exp(log_peak) * tail * TAIL_DEGREES / (TAIL_DEGREES - 2)
    return likelihood


@kernel
def draw_links(
    first: np.ndarray,
    track: np.ndarray,
    odds: np.ndarray,
    certainties: np.ndarray,
    chance: np.ndarray,
    taken: np.ndarray,
    owner: np.ndarray,
    log_weight: np.ndarray,
) -> None:
    """Draw a track, or none, for each detection from the optimal importance distribution (Table 5.2).

    `odds` are each pair's against the detection being new. There is a pass for each of `certainties`, which
    makes only the links that are at least so probable; the last must be 0. The answer is each track's pair
    in `taken`, each detection's track in `owner`, and each detection's factor in the particle's weight.
    """
    for particle in range(odds.shape[1]):
        for turn in range(len(certainties)):
            on_offer = np.zeros(len(taken))  # to each track, by the detections that are still free
            for detection in range(len(owner)):
                if owner[detection, particle] == NONE:
                    for pair in range(first[detection], first[detection + 1]):
                        on_offer[track[pair]] += odds[pair, particle]
            for detection in range(len(owner)):
                if owner[detection, particle] != NONE:
                    continue
                total = 1.0
                for pair in range(first[detection], first[detection + 1]):
                    if taken[track[pair], particle] == NONE:
                        total += odds[pair, particle]
                log_weight[detection, particle] = math.log(total)
                left = chance[turn, detection, particle] * total
                for pair in range(first[detection], first[detection + 1]):
                    if taken[track[pair], particle] == NONE:
                        left -= odds[pair, particle]
                        if left < 0:
                            # A sure link has no rival, neither for its detection nor for its track.
                            if odds[pair, particle] >= certainties[turn] * max(total, on_offer[track[pair]]):
                                taken[track[pair], particle], owner[detection, particle] = pair, track[pair]
                            break


@kernel
def draw_sharers(
    first: np.ndarray,
    track: np.ndarray,
    odds: np.ndarray,
    large: np.ndarray,
    detection_size: np.ndarray,
    track_size: np.ndarray,
    chance: np.ndarray,
    taken: np.ndarray,
    owner: np.ndarray,
    log_weight: np.ndarray,
) -> None:
    """Let tracks that got nothing join a `large` detection. `odds` are against the cell being missed."""
    for particle in range(odds.shape[1]):
        for detection in large:
            if owner[detection, particle] == NONE:
                continue
            filled, cells = track_size[owner[detection, particle], particle], 1
            while cells < detection_size[detection]:
                best, best_odds = NONE, 0.0
                for pair in range(first[detection], first[detection + 1]):
                    fits = ROOM * (filled + track_size[track[pair], particle]) <= detection_size[detection]
                    if fits and taken[track[pair], particle] == NONE and odds[pair, particle] > best_odds:
                        best, best_odds = pair, odds[pair, particle]
                if best == NONE or detection_size[detection] < FUSED_GROWTH ** (1 / cells) * filled:
                    break
                log_weight[detection, particle] += math.log1p(best_odds)
                if chance[best, particle] * (1 + best_odds) >= best_odds:
                    break
                taken[track[best], particle] = best
                filled, cells = filled + track_size[track[best], particle], cells + 1


@kernel
def update_all(
    mean: np.ndarray, covariance: np.ndarray, taken: np.ndarray, measured: np.ndarray, noise: np.ndarray
) -> None:
    for track in range(taken.shape[0]):
        for particle in range(taken.shape[1]):
            pair = taken[track, particle]
            if pair != NONE:
                state, spread, _ = update(
                    mean[track, particle], covariance[track, particle], measured[pair], noise[pair]
                )
                store(mean[track], covariance[track], particle, state, spread)


@kernel
def resample_groups(log_weight: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The ancestor of each particle, for each row of weights."""
    ancestor = np.empty(log_weight.shape, np.int64)
    for group in range(len(log_weight)):
        weights = normalised(log_weight[group])
        for particle, chosen in enumerate(resample(weights, len(weights), offset[group])):
            ancestor[group, particle] = chosen
    return ancestor
