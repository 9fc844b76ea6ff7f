"""How well outlines agree with true ones: SEG and its relaxed form (thesis §5.5.5)."""

from collections.abc import Callable, Sequence

import numpy as np

from napari_vtl.evaluate.matching import cells_by_frame
from napari_vtl.evaluate.overlaps import find_overlaps
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.truth import OutlineTruth


def jaccard_indices(truth: OutlineTruth, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each true region, the Jaccard index of its match in a frame's labels, and the best of any label."""
    if truth.plane is not None:
        planes = labels if labels.ndim == 3 else labels[None]
        if not 0 <= truth.plane < len(planes):
            raise VtlError(
                f"The ground truth has outlines in z-plane {truth.plane}, "
                f"but the result's last plane is {len(planes) - 1}."
            )
        labels = planes[truth.plane]
    if labels.shape != truth.regions.grid.shape:
        raise VtlError(
            f"The true outlines of frame {truth.frame} have the shape {truth.regions.grid.shape}, "
            f"but the result has {labels.shape}."
        )
    labels = np.require(labels, np.int32, ["C", "W"])
    overlaps = find_overlaps(truth.regions, np.arange(len(truth.regions)), labels)
    found_size = np.bincount(labels[labels > 0])[overlaps.found + 1]
    jaccard = overlaps.shared / (overlaps.true_size + found_size - overlaps.shared)
    strict, relaxed = np.zeros((2, len(truth.regions)))
    strict[overlaps.true[overlaps.covers]] = jaccard[overlaps.covers]
    np.maximum.at(relaxed, overlaps.true, jaccard)
    return strict, relaxed


def segmentation_scores(
    label_frame: Callable[[int], np.ndarray], outlines: Sequence[OutlineTruth], job: Job | None = None
) -> dict[str, float]:
    """`label_frame` is that of a `Lineage` or of `Detections`, so untracked outlines can be scored too."""
    job = job or Job()
    indices = [np.zeros((2, 0))]
    labels, frame = np.zeros(0), None
    for done, truth in enumerate(sorted(outlines, key=lambda truth: truth.frame)):
        job.progress("Comparing outlines", done, len(outlines))
        if truth.frame != frame:  # the planes of a frame share one image
            labels, frame = label_frame(truth.frame), truth.frame
        indices.append(np.array(jaccard_indices(truth, labels)))
    strict, relaxed = np.concatenate(indices, axis=1)
    return {"SEG": float(strict.mean()), "SEG_relaxed": float(relaxed.mean())} if len(strict) else {}


def outline_truth(truth: Lineage) -> list[OutlineTruth]:
    """Every outline of a lineage whose outlines are exact, such as a simulated one."""
    return [
        OutlineTruth(frame, None, truth.detections.take(truth.nodes["outline"][outlined]))
        for frame, cells in cells_by_frame(truth).items()
        if len(outlined := cells[truth.sizes(cells) > 0])
    ]
