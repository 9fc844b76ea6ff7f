"""What the network should say of a sheet, and how far that is known.

What the user has not painted is unknown. With nothing but cells to learn from, a network would soon call
everything a cell, so its own confident guesses fill in the rest, with less weight and ever anew.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from napari_vtl.optimize.halves import Half
from napari_vtl.segment.network.gathering import gather
from napari_vtl.segment.network.runtime import Maps
from napari_vtl.segment.network.taught import THRESHOLD
from napari_vtl.teach.markers import check_guesses
from napari_vtl.teach.sheets import Sheet

# Lengths are in the network's pixels, of which a cell is about 30 wide.
_BESIDE = 2.5  # this near an example there is no cell, or at most the rim of another
_AROUND = 7.0  # nor this near, unless the network sees one
_RIM = 2.0  # of a guess, which is left open: only the examples say where an outline runs
_THICK = 4.0  # what a guess has beyond an example may be another cell if it is this deep
_UNMARKED = 15.0  # from the frame's side
_SURE = 0.7  # the confidence from which a guess is taken for a cell
_CLEAR = 0.15  # the chance below which it is taken for background
_GUESSED = 0.3  # the weight of either


@dataclass(frozen=True, eq=False)
class Answers:
    sheet: Sheet
    labels: np.ndarray
    known: np.ndarray  # a weight from 0 to 1
    cells: list[np.ndarray]  # the pixels (y, x) of each example
    mistakes: list[np.ndarray]  # and of each stroke, and each guess that markers show to be wrong


def answers_for(sheet: Sheet, maps: Maps, half: Half | None, trust: float) -> Answers:
    """From the examples in one half, or all. `trust` is how far to believe where the maps show no cell."""
    labels, empty, here = sheet.labels, sheet.empty, np.ones(sheet.labels.shape, bool)
    if half:
        labels = labels * half.holds(sheet.centres[:, half.axis], sheet.shape)[labels]
        here &= half.holds(sheet.rows[:, None] if half.axis == -2 else sheet.columns, sheet.shape)
        empty = empty & here
    inside, guess = labels > 0, gather(maps, maps.chance, THRESHOLD)
    distance, seen = _distance_to(inside), guess.labels > 0

    def share_in(mask: np.ndarray) -> np.ndarray:
        return np.bincount(guess.labels[mask], minlength=len(guess.area)) / np.maximum(guess.area, 1)

    apart = (share_in(inside) < 0.15) & (share_in(empty) < 0.15)
    others = seen & apart[guess.labels]
    beyond = _distance_to(_distance_to(~seen | inside | others) > _THICK) <= _THICK
    sure = others & (guess.confidence >= _SURE)[guess.labels] & ~inside

    known = np.where(_distance_to(maps.chance > _CLEAR) > _RIM, _GUESSED * trust, 0).astype(np.float32)
    known[(distance <= _AROUND) & (_distance_to(others | beyond) > _RIM)] = 1
    known[sure] = _GUESSED * (_distance_to(~seen)[sure] > _RIM)
    known[(distance <= _BESIDE) & ~sure] = 1
    if sheet.complete:
        # People often leave out the cells that the frame's side cuts, and those in its rim.
        cut = (share_in(_sides_of_frame(sheet) | sheet.blind) > 0) & apart & (guess.confidence >= _SURE)
        unsaid = ~here | (seen & cut[guess.labels]) | ((sheet.labels > 0) & ~inside)
        known[~unsaid], sure = 1, sure & unsaid
    known[sheet.blind & ~sure & (distance > _BESIDE)] = 0
    known[inside | empty] = 1
    merged = np.where(sure & ~empty, guess.labels + np.int32(len(sheet.centres)), labels)
    mistakes = empty
    if sheet.markers is not None and not sheet.complete:
        checked = check_guesses(guess, sheet.markers)
        unsaid = here & ~empty & (distance > _BESIDE) & ~(seen & ~others)
        marked = unsaid & (checked.labels > 0)
        merged[marked] = checked.labels[marked] + merged.max()
        known[marked] = np.maximum(
            known[marked], _GUESSED * (_distance_to(checked.labels == 0)[marked] > _RIM)
        )
        # Ground truth leaves out the cells near the frame's sides.
        at_side = share_in(_distance_to(_sides_of_frame(sheet) | sheet.blind) < _UNMARKED) > 0
        false = unsaid & checked.false & ~at_side[guess.labels]
        merged[false], known[false] = 0, 1
        known[unsaid & checked.unknown] = 0
        mistakes = empty | false | (marked & ~seen)
    mistakes = cv2.connectedComponents(mistakes.astype(np.uint8))[1]
    return Answers(sheet, merged.astype(np.int32), known, _pixels_of(labels), _pixels_of(mistakes))


def _distance_to(mask: np.ndarray) -> np.ndarray:
    return cv2.distanceTransform((~mask).astype(np.uint8), cv2.DIST_L2, 5)


def _sides_of_frame(sheet: Sheet) -> np.ndarray:
    (rows, columns), sides = (sheet.rows, sheet.columns), []
    for places, length in zip((rows, columns), sheet.shape[-2:], strict=True):
        sides.append(np.minimum(places, length - 1 - places) < max(places[1] - places[0], 1))
    return sides[0][:, None] | sides[1]


def _pixels_of(labels: np.ndarray) -> list[np.ndarray]:
    pixels, values = np.argwhere(labels), labels[labels > 0]
    order = np.argsort(values, kind="stable")
    return np.split(pixels[order], np.flatnonzero(np.diff(values[order])) + 1) if len(values) else []
