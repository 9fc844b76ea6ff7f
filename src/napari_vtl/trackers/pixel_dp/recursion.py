"""The dynamic programming: the best track that ends in each pixel, frame by frame (Algorithms 1 and 2).

A track may start in any frame, with a score of 0, so only the pixels with a positive score are kept. Each of
them carries the Kalman filter of its own track (§4.2.3).
"""

import math
from collections.abc import Iterator

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.kernels import kernel
from napari_vtl.trackers.pixel_dp.scoring import AGES, GIVE_UP, Scoring, advance, evidence

NONE = -1
FURTHEST_COST = 10.0  # of one step
DISTURBED = 0.5  # a pixel that has lost this much contrast has been used by another track

END_DTYPE = np.dtype(
    [
        ("pixel", "i8"),  # in the flattened volume
        ("back", "i4"),  # the end in the frame before
        ("age", "i4"),
        ("score", "f4"),
        ("best", "f4"),  # so far along the track
        ("value", "f4"),
    ]
)


def sweep(volume: np.ndarray, scoring: Scoring, job: Job) -> Iterator[np.ndarray]:
    """The ends of tracks in each frame. `back` counts from the first frame's first."""
    ends, states, passed = np.zeros(0, END_DTYPE), np.zeros((0, 6)), 0
    carried, back = np.zeros(volume.shape[1:], np.float32), np.full(volume.shape[1:], NONE, np.int32)
    for frame, image in enumerate(volume):
        job.check()
        _reach_out(np.argsort(-ends["score"]), ends, states, scoring, carried, back)
        earlier = len(ends)
        ends, states = _new_ends(image, ends, states, scoring, carried, back)
        ends["pixel"] += frame * image.size
        ends["back"] += (ends["back"] != NONE) * (passed - earlier)
        passed += len(ends)
        yield ends


def best_score(volume: np.ndarray, scoring: Scoring, job: Job) -> float:
    return max(float(ends["score"].max(initial=0)) for ends in sweep(volume, scoring, job))


def best_paths(volume: np.ndarray, scoring: Scoring, least_score: float, job: Job) -> Iterator[np.ndarray]:
    """The pixels of one track after another, as rows of t, z, y, x. The caller takes each out of `volume`.

    One sweep gives all the tracks that keep clear of better ones, so far fewer sweeps than tracks are needed.
    """
    near = np.append(2, np.ceil(FURTHEST_COST / scoring.distance_cost[0] / scoring.aspect)).astype(int)
    while True:
        ends = np.concatenate(list(sweep(volume, scoring, job)))
        peaks = np.flatnonzero((ends["score"] > least_score) & (ends["score"] >= ends["best"]))
        if not len(peaks):
            return
        peaks = peaks[np.argsort(-ends["score"][peaks], kind="stable")]
        seen, busy = np.zeros(len(ends), bool), np.zeros(volume.shape, bool)
        while len(peaks):
            pixels, tried = _next_path(ends, peaks, seen, volume.ravel())
            peaks = peaks[tried:]
            if len(pixels):
                path = np.column_stack(np.unravel_index(pixels[::-1], volume.shape))
                # A track that stops near a better one may have been cut short by it, and waits for a sweep.
                boxes = (map(slice, np.maximum(end - near, 0), end + near + 1) for end in path[[0, -1]])
                if not any(busy[tuple(box)].any() for box in boxes):
                    yield path
                busy.ravel()[pixels] = True


@kernel
def _reach_out(
    order: np.ndarray,
    ends: np.ndarray,
    states: np.ndarray,
    scoring: Scoring,
    carried: np.ndarray,
    back: np.ndarray,
) -> None:
    """Offer each end's score, less the cost of the step, to the pixels around its prediction."""
    depth, height, width = carried.shape
    tall, high, wide = scoring.aspect[0], scoring.aspect[1], scoring.aspect[2]
    for end in order:
        score = ends[end].score - scoring.step_cost[ends[end].age]
        rate = scoring.distance_cost[ends[end].age]
        reach = min(score, FURTHEST_COST, GIVE_UP - (ends[end].best - ends[end].score)) / rate
        at_z, at_y, at_x = states[end, 0], states[end, 1], states[end, 2]
        # The best ends come first. One that is beaten at its own prediction is beaten everywhere.
        z, y, x = round(at_z), round(at_y), round(at_x)
        if 0 <= z < depth and 0 <= y < height and 0 <= x < width and carried[z, y, x] >= score:
            continue
        # The nearest plane is always in reach, however far apart the planes are.
        low, top = min(math.ceil(at_z - reach / tall), round(at_z)), max(at_z + reach / tall, round(at_z))
        for z in range(max(low, 0), min(math.floor(top) + 1, depth)):
            along_z = (max(abs(z - at_z) - 0.5 * (1 - 1 / tall), 0.0) * tall) ** 2
            for y in range(max(math.ceil(at_y - reach / high), 0), min(int(at_y + reach / high) + 1, height)):
                across = along_z + ((y - at_y) * high) ** 2
                if across >= reach**2:
                    continue
                half = math.sqrt(reach**2 - across) / wide
                for x in range(max(math.ceil(at_x - half), 0), min(math.floor(at_x + half) + 1, width)):
                    if score > carried[z, y, x]:
                        offer = score - rate * math.sqrt(across + ((x - at_x) * wide) ** 2)
                        if offer > carried[z, y, x]:
                            carried[z, y, x], back[z, y, x] = offer, end


@kernel
def _new_ends(
    image: np.ndarray,
    earlier: np.ndarray,
    earlier_states: np.ndarray,
    scoring: Scoring,
    carried: np.ndarray,
    back: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Add each pixel's evidence to its best offer, and clear the offers for the next frame."""
    ends, states, count = np.empty(image.size, END_DTYPE), np.empty((image.size, 6)), 0
    depth, height, width = image.shape
    for z in range(depth):
        for y in range(height):
            for x in range(width):
                source, value = back[z, y, x], image[z, y, x]
                if source == NONE and 2 * value <= scoring.contrast:
                    continue
                gain = evidence(value, scoring.contrast)
                score = gain + carried[z, y, x]
                carried[z, y, x], back[z, y, x] = 0, NONE
                if source != NONE and score < earlier[source].best - GIVE_UP:
                    source, score = NONE, gain
                if score <= scoring.step_cost[-1]:  # too little to pay for a step
                    continue
                end, state = ends[count], states[count]
                end.pixel, end.back, end.score, end.value = (z * height + y) * width + x, source, score, value
                if source == NONE:
                    end.age, end.best = 0, score
                    state[0], state[1], state[2], state[3], state[4], state[5] = z, y, x, 0, 0, 0
                else:
                    end.age, end.best = (
                        min(earlier[source].age + 1, AGES - 1),
                        max(earlier[source].best, score),
                    )
                    for entry in range(6):
                        state[entry] = earlier_states[source, entry]
                    advance(state, z, y, x, earlier[source].age, scoring)
                count += 1
    return ends[:count].copy(), states[:count].copy()


@kernel
def _next_path(
    ends: np.ndarray, peaks: np.ndarray, seen: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, int]:
    """Trace back from each of `peaks` until a track is whole. Returns its pixels, and how many were tried."""
    for tried in range(len(peaks)):
        end, length = peaks[tried], 0
        while end != NONE and not seen[end] and values[ends[end].pixel] > ends[end].value - DISTURBED:
            seen[end] = True
            end, length = np.int64(ends[end].back), length + 1
        if end == NONE:
            pixels, end = np.empty(length, np.int64), peaks[tried]
            for step in range(length):
                pixels[step], end = ends[end].pixel, np.int64(ends[end].back)
            return pixels, tried + 1
    return np.empty(0, np.int64), len(peaks)
