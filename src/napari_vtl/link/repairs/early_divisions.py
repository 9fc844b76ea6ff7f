"""A newborn cell does not divide. Scores have no memory (§3.3.2), so that is seen to after solving."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.solver.decode import nodes_of
from napari_vtl.link.solver.solve import refine
from napari_vtl.link.trellis import NONE, Trellis
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE


def discourage_early_divisions(tracks: Trellis, division_probability: float, job: Job) -> None:
    """Where one division follows another too soon, lower the score of the less likely one and solve again."""
    no_link = -20  # the score of a migration that is not in the trellis
    for _ in range(constants.EARLY_DIVISION_ROUNDS):
        pairs = _divisions_within(
            tracks, min(int(constants.YOUNG / division_probability), constants.OLDEST_YOUNG)
        )
        if not pairs.size:
            return
        gain, divisions = np.append(tracks.events["gain"][:, 0], no_link), tracks.events[pairs]
        advantage = gain[pairs] - np.maximum(gain[divisions["to_target"]], gain[divisions["to_sister"]])
        weaker = np.unique(np.where(advantage[0] < advantage[1], *pairs))
        tracks.events["gain"][weaker] -= constants.EARLY_DIVISION_PENALTY
        refine(tracks, job, tracks.around(tracks.events["source"][weaker], constants.EARLY_DIVISION_REACH))


def _divisions_within(tracks: Trellis, frames: int) -> np.ndarray:
    """Two rows of events: divisions, and those of their daughters so many frames later or less."""
    divisions = np.flatnonzero((tracks.events["sister"] != NONE) & (tracks.events["used"] > 0))
    division_in = np.full(len(tracks.frame), NONE)
    division_in[tracks.events["source"][divisions]] = divisions
    detection, predecessor = nodes_of(tracks)
    divides = np.bincount(predecessor[predecessor != NO_NODE], minlength=len(detection)) == 2

    walkers = np.tile(np.flatnonzero(divides), (2, 1))  # the first row walks back in time
    pairs = [walkers[:, :0]]
    for _ in range(frames):
        walkers = walkers[:, predecessor[walkers[0]] != NO_NODE]
        walkers[0] = predecessor[walkers[0]]
        pairs.append(walkers[:, divides[walkers[0]]])
    return division_in[detection[np.concatenate(pairs, axis=1)]]
