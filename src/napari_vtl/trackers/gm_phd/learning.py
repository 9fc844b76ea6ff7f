"""Values for the `auto` settings: link a stretch of the movie, measure the tracks, and link again."""

import math
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.phd import GmPhdSettings, PhdSettings
from napari_vtl.trackers.gm_phd.linking import Tracks, link_points
from napari_vtl.trackers.gm_phd.looks import constancy_of
from napari_vtl.trackers.gm_phd.world import Points, World
from napari_vtl.trackers.motion_fit import LEAST_DEVIATION, fit_motion, longest_runs

_ENOUGH_POINTS = 5000
_FEWEST_FRAMES = 12
_MOST_FRAMES = 150
_ROUNDS = 6
_SETTLED = 0.01  # the share of links that a round may change and still be the last
_PRIOR_WEIGHT = 20  # the first guess counts for as much as this many detections
_FEWEST_STEPS = 10


def learn_world(points: Points, settings: GmPhdSettings, job: Job) -> World:
    given = {name: value for name, value in settings if name in World.__annotations__ and value != AUTO}
    sample = _stretch_of(points)
    guess = world = replace(_first_guess(sample, settings.motion), **given)
    tracks = None
    for round_ in range(_ROUNDS):
        job.progress("Measuring the motion", round_, _ROUNDS)
        earlier, tracks = tracks, link_points(sample, world, settings, job)
        learnt: dict[str, Any] = _rates(sample, tracks, world, guess) | _motion(sample, tracks, world)
        world = replace(world, **(learnt | given))
        if round_ > 1 and earlier and np.mean(earlier.predecessor != tracks.predecessor) < _SETTLED:
            break
    return world


def estimates_of(
    world: World, section: str, settings: PhdSettings, idle: tuple[str, ...] = ()
) -> dict[str, float]:
    """What each `auto` among the settings came to, by dotted key."""
    values = [(name, value) for name, value in asdict(world).items() if name not in idle]
    return {f"{section}.{name}": value for name, value in values if getattr(settings, name, None) == AUTO}


def track_lengths(predecessor: np.ndarray) -> np.ndarray:
    """For each detection, the number of detections in its track."""
    first = np.where(predecessor == NO_NODE, np.arange(len(predecessor)), predecessor)
    while not np.array_equal(first, further := first[first]):
        first = further
    return np.bincount(first)[first]


def _stretch_of(points: Points) -> Points:
    """Frames from around the middle detection."""
    middle = int(points.frame[len(points.frame) // 2])
    per_frame = len(points.frame) / len(np.unique(points.frame))
    length = min(int(np.clip(_ENOUGH_POINTS / per_frame, _FEWEST_FRAMES, _MOST_FRAMES)), points.frame_count)
    first = int(np.clip(middle - length // 2, 0, points.frame_count - length))
    rows = slice(*np.searchsorted(points.frame, [first, first + length]))
    return Points(points.frame[rows] - first, points.position[rows], points.look[rows], length, points.extent)


def _first_guess(points: Points, motion: str) -> World:
    """From how far the nearest detection of the next frame is."""
    frames = [part for part in np.split(points.position, points.bounds[1:-1]) if len(part)]
    nearest = [KDTree(later).query(earlier)[0] for earlier, later in pairwise(frames)]
    distances = np.concatenate(nearest) if nearest else np.ones(1)
    short, usual, long = np.maximum(np.quantile(distances, [0.3, 0.5, 0.7]), LEAST_DEVIATION).tolist()
    count = len(points.frame) / len(frames)
    return World(
        motion=motion,
        step_size=short if motion == "switching" else usual,
        speed=long,
        acceleration=0.2 * long,
        wander=0.05 * long,
        position_error=max(0.1 * usual, LEAST_DEVIATION),
        start_probability=0.15,
        stop_probability=0.15,
        miss_probability=0.05,
        death_probability=0.05,
        births=0.05 * count,
        false_detections=0.05 * count,
        count=count,
    )


def _rates(points: Points, tracks: Tracks, world: World, guess: World) -> dict[str, float]:
    """How often particles are missed, born and lost, and how many detections are false."""
    real = track_lengths(tracks.predecessor) >= min(3, points.frame_count)
    inner = real & (points.edge_chance(world.usual_step) < 0.01)
    # A track that starts or ends near the stretch's own ends may be too short to count.
    inner &= (points.frame >= 2) & (points.frame < points.frame_count - 2)
    missed, linked = tracks.missed[real].sum(), (1 - tracks.starts[real]).sum()

    def rate(events: float, trials: float, prior: float) -> float:
        return float(np.clip((events + _PRIOR_WEIGHT * prior) / (trials + _PRIOR_WEIGHT), 1e-4, 0.9))

    false = rate(int(np.sum(~real)), len(real), 0.05)
    count = (1 - false) * guess.count
    return {
        "miss_probability": rate(missed, missed + linked, guess.miss_probability),
        "death_probability": rate(tracks.ends[inner].sum(), inner.sum(), guess.death_probability),
        "births": count * rate(tracks.starts[inner].sum(), inner.sum(), 0.05),
        "false_detections": false * guess.count,
        "count": count,
    }


def _motion(points: Points, tracks: Tracks, world: World) -> dict[str, float]:
    """Each model is fitted to the steps that followed it."""
    before = tracks.predecessor
    is_step = (before != NO_NODE) & (points.frame - points.frame[before] == 1) & (track_lengths(before) > 2)
    if is_step.sum() < _FEWEST_STEPS:
        return {}
    values = {"z_factor": _z_factor(points.position, np.where(is_step, before, NO_NODE))}
    values["constancy"] = constancy_of(points.look[before[is_step]], points.look[is_step])
    position = points.stretched(values["z_factor"]).position
    second = tracks.second_model > 0.5
    diffusing = is_step & (world.motion != "directed") & (~second | (world.motion == "brownian"))
    transported = is_step & second & (world.motion != "brownian")

    error = world.position_error
    if transported.sum() >= _FEWEST_STEPS:
        fitted = fit_motion(position, np.where(transported, before, NO_NODE), world.speed)
        values |= {"speed": fitted.speed, "acceleration": fitted.acceleration, "wander": fitted.wander}
        error = fitted.error
    if diffusing.sum() >= _FEWEST_STEPS:
        fitted = fit_motion(position, np.where(diffusing, before, NO_NODE), world.step_size)
        error = fitted.error if diffusing.sum() > transported.sum() else error
        values["step_size"] = math.sqrt(max(fitted.step_size**2 - 2 * error**2, fitted.step_size**2 / 10))
    if world.motion == "switching":
        twice = is_step & is_step[before]
        was, now = second[before[twice]], second[twice]
        values["start_probability"] = float(((now & ~was).sum() + 1) / ((~was).sum() + 5))
        values["stop_probability"] = float(((was & ~now).sum() + 1) / (was.sum() + 5))
    return values | {"position_error": error}


def _z_factor(position: np.ndarray, predecessor: np.ndarray) -> float:
    if position.shape[1] == 2:
        return 1.0
    runs = longest_runs(predecessor, 3)
    change = np.abs(np.diff(position[runs], runs.shape[1] - 1, axis=1)).mean(axis=(0, 1)) + LEAST_DEVIATION
    return float(np.clip(change[1:].mean() / change[0], 0.1, 3))
