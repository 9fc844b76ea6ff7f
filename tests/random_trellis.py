"""Small random linking problems with every kind of event, and scores that make them hard."""

from itertools import combinations_with_replacement

import numpy as np

from napari_vtl.link.trellis import NONE, Links, build_trellis


def random_trellis(seed, frames=7, divisions=True):
    rng = np.random.default_rng(seed)
    frame = np.repeat(np.arange(frames), rng.integers(0, 5, frames) + (np.arange(frames) == 0))
    links = []
    for source, t in enumerate(frame):
        for span in (1, 2, 3):
            targets = [j for j in np.flatnonzero(frame == t + span) if rng.random() < 0.8 / span]
            links += [(source, j, NONE, rng.normal(1 - span, 2)) for j in targets]
            pairs = combinations_with_replacement(targets, 2) if divisions else ()
            links += [(source, j, k, rng.normal(-3, 2)) for j, k in pairs if rng.random() < 0.4]
    table = np.reshape(links, (-1, 4))
    count_gain = np.column_stack([rng.normal(3, 2, len(frame)), *-rng.uniform(0.1, 4, (2, len(frame)))])
    start, end = (np.where(frame == edge, 0, -rng.uniform(1, 8, len(frame))) for edge in (0, frames - 1))
    links = Links(*table[:, :3].T.astype(np.int32), table[:, 3])
    return build_trellis(frame, -np.sort(-count_gain), start, end, links)
