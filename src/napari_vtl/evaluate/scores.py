"""Every measure of a result in one call."""

from collections.abc import Sequence

import numpy as np

from napari_vtl.evaluate.aogm import aogm_scores
from napari_vtl.evaluate.biological import TOLERANCES, biological_scores
from napari_vtl.evaluate.matching import cells_by_frame, match_nodes
from napari_vtl.evaluate.overlaps import paint
from napari_vtl.evaluate.segmentation import segmentation_scores
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.truth import OutlineTruth

# The CTC ranks by the means of these pairs.
OVERALL = {"OP_CSB": ("SEG", "DET"), "OP_CTB": ("SEG", "TRA")} | {
    f"OP_CLB({i})": ("LNK", f"BIO({i})") for i in TOLERANCES
}


def score(
    result: Lineage,
    *,
    tracks: Lineage | None,
    outlines: Sequence[OutlineTruth] = (),
    max_distance: float | None = None,
    job: Job | None = None,
) -> dict[str, float]:
    """Score a result against true tracks, true outlines or both. An undefined measure is left out.

    `max_distance` is how far, in pixel widths, a cell without an outline may be from its true cell.
    """
    scores = _outline_scores(result, outlines, job) if outlines else {}
    if tracks is not None:
        matching = match_nodes(result, tracks, max_distance=max_distance, job=job)
        scores |= aogm_scores(matching) | biological_scores(matching)
    for name, (one, other) in OVERALL.items():
        if one in scores and other in scores:
            scores[name] = (scores[one] + scores[other]) / 2
    return scores


def _outline_scores(result: Lineage, outlines: Sequence[OutlineTruth], job: Job | None) -> dict[str, float]:
    cells = cells_by_frame(result)
    if cells and not result.sizes(result.select()).any():
        return {}
    last = max(truth.frame for truth in outlines)
    if last >= result.grid.frame_count:
        raise VtlError(
            f"The ground truth has outlines in frame {last}, "
            f"but the result's last frame is {result.grid.frame_count - 1}."
        )

    def label_frame(frame: int) -> np.ndarray:
        # Lineage.label_frame would search all nodes for every frame.
        return paint(result.detections, result.nodes["outline"][cells.get(frame, np.zeros(0, int))])

    return segmentation_scores(label_frame, outlines, job)
