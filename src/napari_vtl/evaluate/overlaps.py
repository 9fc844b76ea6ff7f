"""How many pixels the true and the found outlines of one frame share."""

from typing import NamedTuple

import numpy as np

from napari_vtl.io.tracks.markers import render_every_row
from napari_vtl.model import masks
from napari_vtl.model.detections import Detections
from napari_vtl.model.kernels import kernel


class Overlaps(NamedTuple):
    """One entry for each pair that shares a pixel. Both sides count from 0."""

    true: np.ndarray
    found: np.ndarray
    shared: np.ndarray
    true_size: np.ndarray

    @property
    def covers(self) -> np.ndarray:
        """The CTC's test for a match: more than half of the true outline."""
        return 2 * self.shared > self.true_size


def paint(regions: Detections, rows: np.ndarray) -> np.ndarray:
    """These rows labelled from 1. Outlines that overlap are drawn just as they are exported."""
    values = np.arange(1, len(rows) + 1)
    labels = regions.render(rows, values)
    # The exporter's search for hidden outlines is slow, and needless if each shows at or near its centre.
    centres = np.rint(regions.position[rows]).astype(np.int64).clip(0, np.array(labels.shape) - 1)
    doubtful = np.flatnonzero(labels[tuple(centres.T)] != values)
    if all(np.any(labels[regions.outline(rows[index]).box] == values[index]) for index in doubtful):
        return labels
    return render_every_row(regions, rows, values)


def find_overlaps(regions: Detections, rows: np.ndarray, found: np.ndarray) -> Overlaps:
    """Compare true `regions` with an int32 label image. Label 1 is reported as 0, and so on."""
    start, stop, _, _ = regions.packed(rows)
    true_labels = masks.as_stack(paint(regions, rows))
    pairs = _count_pairs(true_labels, masks.as_stack(found), start, stop, int(found.max()))
    true, label, shared = pairs.T
    true_size = np.bincount(true, shared)[true]
    hit = label > 0
    return Overlaps(true[hit], label[hit] - 1, shared[hit], true_size[hit])


@kernel
def _count_pairs(
    true: np.ndarray, found: np.ndarray, start: np.ndarray, stop: np.ndarray, top: int
) -> np.ndarray:
    """Rows of (true box, found label or 0, pixels). Only the pixels in the true boxes are visited."""
    pairs = []
    count = np.zeros(top + 1, np.int64)
    seen = np.zeros(top + 1, np.int64)
    for row in range(len(start)):
        seen_count = 0
        for z in range(max(start[row, 0], 0), min(stop[row, 0], true.shape[0])):
            for y in range(max(start[row, 1], 0), min(stop[row, 1], true.shape[1])):
                for x in range(max(start[row, 2], 0), min(stop[row, 2], true.shape[2])):
                    if true[z, y, x] == row + 1:
                        label = found[z, y, x]
                        if count[label] == 0:
                            seen[seen_count] = label
                            seen_count += 1
                        count[label] += 1
        for index in range(seen_count):
            pairs.append((row, seen[index], count[seen[index]]))
            count[seen[index]] = 0
    table = np.empty((len(pairs), 3), np.int64)
    for index in range(len(pairs)):
        table[index, 0], table[index, 1], table[index, 2] = pairs[index]
    return table
