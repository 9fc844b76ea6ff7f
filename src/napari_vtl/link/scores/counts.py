"""The scores of how many cells each detection holds (§3.5.5)."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.scores.heavy_tails import HeavyTailed
from napari_vtl.link.scores.rates import Rates
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import Trellis, pair_keys
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.link import LinkSettings


def count_gains(scene: Scene, rates: Rates, tracks: Trellis | None, settings: LinkSettings) -> np.ndarray:
    """For each detection, the log odds of one cell to none, of two to one, and of each one more."""
    gains = np.full((len(scene), 3), -np.inf, np.float32)
    debris = _debris_chances(scene, rates, tracks, settings)
    gains[:, 0] = np.log((1 - debris) / debris)
    if not settings.drop_debris:
        gains[:, 0] = constants.CERTAIN
    if settings.split_clusters and scene.has_outlines:
        odds = np.log(rates.cluster_probability) + _cluster_evidence(scene, tracks)
        gains[:, 1] = np.minimum(constants.CLUSTER_WEIGHT * odds, constants.BEST_SECOND_CELL)
        room = np.minimum(scene.relative_size - np.log(3), 0)
        gains[:, 2] = gains[:, 1] + constants.FURTHER_CELL + room
        gains[scene.regions.frame == 0, 1:] += rates.joining_score  # they joined before the movie
        gains[:, 1] += constants.CLUSTER_CLUE_GAIN * scene.shared_area.cluster_clues()
        gains[scene.pixels < constants.LEAST_CLUSTER, 1:] = -np.inf
    return gains


def may_rejoin(scene: Scene, settings: LinkSettings) -> bool:
    """Whether a piece may be left without a cell, to be merged into its neighbour.

    Where outlines never fuse, as in a sheet, a cell that another overlaps next has left and was not cut off.
    """
    repairs = settings.split_clusters and settings.merge_fragments and settings.drop_debris
    return repairs and scene.has_outlines


def has_cut_cells(scene: Scene, rates: Rates) -> bool:
    """Masks without faults count as checked: there a small cell that moves over another is no piece."""
    faulty = (
        rates.debris_probability > constants.NO_DEBRIS or rates.cluster_probability > constants.FEW_CLUSTERS
    )
    return faulty or bool(scene.confidence.any())


def most_gains(scene: Scene, rates: Rates, settings: LinkSettings) -> np.ndarray:
    """The most that each detection's first cell gains, however well it links.

    A piece that is one with its neighbour in the next frame or the last may just have been cut off. Were it
    proof of a cell, a few such cuts would pay for a second track through the whole life of one cell.
    Nor is an outline that the segmenter doubts: it may continue a track, but hardly make one.
    """
    most = np.full(len(scene), np.inf, np.float32)
    if may_rejoin(scene, settings) and has_cut_cells(scene, rates):
        pieces, _ = scene.cuts(1)
        most[pieces] = constants.GAIN_OF_A_LARGE_PIECE * np.maximum(
            scene.relative_size[pieces] + constants.PIECE_BELOW, 0
        )
    return np.minimum(most, unsure_gains(scene)) if settings.drop_debris else most


def unsure_gains(scene: Scene) -> np.ndarray:
    """The most that a cell gains in each outline that the segmenter doubts, and infinity in the others."""
    most = np.full(len(scene), np.inf, np.float32)
    if (known := scene.confidence > 0).any():
        # Against the movie's typical outline, since in a hard movie the network is unsure of every cell.
        sureness = scene.confidence / np.average(scene.confidence[known], weights=scene.pixels[known])
        unsure = known & (sureness < constants.SURE_OUTLINE)
        most[unsure] = constants.GAIN_OF_SURENESS * (sureness[unsure] - constants.WORTHLESS_OUTLINE)
    return most


def debris_likeness(scene: Scene, rates: Rates, tracks: Trellis | None, settings: LinkSettings) -> np.ndarray:
    """From 0 to 1. Debris links to itself as well as any cell does, so its size has to give it away.

    Specks are debris. So are other small regions, if tracks of their size keep starting and ending.
    """
    if not settings.drop_debris or rates.debris_probability <= constants.NO_DEBRIS:
        return scene.rejected.astype(float)
    smallness, whole = -scene.relative_size, ~scene.regions.cut_off
    likeness = np.clip(2 * (smallness - constants.SPECK_BELOW) + 0.5, 0, 1)
    if tracks is not None:
        frame = scene.regions.frame
        band = np.clip(4 * (smallness - constants.SMALL_BELOW) + 1, 0, 8).astype(int)
        # Faint smudges come and go even where small bright cells, such as newborn ones, do not.
        kind = 2 * band + (scene.regions.level < constants.DIM)
        comes_or_goes = tracks.starts * (frame > 0) + tracks.ends * (frame < frame[-1])
        cells = np.bincount(kind, tracks.counts * whole) + constants.TURNOVER_INERTIA
        turnover = np.bincount(kind, comes_or_goes * whole) / cells
        flickering = np.interp(turnover, [constants.STEADY, constants.FLICKERING], [0, 1])
        likeness = np.maximum(likeness, flickering[kind] * (band > 0))
    return np.maximum(likeness * whole, scene.rejected)


def clusters_are_imagined(scene: Scene, tracks: Trellis) -> bool:
    """Whether the tracks join where no region is seen to take in two.

    In a sheet that cells often leave, a cell going and its neighbour dividing passes for fusing and parting.
    """
    sources = np.bincount(np.unique(pair_keys(*tracks.chosen_links()[1::-1])) >> 32, minlength=len(scene))
    seen = scene.shared_area.forms_from_two[sources > 1]
    return (
        scene.shared_area.usable
        and len(seen) >= constants.LEAST_JOININGS
        and float(seen.mean()) < constants.LEAST_SEEN_JOININGS
    )


def _debris_chances(scene: Scene, rates: Rates, tracks: Trellis | None, settings: LinkSettings) -> np.ndarray:
    """Debris is counted for each brightness, or faint smudges would cast doubt on the brightest cells too."""
    if tracks is None or settings.debris_probability != AUTO:
        return np.full(len(scene), rates.debris_probability)
    brightness = scene.regions.look[:, 0]
    band = ((brightness - brightness.min()) / constants.BRIGHTNESS_BAND).astype(int)
    rate = np.bincount(band, (tracks.counts == 0) & ~scene.rejected) / (
        np.bincount(band) + constants.BAND_INERTIA * len(scene)
    )
    return np.where(rate < constants.ODD_CELLS, constants.NO_DEBRIS, np.minimum(rate, 0.5))[band]


def _cluster_evidence(scene: Scene, tracks: Trellis | None) -> np.ndarray:
    """The log ratio of how likely each region's size and shape are for two cells to how likely for one."""
    evidence = np.zeros(len(scene))
    counts = np.ones(len(scene)) if tracks is None else tracks.counts
    traits = scene.relative_size, scene.regions.stretch, scene.regions.fullness
    least, most = constants.LEAST_CLUSTER_SPREAD, constants.MOST_CLUSTER_EVIDENCE
    for trait, (shift, widen) in zip(traits, constants.CLUSTER_TRAITS, strict=True):
        values = trait[:, None]
        single = HeavyTailed.of([0], [0.3]).refitted(values[counts == 1], least=least, inertia=0)
        several = HeavyTailed(single.centre + shift, single.scale * widen).refitted(
            values[counts > 1], least=least, inertia=constants.CLUSTER_INERTIA
        )
        evidence += np.clip(several.log_density(values) - single.log_density(values), -most, most)
    return evidence
