"""The `particle-phd` tracker, from detections to a lineage."""

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.findings import ELLIPSES, packed
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.phd import GmPhdSettings, ParticlePhdSettings, PhdSettings
from napari_vtl.trackers.gm_phd.learning import estimates_of, learn_world, track_lengths
from napari_vtl.trackers.gm_phd.tracker import lineage_of
from napari_vtl.trackers.gm_phd.world import Points, World
from napari_vtl.trackers.particle_phd.continuity import associate, within_limits
from napari_vtl.trackers.particle_phd.ellipses import Ellipses, measure_ellipses
from napari_vtl.trackers.particle_phd.filter import ELLIPSE, Filter

_LONGEST_STEP = 4  # in usual steps, if the user sets none
_THINNEST = 0.1  # px


def track_particle_phd(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    own = settings.particle_phd
    if not len(detections):
        return Lineage(detections)
    points = Points.of(detections)
    shared = {name: getattr(own, name) for name in PhdSettings.model_fields}
    world = learn_world(points, GmPhdSettings(motion="directed", **shared), job)
    job.estimates |= estimates_of(world, "particle_phd", own)
    if isinstance(max_step := own.max_step, str):
        max_step = job.estimates["particle_phd.max_step"] = _LONGEST_STEP * world.usual_step
    ellipses = (
        measure_ellipses(detections, movie, job) if own.use_shape else Ellipses.unknown(len(detections))
    )

    rng = np.random.default_rng(settings.seed)
    estimated, predecessor, shapes = _follow(points, ellipses, world, own, max_step, rng, job)
    lengths = track_lengths(predecessor)
    is_cell = (estimated | (lengths > 1)) & (lengths >= min(own.min_length, points.frame_count))
    of_points = (ellipses.rarity > 0) & (detections.size == 0)  # an outline shows its own ellipse
    kept = np.column_stack([detections.frame, detections.position, shapes])[of_points]
    lineage = lineage_of(detections, predecessor, is_cell, world, job)
    if len(kept):
        lineage.findings[ELLIPSES] = packed(kept)
    return lineage


def _follow(
    points: Points,
    ellipses: Ellipses,
    world: World,
    settings: ParticlePhdSettings,
    max_step: float,
    rng: np.random.Generator,
    job: Job,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether the filter took each detection for an object, the one that it continues, and its ellipse."""
    phd, bounds, count = (
        Filter(world, ellipses.change, settings.particles, rng),
        points.bounds,
        len(points.frame),
    )
    arrivals, clutter = world.arrivals(points), world.false_detections / points.volume
    estimated, predecessor = np.zeros(count, bool), np.full(count, NO_NODE)
    velocity = np.zeros((count, 2))  # of the step that led to each detection
    shapes = np.zeros((count, 3))
    groups = phd.no_groups()
    for frame in range(points.frame_count):
        job.progress("Filtering", frame, points.frame_count)
        here = np.arange(bounds[frame], bounds[frame + 1])
        measured = np.hstack([points.position[here], ellipses.values[here]])
        groups = phd.predict(groups)
        weights = phd.weigh(groups, measured, ellipses.rarity[here], arrivals[here], clutter)
        found = phd.resampled(groups, weights, measured, here)
        shapes[here] = found.samples[..., ELLIPSE].mean(axis=1)
        objects = round(found.weight.sum() + world.miss_probability * groups.weight.sum())
        estimated[here[np.argsort(-found.weight, kind="stable")[:objects]]] = True

        keys, pair = np.unique(
            weights.sample // phd.count * len(here) + weights.detection, return_inverse=True
        )
        (group, row), weight = (
            np.divmod(keys, max(len(here), 1)),
            np.bincount(pair, weights.weight, len(keys)),
        )
        earlier, later = groups.label[group], here[row]
        step, frames = points.position[later] - points.position[earlier], frame - points.frame[earlier]
        allowed = estimated[later] & (weight >= settings.least_association)
        if settings.constraints:
            allowed &= within_limits(
                step, frames, velocity[earlier], max_step, settings.max_turn, world.position_error
            )
        apart = groups.samples[..., :4].mean(axis=1)[group] - found.samples[..., :4].mean(axis=1)[row]
        chosen = associate(*(column[allowed] for column in (earlier, later, weight, (apart**2).sum(axis=1))))
        predecessor[list(chosen)] = list(chosen.values())
        made = predecessor[later] == earlier
        velocity[later[made]] = step[made] / frames[made, None]

        waiting = ~np.isin(groups.label, earlier[made]) & (
            frame - points.frame[groups.label] <= settings.max_gap
        )
        groups = phd.missed(groups.take(waiting)).joined(found)
    shapes[:, :2] = shapes[:, :2].clip(_THINNEST)
    turned = shapes[:, 1] > shapes[:, 0]  # noise can make the short axis the longer
    shapes[turned] = shapes[turned][:, [1, 0, 2]] + [0, 0, np.pi / 2]
    return estimated, predecessor, shapes
