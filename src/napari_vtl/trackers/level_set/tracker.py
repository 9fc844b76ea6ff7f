"""The `level-set` tracker from end to end: fit the motion, compile tracks frame by frame, and link them."""

import numpy as np

from napari_vtl.link.repairs.gaps import fill_gaps
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage, Origin
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.trackers.leaving import mark_leaving, too_short
from napari_vtl.trackers.level_set.appearance import brightness_of
from napari_vtl.trackers.level_set.compiler import Compiler, View, view_of
from napari_vtl.trackers.level_set.em import fit_models
from napari_vtl.trackers.level_set.events import add_events
from napari_vtl.trackers.level_set.imm import Models
from napari_vtl.trackers.level_set.linker import dissolve, join_overlapping, unconfirmed_tails
from napari_vtl.trackers.level_set.pieces import cut_pieces
from napari_vtl.trackers.motion_fit import nearest_links, usual_radius

POSITION_RESOLUTION = 0.2  # pixels
BRIGHTNESS_RESOLUTION = 0.02  # standard deviations of the image
SEARCH_STEPS = 4


def track_level_sets(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    """Without images, the level sets go by the detections alone."""
    if not len(detections):
        return Lineage(detections)
    own, grid, found = settings.level_set, detections.grid, detections.found()
    bounds = np.searchsorted(found.frame, np.arange(grid.frame_count + 1))

    def view(frame: int) -> View:  # of a copy, since `detections` grows while other threads look
        brightness = None if movie is None else brightness_of(movie, frame)
        return view_of(found, frame, np.arange(bounds[frame], bounds[frame + 1]), brightness)

    measured = np.zeros((len(found), grid.ndim + (movie is not None)))
    for seen in job.map("Measuring cells", view, range(grid.frame_count)):
        measured[seen.rows] = cut_pieces(
            seen.candidates, seen.candidates, seen.brightness, grid.aspect
        ).measured
    models = _fit_motion(found, measured, own.switch_probability)
    step_size = float(np.sqrt(models.first_step[grid.ndim - 2 : grid.ndim].mean()))
    if own.search_radius == AUTO:
        radius = job.estimates["level_set.search_radius"] = (
            1.5 * usual_radius(found) + SEARCH_STEPS * step_size
        )
    else:
        radius = own.search_radius

    compiler = Compiler(detections, models, own, radius)
    frames = job.map("Following the cells", view, range(grid.frame_count))
    steps = np.concatenate([compiler.step(seen) for seen in frames])
    lineage = _linked(detections, steps, settings, radius, step_size)
    if own.fill_gaps:
        fill_gaps(lineage, np.zeros((grid.frame_count, grid.ndim)), job)
    return lineage


def _fit_motion(found: Detections, measured: np.ndarray, switch_probability: float) -> Models:
    """The paper fits its models to tracks made by hand. We have the links between nearest neighbours."""
    resolution = np.append(POSITION_RESOLUTION * found.grid.aspect, BRIGHTNESS_RESOLUTION)[
        : measured.shape[1]
    ]
    return fit_models(
        measured, nearest_links(found), resolution=resolution, switch_probability=switch_probability
    )


def _linked(
    detections: Detections, steps: np.ndarray, settings: Settings, radius: float, step_size: float
) -> Lineage:
    """What of Algorithm 2 needs the later frames, and then the divisions."""
    own, origin = settings.level_set, np.where(steps["seen"], Origin.FOUND, Origin.FILLED)
    lineage = Lineage.from_links(
        detections, steps["detection"], steps["predecessor"], outline=steps["outline"], origin=origin
    )
    gone = unconfirmed_tails(lineage)
    spare = join_overlapping(lineage, gone, radius / 2, own.max_gap)
    lineage.nodes["kind"][gone], lineage.predecessor[gone | spare] = Kind.REMOVED, NO_NODE
    lineage = _renumbered(lineage, np.ones(len(lineage), bool))
    spare |= too_short(lineage.track, lineage.frame, own.min_length, detections.grid.frame_count)
    lineage.nodes["kind"][spare & (origin == Origin.FILLED)] = Kind.REMOVED
    dissolve(lineage, spare & (origin == Origin.FOUND), steps["usual_size"], own.separation)

    live = lineage.nodes["kind"] != Kind.REMOVED
    lineage, steps = _renumbered(lineage, live), steps[live]
    mark_leaving(lineage, step_size)
    size = lineage.sizes(np.arange(len(lineage)))
    add_events(
        lineage,
        np.column_stack([np.log(size), steps["brightness"], steps["eccentricity"]]),
        divisions=own.divisions,
        memory=own.mitosis_memory,
        radius=radius,
        step_size=step_size,
        seed=settings.seed,
    )
    return _renumbered(lineage, np.ones(len(lineage), bool))


def _renumbered(lineage: Lineage, kept: np.ndarray) -> Lineage:
    """With only these nodes, and track numbers that fit the links."""
    nodes, index = lineage.nodes[kept], np.append(np.where(kept, np.cumsum(kept) - 1, NO_NODE), NO_NODE)
    columns = {name: nodes[name] for name in ("outline", "kind", "origin", "ending")}
    return Lineage.from_links(lineage.detections, nodes["detection"], index[nodes["predecessor"]], **columns)
