"""Pick the best links of each detection."""

import numpy as np

from napari_vtl.link.trellis import NONE
from napari_vtl.model.kernels import kernel


@kernel
def _top(owner: np.ndarray, score: np.ndarray, owners: int, count: int) -> np.ndarray:
    top = np.full((owners, count), NONE, np.int32)
    for link in range(len(owner)):
        moving = link
        for place in range(count):
            held = top[owner[link], place]
            if held == NONE or score[moving] > score[held]:
                top[owner[link], place], moving = moving, held
                if moving == NONE:
                    break
    return top


def best_links(owner: np.ndarray, score: np.ndarray, count: int = 1) -> np.ndarray:
    """Mark the links that are among their owner's `count` best."""
    top = _top(owner.astype(np.int32), score.astype(np.float32), int(owner.max(initial=0)) + 1, count)
    marked = np.zeros(len(owner), bool)
    marked[top[top != NONE]] = True
    return marked


def mutual_best(source: np.ndarray, target: np.ndarray, score: np.ndarray) -> np.ndarray:
    return best_links(source, score) & best_links(target, score)
