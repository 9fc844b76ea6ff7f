"""Where every cell has a marker, as in the TRA folder of ground truth, the guesses can be put right."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_vtl.segment.network.gathering import Cells

_REACH = 20  # px, as the network sees them, within which a missed cell may lie around its marker


class Checked(NamedTuple):
    labels: np.ndarray  # a cell for each marker
    false: np.ndarray  # where the guesses that have no marker are
    unknown: np.ndarray  # around the markers that were missed


def check_guesses(guess: Cells, markers: np.ndarray) -> Checked:
    """A guess with several markers is shared out among them."""
    labels, missed = np.zeros(markers.shape, np.int32), np.zeros(markers.shape, bool)
    owners: dict[int, list[int]] = {}
    for marker, box in enumerate(ndimage.find_objects(markers), 1):
        if box is not None:
            owner = int(np.bincount(guess.labels[box][markers[box] == marker]).argmax())
            owners.setdefault(owner, []).append(marker)
    boxes = ndimage.find_objects(guess.labels)
    for owner, own in owners.items():
        if owner == 0:
            missed = np.isin(markers, own)
            continue
        box = boxes[owner - 1]
        seeds, inside = markers[box] * np.isin(markers[box], own), guess.labels[box] == owner
        nearest = ndimage.distance_transform_edt(seeds == 0, return_distances=False, return_indices=True)
        labels[box][inside] = seeds[tuple(nearest)][inside]
    unknown = ndimage.distance_transform_edt(~missed) <= _REACH if missed.any() else missed
    false = (guess.labels > 0) & (labels == 0) & ~unknown
    return Checked(np.where(missed, markers, labels), false, unknown & ~missed & (labels == 0))
