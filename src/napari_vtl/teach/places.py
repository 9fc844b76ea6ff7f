"""Where another example would help most: where two networks that learned from different ones disagree."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from napari_vtl.segment.blur import blur
from napari_vtl.segment.network.runtime import Maps
from napari_vtl.teach.sheets import Sheet

_MOST = 8
_EACH_SHEET = 2
_SMOOTHING, _APART = 7.0, 45  # px, as the network sees them
_SIDE = 12  # a cell that the side cuts makes a poor example
_LEAST = 0.1  # less disagreement than this is about where an outline runs, by a pixel


class Place(NamedTuple):
    movie: int
    frame: int
    position: tuple[int, ...]  # (z,) y, x in pixels


def doubtful_places(sheets: Sequence[Sheet], ones: Sequence[Maps], others: Sequence[Maps]) -> list[Place]:
    """The most doubtful first."""
    found = []
    for sheet, one, other in zip(sheets, ones, others, strict=True):
        if sheet.complete:
            continue
        astray = cv2.resize(np.linalg.norm(one.directions - other.directions, axis=0), one.chance.shape[::-1])
        doubt = np.abs(one.chance - other.chance) + np.minimum(one.chance, other.chance) * astray
        doubt = blur(doubt, _SMOOTHING) * ~((sheet.labels > 0) | sheet.empty | sheet.blind)
        doubt = np.pad(doubt[_SIDE:-_SIDE, _SIDE:-_SIDE], _SIDE) if min(doubt.shape) > 2 * _SIDE else doubt
        for _ in range(_EACH_SHEET):
            y, x = (int(n) for n in np.unravel_index(doubt.argmax(), doubt.shape))
            position = (sheet.plane, round(sheet.rows[y]), round(sheet.columns[x]))[-len(sheet.shape) :]
            found.append((float(doubt[y, x]), Place(sheet.movie, sheet.frame, position)))
            doubt[max(y - _APART, 0) : y + _APART, max(x - _APART, 0) : x + _APART] = 0
    return [place for doubt, place in sorted(found, reverse=True)[:_MOST] if doubt > _LEAST]
