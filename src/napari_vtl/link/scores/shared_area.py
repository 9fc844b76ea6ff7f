"""What the area that two regions share says about a cell passing from one to the other.

Where cells touch and part in ever new groups, no region looks like any in the next frame. But a cell stays
over its own pixels, so a cell's worth of shared area means that a cell has passed, whatever the regions are.
"""

import numpy as np
from scipy import special

from napari_vtl.link import constants
from napari_vtl.link.scores.ranking import best_links
from napari_vtl.link.scores.regions import Regions
from napari_vtl.link.trellis import NONE, Links, find_pairs


class SharedArea:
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
        self.usable = kept >= constants.LEAST_KEPT
        shared = (
            overlap * (size[source] + size[target]) / (1 + overlap) / kept if self.usable else 0 * overlap
        )
        # In a sheet of cells every move spills over the neighbours, and only what exceeds that counts.
        second = _second_best(target, shared)
        shared -= constants.SPILL * np.quantile(shared[second], 0.75) if second.any() else 0
        source, target, shared = source[shared > 0], target[shared > 0], shared[shared > 0]

        part = shared / np.minimum(np.minimum(size[source], size[target]), typical_size[target])
        score = -constants.SCORE_PER_PART * np.maximum(constants.WHOLE_PART - part, 0)
        self._parts = source[part > constants.LEAST_PART], target[part > constants.LEAST_PART]
        self._part_score = np.append(score[part > constants.LEAST_PART], -np.inf).astype(np.float32)

        # From 0 to 1: how surely a region hands a cell's worth to a second region, or takes one in.
        cells = shared / typical_size[target]
        self.parts_into_two, self.forms_from_two = np.zeros((2, len(regions)))
        for whole, sureness in ((source, self.parts_into_two), (target, self.forms_from_two)):
            second = _second_best(whole, cells)
            sureness[whole[second]] = special.expit(
                (cells[second] - constants.SECOND_CELL_AREA) / constants.SECOND_CELL_DOUBT
            )

    def passing_scores(self, links: Links) -> np.ndarray:
        """0 for a migration that a whole cell or piece surely makes, and lower with less shared area."""
        score = self._part_score[find_pairs(*self._parts, links.source, links.target)]
        return np.where(links.sister == NONE, score, -np.inf)

    def cluster_clues(self) -> np.ndarray:
        """How much each detection is seen to form from several cells, or to part into them."""
        # Clusters part as often as they form. What parts beyond that is cells dividing.
        not_dividing = min(1, self.forms_from_two.sum() / (self.parts_into_two.sum() + 1))
        return self.forms_from_two + constants.PARTING_WEIGHT * not_dividing * self.parts_into_two


def _second_best(owner: np.ndarray, value: np.ndarray) -> np.ndarray:
    return best_links(owner, value, 2) & ~best_links(owner, value)
