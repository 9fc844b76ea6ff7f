"""The scores of how many cells each detection holds (§3.5.5)."""

import numpy as np

from napari_vtl.link.scores.heavy_tails import Student
from napari_vtl.link.scores.rates import NO_DEBRIS, ODD_CELLS, Rates
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import Trellis, pair_keys
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.link import LinkSettings

SPECK_BELOW = 2.3  # a tenth of a typical cell's size, as a logarithm
SMALL_BELOW = 1.35  # a quarter
PIECE_BELOW = 0.7  # a half
DIM = 0.25  # of a typical cell's brightness
STEADY, FLICKERING = 0.03, 0.08  # tracks that start or end, for each cell of one size
CLUSTER_WEIGHT = 0.25
BEST_SECOND_CELL = -0.1  # negative, or any long track of large regions would grow a second cell
FURTHER_CELL = -0.5
LEAST_CLUSTER = 8  # pixels
SIGN_OF_A_CLUSTER = 5.0
BRIGHTNESS_BAND = 0.35  # about the logarithm of a factor
BAND_INERTIA = 0.01  # of all detections: each band counts so many cells more, lest a few oddities decide
GAIN_OF_A_LARGE_PIECE = 10.0  # for each unit of that logarithm
SURE, WORTHLESS = 0.6, 0.25  # an outline's confidence, over a typical one's
GAIN_OF_SURENESS = 20.0  # for each unit of that
CERTAIN = 100.0  # log odds that nothing else in a track outweighs


def count_gains(scene: Scene, rates: Rates, tracks: Trellis | None, settings: LinkSettings) -> np.ndarray:
    """For each detection, the log odds of one cell to none, of two to one, and of each one more."""
    gains = np.full((len(scene), 3), -np.inf, np.float32)
    debris = _debris_chances(scene, rates, tracks, settings)
    gains[:, 0] = np.log((1 - debris) / debris)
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


def may_rejoin(scene: Scene, settings: LinkSettings) -> bool:
    """Whether a piece may be left without a cell, to be merged into its neighbour.

    Where outlines never fuse, as in a sheet, a cell that another overlaps next has left and was not cut off.
    """
    repairs = settings.split_clusters and settings.merge_fragments and settings.drop_debris
    return repairs and scene.has_outlines


def most_gains(scene: Scene, settings: LinkSettings) -> np.ndarray:
    """The most that each detection's first cell gains, however well it links.

    A piece that is one with its neighbour in the next frame or the last may just have been cut off. Were it
    proof of a cell, a few such cuts would pay for a second track through the whole life of one cell.
    Nor is an outline that the segmenter doubts: it may continue a track, but hardly make one.
    """
    most = np.full(len(scene), np.inf, np.float32)
    if may_rejoin(scene, settings):
        pieces, _ = scene.cuts(1)
        most[pieces] = GAIN_OF_A_LARGE_PIECE * np.maximum(scene.relative_size[pieces] + PIECE_BELOW, 0)
    if settings.drop_debris and (known := scene.confidence > 0).any():
        # Against the movie's typical outline, since in a hard movie the network is unsure of every cell.
        sureness = scene.confidence / np.average(scene.confidence[known], weights=scene.pixels[known])
        unsure = known & (sureness < SURE)
        most[unsure] = np.minimum(most[unsure], GAIN_OF_SURENESS * (sureness[unsure] - WORTHLESS))
    return most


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
        # Faint smudges come and go even where small bright cells, such as newborn ones, do not.
        kind = 2 * band + (scene.regions.level < DIM)
        comes_or_goes = tracks.starts * (frame > 0) + tracks.ends * (frame < frame[-1])
        turnover = np.bincount(kind, comes_or_goes * whole) / (np.bincount(kind, tracks.counts * whole) + 100)
        likeness = np.maximum(likeness, np.interp(turnover, [STEADY, FLICKERING], [0, 1])[kind] * (band > 0))
    return likeness * whole


def clusters_are_imagined(scene: Scene, tracks: Trellis) -> bool:
    """Whether the tracks join where no region is seen to take in two.

    In a sheet that cells often leave, a cell going and its neighbour dividing passes for fusing and parting.
    """
    sources = np.bincount(np.unique(pair_keys(*tracks.chosen_links()[1::-1])) >> 32, minlength=len(scene))
    seen = scene.carrying.swallows_two[sources > 1]
    return scene.carrying.usable and len(seen) >= 30 and float(seen.mean()) < 0.2


def _debris_chances(scene: Scene, rates: Rates, tracks: Trellis | None, settings: LinkSettings) -> np.ndarray:
    """Debris is counted for each brightness, or faint smudges would cast doubt on the brightest cells too."""
    if tracks is None or settings.debris_probability != AUTO:
        return np.full(len(scene), rates.debris_probability)
    brightness = scene.regions.look[:, 0]
    band = ((brightness - brightness.min()) / BRIGHTNESS_BAND).astype(int)
    rate = np.bincount(band, tracks.counts == 0) / (np.bincount(band) + BAND_INERTIA * len(scene))
    return np.where(rate < ODD_CELLS, NO_DEBRIS, np.minimum(rate, 0.5))[band]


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
