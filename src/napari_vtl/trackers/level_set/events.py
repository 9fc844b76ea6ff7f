"""Divisions and deaths, from whether a cell looks normal, mitotic or apoptotic.

The paper classifies by the nearest of some labelled examples. Here the movie gives the examples: the mothers
of the divisions that are plain from their geometry alone, and the cells that vanish in the open.
"""

from enum import IntEnum

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.model.lineage import NO_NODE, Fate, Kind, Lineage
from napari_vtl.trackers.gating import pairs_within
from napari_vtl.trackers.level_set.linker import heaviest_matching
from napari_vtl.trackers.motion_fit import radius_of

PLAIN, POSSIBLE = 6.0, 16.0  # the misfit of a division, in squared standard deviations
SISTER_SPREAD, SUM_SPREAD, BRIGHTNESS_SPREAD = 0.3, 0.3, 0.3
SUM_GROWTH = 1.15  # two daughters together, against their rounded mother
SHORTEST_CYCLE = 4  # frames
NORMAL_PER_EVENT = 10
NEIGHBOURS = 8


class Look(IntEnum):
    NORMAL = 0
    MITOTIC = 1
    APOPTOTIC = 2


def classify(features: np.ndarray, track: np.ndarray, examples: np.ndarray, look: np.ndarray) -> np.ndarray:
    """The look of each node's nearest example by Mahalanobis distance, leaving out its own track's."""
    variances, axes = np.linalg.eigh(np.cov(features.T, bias=True))
    white = features @ axes / np.sqrt(variances + 1e-6)
    nearest = KDTree(white[examples]).query(white, range(1, min(NEIGHBOURS, len(examples)) + 1))[1]
    foreign = track[examples][nearest] != track[:, None]
    chosen = nearest[np.arange(len(nearest)), foreign.argmax(axis=1)]
    return np.where(foreign.any(axis=1), look[chosen], Look.NORMAL)


def add_events(
    lineage: Lineage,
    features: np.ndarray,
    *,
    divisions: bool,
    memory: int,
    radius: float,
    step_size: float,
    seed: int,
) -> None:
    """Link daughters to their mothers, without renumbering, and mark the deaths.

    `features` has each node's log size, brightness and eccentricity.
    """
    cells = lineage.select()
    mother, daughter, misfit = _possible_divisions(lineage, features, radius, step_size)
    lost = cells[lineage.fates()[cells] == Fate.LOST]
    plain = np.unique(mother[misfit < PLAIN])
    if not len(cells) or not (len(mother) or len(lost)):
        return
    count = min(NORMAL_PER_EVENT * (max(len(plain), len(lost)) + 1), len(cells))
    normal = np.setdiff1d(np.random.default_rng(seed).choice(cells, count, replace=False), [*plain, *lost])
    labels = np.repeat(list(Look), [len(normal), len(plain), len(lost)])
    look = classify(features, lineage.track, np.concatenate([normal, plain, lost]), labels)
    lineage.nodes["ending"][lost[look[lost] == Look.APOPTOTIC]] = Fate.DIES
    if not divisions:
        return

    mitotic, earlier = misfit < PLAIN, mother
    for _ in range(memory):  # IsMitotic
        mitotic |= look[earlier] == Look.MITOTIC
        earlier = np.where(lineage.predecessor[earlier] == NO_NODE, earlier, lineage.predecessor[earlier])
    pairs = heaviest_matching(mother[mitotic], daughter[mitotic], np.exp(-misfit[mitotic] / 2))
    born: dict[int, int] = {}  # by track, the frame in which its present cell was
    for one, other in sorted(zip(*pairs, strict=True)):
        if lineage.frame[other] - born.get(lineage.track[one], -SHORTEST_CYCLE) >= SHORTEST_CYCLE:
            lineage.predecessor[other] = one
            born[lineage.track[one]] = born[lineage.track[other]] = lineage.frame[other]


def _possible_divisions(
    lineage: Lineage, features: np.ndarray, radius: float, step_size: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mothers whose track goes on as one daughter, the first nodes of the others, and how badly they fit."""
    nodes, aspect = lineage.nodes, lineage.grid.aspect
    everyone = np.arange(len(nodes))
    place, size = lineage.positions(everyone) * aspect, lineage.sizes(everyone)
    reach = radius + float(np.median(radius_of(size, aspect)))
    in_time = np.column_stack([place, nodes["frame"] * 2 * reach])
    found = np.flatnonzero((nodes["kind"] == Kind.CELL) & (nodes["predecessor"] == NO_NODE))
    continued = lineage.links()[1]
    one, other = pairs_within(in_time[continued], in_time[found], 1.5 * reach)
    one, other = continued[one], found[other]
    mother, brightness = nodes["predecessor"][one], features[:, 1]

    off_centre = np.linalg.norm((place[one] + place[other]) / 2 - place[mother], axis=1)
    level = (np.abs(brightness[one]) + np.abs(brightness[other])) / 2 + 0.5
    misfit = (
        (np.log(size[one] / size[other]) / SISTER_SPREAD) ** 2
        + (np.log((size[one] + size[other]) / (SUM_GROWTH * size[mother])) / SUM_SPREAD) ** 2
        + ((brightness[one] - brightness[other]) / level / BRIGHTNESS_SPREAD) ** 2
        + (off_centre / np.hypot(step_size, radius_of(size[mother], aspect) / 3)) ** 2
    )
    possible = misfit < POSSIBLE
    return mother[possible], other[possible], misfit[possible]
