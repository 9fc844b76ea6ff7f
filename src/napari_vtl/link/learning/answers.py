"""The right answer to each of the classifiers' questions, given the true tracks."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.learning.features import Evidence, among
from napari_vtl.link.trellis import Links, migrations
from napari_vtl.model.lineage import NO_NODE, Fate, Lineage, chain_starts
from napari_vtl.model.trained import Question


def true_counts(held_by: np.ndarray, detections: int) -> np.ndarray:
    return np.bincount(held_by[held_by != NO_NODE], minlength=detections)


def answers(
    evidence: Evidence, truth: Lineage, held_by: np.ndarray, frames: range
) -> dict[Question, tuple[np.ndarray, np.ndarray]]:
    """For each question the answers, and which of them are known.

    `held_by` is the detection that holds each true node, or NO_NODE. The truth counts only in `frames`.
    """
    scene, links, divisions = evidence.scene, evidence.migrations, evidence.divisions
    frame, count = scene.regions.frame, true_counts(held_by, len(scene))
    inside, cell = (frame >= frames.start) & (frame < frames.stop), count > 0
    moves, births, splits = _true_links(truth, held_by)

    def judged(links: Links) -> np.ndarray:
        """Whether debris follows debris is of no interest."""
        return inside[links.source] & inside[links.target] & (cell[links.source] | cell[links.target])

    moved = among(links, moves)
    return {
        "cell": (cell, inside),
        "cluster": (count > 1, inside & cell),
        # From a mother to one daughter is half right.
        "link": (moved, judged(links) & (moved | ~among(links, births))),
        "division": (among(divisions, splits), judged(divisions)),
        "death": (_deaths(evidence, truth, held_by), inside & cell & (frame < frames.stop - 1)),
    }


def _true_links(truth: Lineage, held_by: np.ndarray) -> tuple[Links, Links, Links]:
    """Between detections, and past the frames without one: migrations, mother to daughter, and divisions."""
    held, previous = held_by != NO_NODE, truth.predecessor
    last_held = chain_starts(np.where(held | (previous == NO_NODE), np.arange(len(truth)), previous))
    later = np.flatnonzero(held & (previous != NO_NODE))
    later = later[held[last_held[previous[later]]]]
    later = later[np.argsort(last_held[previous[later]], kind="stable")]
    earlier = last_held[previous[later]]
    links = migrations(held_by[earlier], held_by[later], np.zeros(len(later)))
    successors = np.bincount(earlier)[earlier]
    one, other = (links.take(np.flatnonzero(successors == 2)[first::2]) for first in (0, 1))
    return links.take(successors == 1), links.take(successors > 1), one._replace(sister=other.target)


def _deaths(evidence: Evidence, truth: Lineage, held_by: np.ndarray) -> np.ndarray:
    scene, fates, held = evidence.scene, truth.fates(), held_by != NO_NODE
    dies = np.zeros(len(scene), bool)
    if truth.nodes["ending"].any():
        dies[held_by[held & (fates == Fate.DIES)]] = True
        return dies
    # CTC ground truth does not say why a track ends.
    dies[held_by[held & (fates == Fate.LOST)]] = True
    radius = np.median(evidence.calibration.likeness.body(scene.regions.radius))
    return dies & (scene.edge_distance > constants.CLEAR_OF_THE_EDGE * radius)
