"""What becomes of labels that another program has made: they stay as they are, or are post-processed."""

from collections.abc import Callable
from typing import Any

import numpy as np
from skimage.segmentation import relabel_sequential

from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment import morphology
from napari_vtl.segment.look import FALLBACK_DIAMETER, Look, tidy, typical
from napari_vtl.segment.normalise import Frame, normalise
from napari_vtl.segment.postprocess import (
    ALREADY_PARTED,
    parts_as_they_are,
    past_margin,
    shape_and_sift,
    tighten,
)
from napari_vtl.segment.sample import take_sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.step import Segmenter, Step

# For the settings that are `auto`: nothing is done that has not been asked for.
_IDLE = {"threshold": 0.5, "min_peak": 0.0, "edge_level": 0.0, "opening": 0.0, "erosion": 0.0}
_MOST_MEASURED = 200


def outside_segmenter(
    find: Callable[..., np.ndarray],
    keys: tuple[str, ...],
    look: Callable[..., Look],
    tunable: tuple[str, ...] = (),
) -> Segmenter:
    """Around `find(frame, settings, scale)`, which gives labels and reads the settings `keys`."""

    def regions(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
        return _numbered(find(frame, settings, scale))

    return Segmenter(
        steps=(
            Step("regions", "As they were found", regions, ("frame",), keys),
            Step("filtered", "", _inside, ("regions",), ()),
            ALREADY_PARTED,
        ),
        look=look,
        estimate=lambda sample, settings, look: _IDLE,
        tunable=(*tunable, "postprocess", "min_width", "closing"),
        unprocessed=Step("labels", "Cells", _as_they_are, ("regions", "frame"), ("edge_margin",)),
    )


def typical_width(found: Detections) -> float:
    rows = range(0, len(found), max(len(found) // _MOST_MEASURED, 1))
    widths = np.array([morphology.width(found.outline(row).mask) for row in rows])
    return tidy(typical(widths, widths)) if len(widths) else FALLBACK_DIAMETER


def postprocessed(found: Detections, movie: Movie | None, given: SegmentSettings, job: Job) -> Detections:
    """The cells of label images, after the same steps as a segmenter's if `postprocess` is on."""
    if not (given.postprocess and found.has_outlines):
        return found
    grid = found.grid
    values: dict[str, Any] = _IDLE | {
        "cell_diameter": typical_width(found),
        "second_watershed.virtual_planes": 0,
    }
    settings = given.changed({key: value for key, value in values.items() if given.value(key) == AUTO})
    levels = take_sample(movie, job).levels if movie else None

    def cells_in(number: int) -> Detections:
        labels, scale = found.label_frame(number), Scale.of_frame(grid, number, settings)
        inside = _inside(labels, settings, scale)
        frame = normalise(movie.read(number), levels) if movie and levels else Frame(inside)
        cells = tighten(
            parts_as_they_are(labels, frame, inside, settings, scale), frame, inside, settings, scale
        )
        return Detections.from_labels(
            grid, number, shape_and_sift(cells, frame, frame, inside, settings, scale)
        )[0]

    return Detections.concatenate(grid, job.map("Post-processing", cells_in, range(grid.frame_count)))


def _numbered(labels: np.ndarray) -> np.ndarray:
    return relabel_sequential(labels.astype(np.int64))[0].astype(np.int32)


def _inside(labels: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return (labels > 0).astype(np.float32)


def _as_they_are(labels: np.ndarray, frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """But for those that lie outside the region, or in the margin."""
    seen = labels if frame.missing is None else labels * ~frame.missing
    inner = seen[past_margin(settings.edge_margin, np.zeros(2, int), frame)]
    return _numbered(seen * (np.bincount(inner.ravel(), minlength=labels.max() + 1) > 0)[seen])
