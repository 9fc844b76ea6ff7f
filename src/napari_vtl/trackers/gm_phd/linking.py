"""Link the filter's components into tracks with the Viterbi solver (thesis §4.2.3).

The thesis makes each component a node, so two tracks can use one detection. Here the node is the detection
with all its components, and the filter also runs backwards, so that a link is scored by how well the motion
before it agrees with the motion after it. Scores still do not depend on other links, as the solver needs.
"""

from typing import NamedTuple

import numpy as np

from napari_vtl.link.solver.solve import solve
from napari_vtl.link.trellis import build_trellis, find_pairs, migrations
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.model.settings.phd import GmPhdSettings
from napari_vtl.trackers.gm_phd.chances import link_chances
from napari_vtl.trackers.gm_phd.filter import run_filter
from napari_vtl.trackers.gm_phd.looks import likeness
from napari_vtl.trackers.gm_phd.mixture import Mixture, agreement
from napari_vtl.trackers.gm_phd.world import Points, World

_JOIN_COST = 2  # joining the tracks of two particles does as much harm as this many breaks


class Tracks(NamedTuple):
    """An entry for each detection."""

    used: np.ndarray
    predecessor: np.ndarray
    second_model: np.ndarray  # the chance that the step to it followed the second of the world's models
    # These are expected values over all linkings.
    starts: np.ndarray
    ends: np.ndarray
    missed: np.ndarray  # frames, just before it


def link_points(points: Points, world: World, settings: GmPhdSettings, job: Job) -> Tracks:
    points, count = points.stretched(world.z_factor), len(points.frame)
    source, target, likelihood, second_model = _score_links(points, world, settings, job)
    likelihood = likelihood * likeness(points.look[source], points.look[target], world.constancy)
    arrival, departure = world.arrivals(points), world.departures(points)
    clutter = world.false_detections / points.volume
    chances = link_chances(source, target, likelihood, arrival, departure, clutter)
    start, end, score = np.log(arrival), np.log(departure), np.log(likelihood + 1e-300)
    useful = score > end[source] + start[target]
    # Against the detection's being false. One particle at most fits in it.
    count_gain = np.tile([-np.log(clutter), -np.inf, -np.inf], (count, 1))
    trellis = build_trellis(
        points.frame, count_gain, start, end, migrations(source, target, score).take(useful)
    )
    solve(trellis, job)

    chosen = trellis.chosen_links()
    links = find_pairs(source, target, chosen.source, chosen.target)
    breaks = (chances.ends[source[links]] + chances.starts[target[links]]) / 2
    links = links[chances.link[links] > _JOIN_COST * breaks]
    missed = np.bincount(target, chances.link * (points.frame[target] - points.frame[source] - 1), count)
    tracks = Tracks(
        trellis.counts > 0, np.full(count, NO_NODE), np.zeros(count), chances.starts, chances.ends, missed
    )
    tracks.predecessor[target[links]] = source[links]
    tracks.second_model[target[links]] = second_model[links]
    return tracks


def _score_links(points: Points, world: World, settings: GmPhdSettings, job: Job) -> tuple[np.ndarray, ...]:
    """Each possible link's source, target and likelihood, and the second model's share of that."""
    count, parts = len(points.frame), []
    futures = _filter_backwards(points, world, settings, job)
    for frame, step in enumerate(run_filter(points, world, settings)):
        job.progress("Filtering forwards", frame, points.frame_count)
        future, past = futures.pop(), step.predicted
        first, last = (np.searchsorted(future.origin, step.detection, side) for side in ("left", "right"))
        mass = agreement(
            past, step.component, step.likelihood, future, first, last, world.switching, world.speed
        )
        mass *= past.share[step.component] * (1 - world.miss_probability)
        keys, link = np.unique(past.origin[step.component] * count + step.detection, return_inverse=True)
        total = np.bincount(link, mass, len(keys))
        second = np.bincount(link, mass * past.model[step.component], len(keys)) / (total + 1e-300)
        parts.append((*np.divmod(keys, count), total, second))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _filter_backwards(points: Points, world: World, settings: GmPhdSettings, job: Job) -> list[Mixture]:
    """What later frames say of each frame's detections, the last frame first."""
    last = len(points.frame) - 1
    turn, futures = np.repeat([1.0, -1.0], len(points.extent)), []
    for done, step in enumerate(run_filter(points.backwards(), world, settings)):
        job.progress("Filtering backwards", done, points.frame_count)
        found = step.updated.take(np.arange(len(step.updated.origin))[::-1])
        futures.append(
            found._replace(
                origin=last - found.origin,
                mean=found.mean * turn,
                covariance=found.covariance * np.outer(turn, turn),
            )
        )
    return futures
