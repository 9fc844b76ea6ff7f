"""Fit every score to the movie at hand, and build the trellis from them."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.scores.counts import count_gains, debris_likeness, most_gains
from napari_vtl.link.scores.division import DivisionModel, fused_divisions, score_divisions
from napari_vtl.link.scores.endings import Endings, crossing_probability, score_endings
from napari_vtl.link.scores.likeness import Likeness
from napari_vtl.link.scores.migration import pruned, score_migrations
from napari_vtl.link.scores.motion import fit_motion
from napari_vtl.link.scores.ranking import mutual_best
from napari_vtl.link.scores.rates import Rates
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import NONE, Links, Trellis, build_trellis, join, migrations
from napari_vtl.model.job import Job
from napari_vtl.model.settings.fields import AUTO, value_at
from napari_vtl.model.settings.link import LinkSettings


@dataclass(frozen=True)
class Calibration:
    likeness: Likeness
    division: DivisionModel
    rates: Rates
    count_gain: np.ndarray
    most_gain: np.ndarray
    debris_likeness: np.ndarray
    endings: Endings

    def estimates(self) -> dict[str, float]:
        """What the settings came to, by name."""
        return {"step_size": float(np.median(self.likeness.motion.step_size)), **asdict(self.rates)}


class Solution(NamedTuple):
    scene: Scene
    calibration: Calibration
    links: Links  # all that there were to choose from
    tracks: Trellis


def calibrate(scene: Scene, tracks: Trellis | None, settings: LinkSettings) -> Calibration:
    """Fit to the tracks of an earlier pass or, at first, to the pairs that are each other's nearest."""
    regions, grid = scene.regions, scene.grid
    links = _nearest_pairs(scene) if tracks is None else tracks.chosen_links()
    counts = np.ones(len(scene)) if tracks is None else tracks.counts
    plain = (links.sister == NONE) & (counts[links.source] == 1) & (counts[links.target] == 1)
    source, target = links.take(plain & (regions.frame[links.target] == regions.frame[links.source] + 1))[:2]

    step_size = None
    if settings.step_size != AUTO:
        step_size = np.array([value_at(settings.step_size, grid.elapsed(t)) for t in range(grid.frame_count)])
    motion = fit_motion(regions, scene.neighbours, source, target, step_size)
    likeness = Likeness.fit(regions, scene.neighbours, motion, source, target)
    crossing = crossing_probability(scene, motion, tracks)
    inner = crossing < constants.CLEAR_OF_CROSSING
    rates = Rates.guessed(scene) if tracks is None else Rates.counted(scene, tracks, inner)
    rates = rates.overridden(settings)
    return Calibration(
        likeness,
        DivisionModel.fit(scene, likeness, links.take(links.sister != NONE)),
        rates,
        count_gains(scene, rates, tracks, settings),
        most_gains(scene, rates, settings),
        debris_likeness(scene, rates, tracks, settings),
        score_endings(scene, crossing, rates, settings),
    )


def score_links(scene: Scene, calibration: Calibration, settings: LinkSettings, job: Job) -> Links:
    """The migrations and divisions to choose from."""
    likeness, rates = calibration.likeness, calibration.rates
    found = score_migrations(scene, likeness, rates, settings, job)
    links = pruned(found.links, scene.regions.frame, settings.best_arcs)
    if settings.divisions:
        model, probability = calibration.division, rates.division_probability
        apart = score_divisions(scene, likeness, model, found, probability, settings.best_arcs)
        fused = fused_divisions(
            scene, model, links, calibration.count_gain[:, 1] > constants.PLAUSIBLE_CLUSTER, probability
        )
        links = join(links, apart, fused)
    return links


def trellis_of(scene: Scene, calibration: Calibration, links: Links) -> Trellis:
    """A good link is evidence that its target is a cell, and evidence counts once however many cells come.

    So the best explanation of each detection is credited to its first cell, and a link scores how far it
    falls short of that. No link then raises the score by itself, which §3.5.4 gets by truncation.
    """
    start, end, _ = calibration.endings
    credit = np.maximum(start, constants.LEAST_CREDIT).astype(np.float32)
    apart = (links.sister != NONE) & (links.sister != links.target)
    np.maximum.at(credit, links.target[~apart], links.score[~apart])
    daughters = np.stack([links.target[apart], links.sister[apart]])
    excess = np.maximum(links.score[apart] - credit[daughters].sum(axis=0), 0)
    np.maximum.at(credit, daughters, credit[daughters] + excess / 2)

    shortfall = links.score - credit[links.target] - np.where(apart, credit[links.sister], 0)
    shortfall = np.maximum(
        shortfall, scene.shared_area.passing_scores(links) + calibration.rates.joining_score
    )
    count_gain = calibration.count_gain.copy()
    count_gain[:, 0] = np.minimum(count_gain[:, 0] + credit, calibration.most_gain)
    count_gain[:, 0] += calibration.debris_likeness * (constants.DEBRIS_GAIN - count_gain[:, 0])
    count_gain[:, 1:] = np.minimum(count_gain[:, 1:], count_gain[:, :1])
    start = start - credit
    # A link is of no use if ending one track and starting others beats it, and next to none if it falls far
    # short where tracks may end and start at all.
    without = end[links.source] + start[links.target] + np.where(links.sister == NONE, 0, start[links.sister])
    links = links._replace(score=shortfall).take(
        (shortfall > np.maximum(without, constants.FAR_SHORT)) | np.isinf(without)
    )
    return build_trellis(scene.regions.frame, count_gain, start, end, links)


def _nearest_pairs(scene: Scene) -> Links:
    source, target = scene.adjacent
    steady = (scene.regions.position - scene.neighbours.drift[scene.regions.frame]).astype(np.float32)
    closeness = -np.linalg.norm(steady[target] - steady[source], axis=1)
    return migrations(source, target, closeness).take(mutual_best(source, target, closeness))
