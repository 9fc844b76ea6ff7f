"""What is right and wrong in the labels of one patch."""

from typing import NamedTuple

import numpy as np

from napari_vtl.evaluate.aogm import NODE_WEIGHTS
from napari_vtl.evaluate.overlaps import Overlaps, find_overlaps
from napari_vtl.model import masks
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.patches import Patch, within


class Tally(NamedTuple):
    """Sums over cells, so that the tallies of patches add up."""

    outlines: float = 0
    mismatch: float = 0  # one less the Jaccard index, as in SEG
    cells: float = 0
    errors: float = 0  # missed, fused and false cells with the weights of DET, where a missed one is 1
    clutter: float = 0  # new faint objects; see clutter.py


def tally(patch: Patch, labels: np.ndarray, *, has_markers: bool) -> Tally:
    """In a movie without markers, the errors are those that the outlined cells can tell of."""
    total = np.zeros(len(Tally._fields))
    for truth in patch.outlines:
        found = _Found(labels if truth.plane is None else masks.as_stack(labels)[truth.plane], truth)
        pairs, count = found.overlaps, len(truth.regions)
        size = found.size[pairs.found]
        jaccard = pairs.shared / (pairs.true_size + size - pairs.shared)
        total += Tally(outlines=count, mismatch=count - jaccard[pairs.covers].sum())
        if not has_markers:
            pieces = pairs.found[2 * pairs.shared > size]  # anything else may be a cell that was left out
            total += found.mistakes(np.ones(count, bool), pieces)
    if patch.markers is not None:
        found = _Found(labels, patch.markers)
        here = np.flatnonzero(within(found.centre, patch.core) & (found.size > 0))
        total += found.mistakes(within(patch.markers.regions.position, patch.core), here)
    return Tally(*total)


class _Found:
    def __init__(self, labels: np.ndarray, truth: OutlineTruth) -> None:
        labels = np.ascontiguousarray(labels, np.int32)
        size, total, _, _ = masks.measure_labels(masks.as_stack(labels), int(labels.max()))
        self.size = size[1:]
        self.centre = total[1:] / np.maximum(self.size, 1)[:, None]
        self.overlaps = Overlaps(*np.zeros((4, 0), int))
        if len(truth.regions):
            self.overlaps = find_overlaps(truth.regions, np.arange(len(truth.regions)), labels)

    def mistakes(self, own: np.ndarray, suspects: np.ndarray) -> Tally:
        """`own` says which true cells count, and `suspects` lists the labels that are false if empty."""
        true, found = self.overlaps.true[self.overlaps.covers], self.overlaps.found[self.overlaps.covers]
        held = np.bincount(found, minlength=len(self.size))
        sharing = held[found[own[true]]]
        counts = {
            "FN": own.sum() - len(sharing),
            "NS": np.sum(1 - 1 / sharing),
            "FP": np.count_nonzero(held[suspects] == 0),
        }
        cost = sum(NODE_WEIGHTS[name] * count for name, count in counts.items())
        return Tally(cells=own.sum(), errors=cost / NODE_WEIGHTS["FN"])
