"""Following a cell through the images, from frame to frame, where the tracks do not have it."""

from collections.abc import Iterator

import numpy as np

from napari_vtl.model.lineage import Lineage
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.images import Look, Match

LIKE = 0.35  # the likeness from which a place may be the cell
MOST_PIXELS = 2e8  # that are read for one trace, so that a large stack does not keep the user waiting


def trace(
    evidence: Evidence, lineage: Lineage, look: Look, frame: int, near: np.ndarray, direction: int, most: int
) -> Iterator[Match]:
    """A match in each frame from this one on, until the cell is lost twice running or leaves the view."""
    images, grid = evidence.images, lineage.grid
    if images is None:
        return
    reach = max(images.radius, 2 * evidence.usual_step)
    most = min(most, max(int(MOST_PIXELS / np.prod(grid.shape)), 3))
    faint: list[Match] = []
    for number in range(frame, frame + direction * most, direction):
        if not 0 <= number < grid.frame_count:
            return
        match = images.find(look, lineage, number, near, reach)
        if not is_in_view(evidence, lineage, match.position) or (faint and match.likeness <= LIKE):
            return
        if match.likeness <= LIKE:
            faint = [match._replace(position=near)]
            continue
        yield from [*faint, match]
        near, faint = match.position, []


def is_in_view(evidence: Evidence, lineage: Lineage, positions: np.ndarray) -> np.ndarray:
    """Whether a cell there would reach past the margin in which none are sought."""
    inside = np.minimum(positions, lineage.grid.shape - positions)[..., -2:].min(axis=-1)
    return inside > evidence.margin - 0.7 * evidence.usual_body
