"""Outlines that someone vouches for, against which a segmentation is scored."""

from dataclasses import dataclass

from napari_vtl.model.detections import Detections


@dataclass(frozen=True)
class OutlineTruth:
    """The true outlines of some or all cells in one frame, or in one z-plane of it: one `man_seg` file.

    Every row of `regions` counts, whatever its own frame number. With a `plane`, the regions are
    flat: their grid has the shape (y, x).
    """

    frame: int
    plane: int | None
    regions: Detections
