"""The scores of how many cells each detection holds (§3.5.5)."""

import numpy as np

from napari_vtl.link.rates import NO_DEBRIS, Rates
from napari_vtl.link.scene import Scene
from napari_vtl.link.student import Student
from napari_vtl.link.trellis import Trellis, pair_keys
from napari_vtl.model.settings.link import LinkSettings

SPECK_BELOW = 2.3  # a tenth of a typical cell's size, as a logarithm
SMALL_BELOW = 1.35  # a quarter
STEADY, FLICKERING = 0.03, 0.08  # tracks that start or end, for each cell of one size
CLUSTER_WEIGHT = 0.25
BEST_SECOND_CELL = -0.1  # negative, or any long track of large regions would grow a second cell
FURTHER_CELL = -0.5
LEAST_CLUSTER = 8  # pixels
SIGN_OF_A_CLUSTER = 5.0
CERTAIN = 100.0  # log odds that nothing else in a track outweighs


def count_gains(scene: Scene, rates: Rates, tracks: Trellis | None, settings: LinkSettings) -> np.ndarray:
    """For each detection, the log odds of one cell to none, of two to one, and of each one more."""
    gains = np.full((len(scene), 3), -np.inf, np.float32)
    gains[:, 0] = np.log((1 - rates.debris_probability) / rates.debris_probability)
    if not settings.drop_debris:
        gains[:, 0] = CERTAIN
    if settings.split_clusters and scene.has_outlines:
        odds = np.log(rates.cluster_probability) + _cluster_evidence(scene, tracks)
        # Cells that touch stay in touch, so successive frames are not separate evidence.
        gains[:, 1] = np.minimum(CLUSTER_WEIGHT * odds, BEST_SECOND_CELL)
        room = np.minimum(scene.relative_size - np.log(3), 0)
        gains[:, 2] = gains[:, 1] + FURTHER_CELL + room
        gains[scene.regions.frame == 0, 1:] += rates.joining_score  # they joined before the movie
        gains[:, 1] += SIGN_OF_A_CLUSTER * scene.carrying.cluster_signs()
        gains[scene.pixels < LEAST_CLUSTER, 1:] = -np.inf
    return gains


def debris_likeness(scene: Scene, rates: Rates, tracks: Trellis | None, settings: LinkSettings) -> np.ndarray:
    """From 0 to 1. Debris links to itself as well as any cell does, so its size has to give it away.

    Specks are debris. So are other small regions, if tracks of their size keep starting and ending.
    """
    if not settings.drop_debris or rates.debris_probability <= NO_DEBRIS:
        return np.zeros(len(scene))
    smallness, whole = -scene.relative_size, ~scene.regions.cut_off
    likeness = np.clip(2 * (smallness - SPECK_BELOW) + 0.5, 0, 1)
    if tracks is not None:
        frame, band = scene.regions.frame, np.clip(4 * (smallness - SMALL_BELOW) + 1, 0, 8).astype(int)
        comes_or_goes = tracks.starts * (frame > 0) + tracks.ends * (frame < frame[-1])
        turnover = np.bincount(band, comes_or_goes * whole) / (np.bincount(band, tracks.counts * whole) + 100)
        likeness = np.maximum(likeness, np.interp(turnover, [STEADY, FLICKERING], [0, 1])[band] * (band > 0))
    return likeness * whole


def clusters_are_imagined(scene: Scene, tracks: Trellis) -> bool:
    """Whether the tracks join where no region is seen to take in two.

    In a sheet that cells often leave, a cell going and its neighbour dividing passes for fusing and parting.
    """
    sources = np.bincount(np.unique(pair_keys(*tracks.chosen_links()[1::-1])) >> 32, minlength=len(scene))
    seen = scene.carrying.swallows_two[sources > 1]
    return scene.carrying.usable and len(seen) >= 30 and float(seen.mean()) < 0.2


def _cluster_evidence(scene: Scene, tracks: Trellis | None) -> np.ndarray:
    """The log ratio of how likely each region's size and shape are for two cells to how likely for one."""
    evidence = np.zeros(len(scene))
    counts = np.ones(len(scene)) if tracks is None else tracks.counts
    regions = scene.regions
    for trait, shift, widen in (
        (scene.relative_size, 0.6, 1),
        (regions.stretch, 0.25, 1),
        (regions.fullness, -0.06, 4),
    ):
        values = trait[:, None]
        single = Student.of([0], [0.3]).refitted(values[counts == 1], least=0.005, inertia=0)
        several = Student(single.centre + shift, single.scale * widen).refitted(
            values[counts > 1], least=0.005, inertia=20
        )
        evidence += np.clip(several.log_density(values) - single.log_density(values), -4, 4)
    return evidence
