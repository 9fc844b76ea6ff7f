"""The scores of tracks that start without a mother or end without daughters (3.6, §5.3)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from napari_vtl.link import constants
from napari_vtl.link.scores.motion import Motion
from napari_vtl.link.scores.rates import Rates
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import Trellis
from napari_vtl.model.lineage import NO_NODE, Fate
from napari_vtl.model.settings.link import LinkSettings


class Endings(NamedTuple):
    start: np.ndarray
    end: np.ndarray
    fate: np.ndarray  # the likeliest reason for an end in each detection


def crossing_probability(scene: Scene, motion: Motion, tracks: Trellis | None) -> np.ndarray:
    """That a cell in each detection is out of sight a frame later, or was so a frame earlier."""
    frame, radius = scene.regions.frame, scene.regions.radius
    step = motion.step_size[frame]
    # A cell that straddles the edge keeps its centroid inside, and is lost while some of it still shows.
    spread = np.hypot(step, radius / 2)
    chance = 0.5 * special.ndtr(-np.maximum(scene.edge_distance - radius / 2, 0) / spread)
    if tracks is None:
        return chance
    # Segmenters often leave out a margin, so cells may go out of sight well inside the frame.
    inside = constants.EDGE_BANDS
    band = np.minimum(scene.edge_distance / np.median(np.hypot(step, radius)), inside).astype(int)
    crossings = tracks.starts * (frame > 0) + tracks.ends * (frame < scene.grid.frame_count - 1)
    seen, chances = (np.bincount(band, weights, inside + 1) for weights in (crossings, 2 * tracks.counts))
    rate = seen / (chances + constants.EDGE_INERTIA)
    least = constants.EDGE_EXCESS * seen.sum() / (chances.sum() + constants.EDGE_INERTIA)
    excess = np.where((seen >= constants.LEAST_CROSSINGS) & (rate > least), rate, 0)
    excess[inside] = 0
    return np.maximum(chance, excess[band])


def score_endings(scene: Scene, crossing: np.ndarray, rates: Rates, settings: LinkSettings) -> Endings:
    frame, last = scene.regions.frame, scene.grid.frame_count - 1

    def missed_for(frames: np.ndarray) -> np.ndarray:
        """The chance that a cell was there all along but missed, up to one end of the movie."""
        return np.where(frames <= settings.max_gap, rates.miss_probability ** np.minimum(frames, 50.0), 0)

    start = (
        settings.entering * crossing + settings.appearing * rates.appearance_probability + missed_for(frame)
    )
    # Dying cells shrink. Without that sign a track that just ends is called lost, which claims less.
    shrunken = 2 * special.expit(-constants.DYING_STEEPNESS * (scene.relative_size + constants.DYING_BELOW))
    ways = np.zeros((3, len(scene)))
    ways[Fate.LOST] = settings.vanishing * max(
        rates.appearance_probability, rates.death_probability / 2
    ) + missed_for(last - frame)
    ways[Fate.DIES] = settings.deaths * rates.death_probability * shrunken * (frame < last)
    ways[Fate.LEAVES] = settings.leaving * crossing * (frame < last)
    with np.errstate(divide="ignore"):
        return Endings(
            np.log(np.minimum(start, 1)), np.log(np.minimum(ways.sum(axis=0), 1)), ways.argmax(axis=0)
        )


def was_seen_alive(
    scene: Scene, detection: np.ndarray, predecessor: np.ndarray, nodes: np.ndarray
) -> np.ndarray:
    """Whether each node had a cell's size some frames earlier. Debris goes too, but does not die."""
    alive, least = np.zeros(len(nodes), bool), np.log(constants.LEAST_ALIVE)
    for back in range(1, constants.LAST_ILLNESS):
        nodes = np.where(nodes == NO_NODE, NO_NODE, predecessor[nodes])
        alive |= (back >= 2) & (nodes != NO_NODE) & (scene.relative_size[detection[nodes]] > least)
    return alive
