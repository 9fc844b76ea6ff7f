"""Find the tracks with the highest score."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.solver.refine import improve
from napari_vtl.link.solver.viterbi import add_best_paths
from napari_vtl.link.trellis import Trellis
from napari_vtl.model.job import Job


def solve(trellis: Trellis, job: Job, *, swaps: bool = True) -> None:
    """Fill a trellis with tracks. Without `swaps`, a track that was added is never changed."""
    sweep(trellis, job, swaps=swaps)
    if swaps:
        refine(trellis, job)


def sweep(trellis: Trellis, job: Job, *, swaps: bool) -> None:
    score = 0.0
    while (gain := add_best_paths(trellis, swaps=swaps).sum()) > (
        constants.HAND_OVER_BELOW * score if swaps else 0
    ):
        score += gain
        job.check()


def refine(trellis: Trellis, job: Job, within: np.ndarray | None = None) -> None:
    """Improve the tracks everywhere, or by paths through the marked detections."""
    # Divisions are hard to take back, so they are added only once the migrations are right.
    for dividing in (False, True, False):
        gain, finished = 1.0, False
        while gain and not finished:
            job.check()
            gain, finished = improve(trellis, dividing=dividing, within=within)
