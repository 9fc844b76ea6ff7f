"""What the area that two regions share says about a cell passing from one to the other.

Where cells touch and part in ever new groups, no region looks like any in the next frame. But a cell stays
over its own pixels, so a cell's worth of shared area means that a cell has passed, whatever the regions are.
"""

import numpy as np
from scipy import special

from napari_vtl.link.scores.ranking import best_links
from napari_vtl.link.scores.regions import Regions
from napari_vtl.link.trellis import NONE, Links, find_pairs

LEAST_KEPT = 0.4  # cells that keep less of their area from frame to frame move too fast for any of this
SPILL = 2.5  # times the upper quartile of what a region shares with its second predecessor
LEAST_PART, WHOLE_PART = 0.2, 0.8  # of the smaller region, or of a cell
SCORE_PER_PART = 12.0
HALF_A_CELL, DOUBT = 0.5, 0.1
PARTING_WEIGHT = 0.7


class Carrying:
    """Made from the pairs of detections in adjacent frames and their Jaccard indices."""

    def __init__(
        self,
        regions: Regions,
        typical_size: np.ndarray,
        source: np.ndarray,
        target: np.ndarray,
        overlap: np.ndarray,
    ) -> None:
        size = regions.size
        self.usual_overlap = float(np.median(overlap[best_links(source, overlap)])) if len(source) else 0.0
        kept = 2 * self.usual_overlap / (1 + self.usual_overlap)
        self.usable = kept >= LEAST_KEPT
        shared = (
            overlap * (size[source] + size[target]) / (1 + overlap) / kept if self.usable else 0 * overlap
        )
        # In a sheet of cells every move spills over the neighbours, and only what exceeds that counts.
        second = _second_best(target, shared)
        shared -= SPILL * np.quantile(shared[second], 0.75) if second.any() else 0
        source, target, shared = source[shared > 0], target[shared > 0], shared[shared > 0]

        part = shared / np.minimum(np.minimum(size[source], size[target]), typical_size[target])
        score = -SCORE_PER_PART * np.maximum(WHOLE_PART - part, 0)
        self._parts = source[part > LEAST_PART], target[part > LEAST_PART]
        self._part_score = np.append(score[part > LEAST_PART], -np.inf).astype(np.float32)

        # From 0 to 1: how surely a region hands a cell's worth to a second region, or takes one in.
        cells = shared / typical_size[target]
        self.feeds_two, self.swallows_two = np.zeros((2, len(regions)))
        for whole, sureness in ((source, self.feeds_two), (target, self.swallows_two)):
            second = _second_best(whole, cells)
            sureness[whole[second]] = special.expit((cells[second] - HALF_A_CELL) / DOUBT)

    def passing_scores(self, links: Links) -> np.ndarray:
        """0 for a migration that a whole cell or piece surely makes, and lower with less shared area."""
        score = self._part_score[find_pairs(*self._parts, links.source, links.target)]
        return np.where(links.sister == NONE, score, -np.inf)

    def cluster_signs(self) -> np.ndarray:
        """How much each detection is seen to form from several cells, or to part into them."""
        # Clusters part as often as they form. What parts beyond that is cells dividing.
        not_dividing = min(1, self.swallows_two.sum() / (self.feeds_two.sum() + 1))
        return self.swallows_two + PARTING_WEIGHT * not_dividing * self.feeds_two


def _second_best(owner: np.ndarray, value: np.ndarray) -> np.ndarray:
    return best_links(owner, value, 2) & ~best_links(owner, value)
