"""Find the tracks with the highest score."""

from napari_vtl.link.refine import improve
from napari_vtl.link.trellis import Trellis
from napari_vtl.link.viterbi import add_best_paths
from napari_vtl.model.job import Job

# Late sweeps find little, and refining finds the same for less.
HAND_OVER_BELOW = 0.02  # of the score so far


def solve(trellis: Trellis, job: Job, *, swaps: bool = True) -> None:
    """Fill a trellis with tracks. Without `swaps`, a track that was added is never changed."""
    score = trellis.score()
    while (gain := add_best_paths(trellis, swaps=swaps).sum()) > (
        HAND_OVER_BELOW * abs(score) if swaps else 0
    ):
        score += gain
        job.check()
    while swaps:
        gain, finished = improve(trellis)
        if finished or not gain:
            break
        job.check()
