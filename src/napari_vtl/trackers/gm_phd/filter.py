"""The GM-PHD filter with switching motion models (thesis §4.2.2 and §4.2.4)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from napari_vtl.model.settings.phd import GmPhdSettings
from napari_vtl.trackers.gating import gate_size
from napari_vtl.trackers.gm_phd.mixture import NEW, Mixture, gated_pairs, predict_all, update_all
from napari_vtl.trackers.gm_phd.world import Points, World

_GATE = 0.9999
_SURELY_SEEN = 0.98


class FilterStep(NamedTuple):
    """One frame's work. `component`, `detection` and `likelihood` have an entry for each gated pair."""

    predicted: Mixture
    component: np.ndarray
    detection: np.ndarray
    likelihood: np.ndarray
    updated: Mixture  # the components of this frame's detections


def run_filter(points: Points, world: World, settings: GmPhdSettings) -> Iterator[FilterStep]:
    ndim, bounds = len(points.extent), points.bounds
    models, gate = world.models(ndim), gate_size(ndim, _GATE)
    noise = world.position_error**2 * np.eye(ndim)
    clutter, arrivals = world.false_detections / points.volume, world.arrivals(points)
    weight = np.zeros(len(points.frame))  # of all of a detection's components: the chance that it is real
    density = _newborn(points, np.arange(0), world)

    for frame in range(points.frame_count):
        here = np.arange(bounds[frame], bounds[frame + 1])
        density = density.take(points.frame[density.origin] >= frame - 1 - settings.max_gap)
        predicted = density.take(np.repeat(np.arange(len(density.origin)), 2))
        model = np.tile([0, 1], len(density.origin))
        chance = (1 - world.death_probability) * world.switching[predicted.model, model]
        predicted = predicted._replace(model=model, share=predicted.share * chance)
        predict_all(predicted.mean, predicted.covariance, model, *models)
        predicted = predicted.reduced(settings.merge_below, 2 * settings.most_components)

        by_x = np.argsort(points.position[here, -1], kind="stable")
        component, row, likelihood = gated_pairs(
            predicted.mean, predicted.covariance, points.position[here[by_x]], noise, gate
        )
        row = by_x[row]
        origin = predicted.origin[component]
        mass = (1 - world.miss_probability) * weight[origin] * predicted.share[component] * likelihood
        total = np.bincount(row, mass, len(here)) + arrivals[here]
        weight[here] = total / (total + clutter)  # (4.7)

        share = mass / total[row]
        kept = np.flatnonzero(share > settings.least_weight)
        updated = predicted.take(component[kept])._replace(origin=here[row[kept]], share=share[kept])
        update_all(updated.mean, updated.covariance, points.position[updated.origin], noise)
        updated = updated.reduced(settings.merge_below, settings.most_components)
        # What was pruned goes to the component that knows nothing, so every detection keeps its weight.
        rest = 1 - np.bincount(updated.origin - bounds[frame], updated.share, len(here))
        updated = updated.joined(_newborn(points, here, world)._replace(share=np.maximum(rest, 1e-9)))
        updated = updated.take(np.argsort(updated.origin, kind="stable"))

        yield FilterStep(predicted, component, here[row], likelihood, updated)
        # A particle that alone explains a detection was not missed, and following it further would be waste.
        origins, index = np.unique(predicted.origin, return_inverse=True)
        seen = np.bincount(index[component], share, len(origins)) > _SURELY_SEEN
        missed = predicted.take(~seen[index])
        density = missed._replace(share=missed.share * world.miss_probability).joined(updated)


def _newborn(points: Points, detections: np.ndarray, world: World) -> Mixture:
    position, count = points.position[detections], len(detections)
    covariance = np.diag(np.repeat([world.position_error**2, world.speed**2], len(points.extent)))
    mean = np.hstack([position, np.zeros_like(position)])
    return Mixture(detections, np.full(count, NEW), np.ones(count), mean, np.tile(covariance, (count, 1, 1)))
