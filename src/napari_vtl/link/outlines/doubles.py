"""What two cells in one outline look like. Each movie teaches that itself, with no annotation.

Examples of one cell are the regions that hold one track. Examples of two are those that hold more, and
pairs of neighbours that are fused on purpose.
"""

from typing import NamedTuple

import cv2
import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.outlines.hills import Relief
from napari_vtl.link.scores.contrast import log_ratios
from napari_vtl.link.scores.regions import frame_bounds, measure_regions
from napari_vtl.link.scores.scene import Scene
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_stack
from napari_vtl.model.movie import Movie
from napari_vtl.model.outline import Outline

_CROSS = cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3))


class Doubles(NamedTuple):
    evidence: np.ndarray  # for each row, the log ratio of how likely its looks are for two cells and for one
    rate: float  # the share of the found regions that hold several cells

    @property
    def commonness(self) -> float:
        """From 0 to 1, which it is in a movie where fused cells are no surprise."""
        return min(self.rate / constants.COMMON_DOUBLES, 1)


def learn_doubles(
    rows: Detections, scene: Scene, counts: np.ndarray, pairs: np.ndarray, movie: Movie | None, job: Job
) -> Doubles:
    """The first rows are the scene's, and hold `counts` cells. `pairs` has two rows of those that touch."""
    pairs = pairs[:, (counts[pairs] == 1).all(axis=0)]
    pairs = pairs[:, :: pairs.shape[1] // constants.MOST_FUSED_EXAMPLES + 1]
    made = len(rows) + np.arange(pairs.shape[1])
    one, two = np.flatnonzero(counts == 1), np.concatenate([np.flatnonzero(counts > 1), made])
    rate = max(float(np.mean(counts > 1)), constants.LEAST_DOUBLE_RATE)
    if min(len(one), len(two)) < constants.LEAST_DOUBLE_EXAMPLES:
        return Doubles(np.zeros(len(rows)), rate)

    shown, derived = rows.take(np.arange(len(scene))), np.arange(len(scene), len(rows))
    outlines = [
        *map(rows.outline, derived.tolist()),
        *(Outline.union(map(rows.outline, pair)) for pair in pairs.T),
    ]
    frames = rows.frame[np.concatenate([derived, pairs[0]])]
    shown.append(Detections.from_outlines(rows.grid, frames, list(map(_closed, outlines)), Made.DERIVED))
    traits = _traits(shown, scene, movie, job)
    evidence = log_ratios(traits, one, two)
    if len(made) >= constants.LEAST_DOUBLE_EXAMPLES:
        # Half of all doubles look more so than the median one, and hardly any single cell does.
        rate = max(rate, 2 * float(np.mean(evidence[one] > np.median(evidence[made]))))
    rate = min(rate, 0.5)
    # The doubles that the tracks overlooked were bad examples of one cell.
    plain = one[evidence[one] <= max(-np.log(rate), np.median(evidence[one]))]
    return Doubles(log_ratios(traits, plain, two)[: len(rows)], rate)


def _traits(rows: Detections, scene: Scene, movie: Movie | None, job: Job) -> np.ndarray:
    order = np.argsort(rows.frame, kind="stable")
    rows = rows.take(order)
    bounds = frame_bounds(rows.frame, rows.grid.frame_count)

    def measure(frame: int) -> np.ndarray:
        relief = Relief(None if movie is None else movie.read(frame), rows.grid, scene.diameter)
        return relief.traits(rows, np.arange(bounds[frame], bounds[frame + 1]))

    hills = np.concatenate(list(job.map("Looking at the outlines", measure, range(rows.grid.frame_count))))
    hills[:, 3:5] /= np.median(hills[:, 4]) or 1  # heights, as shares of a typical cell's
    regions = measure_regions(rows, None, job)
    size = regions.form[:, 0] - scene.typical_log_size(regions.frame)
    traits = np.column_stack([size, regions.stretch, regions.fullness, np.log(hills + constants.HILL_FLOORS)])
    return traits[np.argsort(order)]


def _closed(outline: Outline) -> Outline:
    """As if the segmenter had never parted it, so without a line of background within."""
    planes = [
        cv2.morphologyEx(plane, cv2.MORPH_CLOSE, _CROSS, borderValue=0) | plane
        for plane in as_stack(outline.mask).view(np.uint8)
    ]
    return Outline(outline.start, np.reshape(planes, outline.mask.shape) > 0)
