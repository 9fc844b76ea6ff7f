"""The variant with a detector: start from a bright spot, and go to the best pixel of each next frame."""

from collections.abc import Iterator

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.trackers.pixel_dp.recursion import DISTURBED, FURTHEST_COST
from napari_vtl.trackers.pixel_dp.scoring import AGES, GIVE_UP, MOST_TRUSTED, Scoring, advance, evidence

FAILURES = 200  # spots in a row that lead to no track, after which fainter ones are not tried


def greedy_paths(volume: np.ndarray, scoring: Scoring, least_score: float, job: Job) -> Iterator[np.ndarray]:
    """Algorithm 5, followed both ways from each spot. It is used as `best_paths` is."""
    values = volume.ravel()
    seeds = np.flatnonzero(values > scoring.contrast)
    seeds, failures = seeds[np.argsort(-values[seeds], kind="stable")], 0
    for seed, value in zip(seeds, values[seeds], strict=True):
        if values[seed] < value - DISTURBED:
            continue
        job.check()
        start = np.array(np.unravel_index(seed, volume.shape))
        (before, back_score), (after, score) = (_follow(volume, start, way, scoring) for way in (-1, 1))
        if back_score + evidence(float(value), scoring.contrast) + score > least_score:
            failures = 0
            yield np.array([*before[::-1], start, *after])
        elif (failures := failures + 1) == FAILURES:
            return


def _follow(
    volume: np.ndarray, start: np.ndarray, way: int, scoring: Scoring
) -> tuple[list[np.ndarray], float]:
    """The pixels from `start` on, as far as gives the best score, and that score."""
    state, last = np.append(start[1:], np.zeros(3)), np.array(volume.shape[1:]) - 1
    per_contrast = min(scoring.contrast, MOST_TRUSTED) ** 2 / scoring.contrast
    path: list[np.ndarray] = []
    score, best, length = 0.0, 0.0, 0
    for frame in range(start[0] + way, len(volume) if way > 0 else -1, way):
        age = min(len(path), AGES - 1)
        reach = FURTHEST_COST / scoring.distance_cost[age] / scoring.aspect
        low, high = (np.clip(np.rint(state[:3] + side * reach), 0, last).astype(int) for side in (-1, 1))
        pixels = np.indices(high - low + 1).reshape(3, -1).T + low
        values = volume[frame][tuple(pixels.T)]
        cost = scoring.distance_cost[age] * np.linalg.norm((pixels - state[:3]) * scoring.aspect, axis=1)
        chosen = np.argmax(per_contrast * values - cost)
        score += evidence(float(values[chosen]), scoring.contrast) - cost[chosen] - scoring.step_cost[age]
        if score < best - GIVE_UP:
            break
        path.append(np.append(frame, pixels[chosen]))
        z, y, x = pixels[chosen]
        advance(state, z, y, x, age, scoring)
        if score > best:
            best, length = score, len(path)
    return path[:length], best
