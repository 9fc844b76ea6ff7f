"""The `rbpf` tracker from end to end: estimate, filter, vote, and share out the clusters."""

import numpy as np

from napari_vtl.link.repairs.clusters import split_clusters
from napari_vtl.link.repairs.gaps import fill_gaps
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.rbpf import RbpfSettings
from napari_vtl.trackers.leaving import mark_leaving, too_short
from napari_vtl.trackers.motion_fit import fit_motion, nearest_links, usual_radius
from napari_vtl.trackers.rbpf.filter import Filter


def track_rbpf(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    if not len(detections):
        return Lineage(detections)
    frames, delay = detections.grid.frame_count, settings.rbpf.vote_delay
    bounds = np.searchsorted(detections.frame, np.arange(frames + 1))
    particles, votes = _prepare(detections, settings, job), []
    for frame in range(frames):
        job.progress("Following the cells", frame, frames)
        particles.step(np.arange(bounds[frame], bounds[frame + 1]))
        votes.append(particles.vote(delay))
    votes += [particles.vote(frames_ago) for frames_ago in range(delay)]
    track, detection = np.concatenate(votes).T
    lineage = _lineage_of(detections, track, detection, settings.rbpf, job)
    mark_leaving(lineage, 2 * particles.motion.step_size)
    return lineage


def _prepare(detections: Detections, settings: Settings, job: Job) -> Filter:
    """A filter with what is `auto` taken from links between nearest neighbours."""
    grid, predecessor = detections.grid, nearest_links(detections)
    motion = fit_motion(detections.position * grid.aspect, predecessor, 2 * usual_radius(detections))
    linked = np.count_nonzero(predecessor != NO_NODE)
    unlinked = np.count_nonzero(detections.frame < grid.frame_count - 1) - linked
    new = np.count_nonzero(detections.frame > 0) - linked
    # About half of the loose ends are the fault of those rough links, or the two ends of one gap.
    values = {
        "step_size": motion.step_size,
        "miss_probability": min((unlinked / 2 + 1) / (linked + unlinked + 20), 0.5),
        "new_per_frame": (new / 2 + 1) / grid.frame_count,
    }
    for name in values:
        if (value := settings.rbpf.value(name)) == AUTO:
            job.estimates[f"rbpf.{name}"] = float(values[name])
        else:
            values[name] = value
    motion = motion.with_step_size(values.pop("step_size"))
    return Filter(detections, settings.rbpf, motion, seed=settings.seed, **values)


def _lineage_of(
    detections: Detections, track: np.ndarray, detection: np.ndarray, settings: RbpfSettings, job: Job
) -> Lineage:
    """`track` names each track by its first detection."""
    grid = detections.grid
    confirmed = ~too_short(track, detections.frame[detection], settings.min_length, grid.frame_count)
    order = np.flatnonzero(confirmed)[np.argsort(detection[confirmed], kind="stable")]
    track, detection = track[order], detection[order]
    # No outline can be shared among more cells than it has pixels.
    fits = (
        np.arange(len(detection)) - np.searchsorted(detection, detection) <= detections.size[detection] // 2
    )
    track, detection = track[fits], detection[fits]

    along = np.argsort(track, kind="stable")
    predecessor, same = np.full(len(track), NO_NODE), np.diff(track[along]) == 0
    predecessor[along[1:][same]] = along[:-1][same]
    leftovers = np.setdiff1d(np.arange(len(detections)), detection)
    no_drift = np.zeros((grid.frame_count, grid.ndim))
    outline = split_clusters(detections, detection, predecessor, no_drift, job)
    lineage = Lineage.from_links(
        detections,
        np.concatenate([detection, leftovers]),
        np.pad(predecessor, (0, len(leftovers)), constant_values=NO_NODE),
        outline=np.concatenate([outline, leftovers]),
        kind=np.repeat([Kind.CELL, Kind.NOT_A_CELL], [len(detection), len(leftovers)]),
    )
    if settings.fill_gaps:
        fill_gaps(lineage, no_drift, job)
    return lineage
