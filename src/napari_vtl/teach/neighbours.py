"""Copies of the examples, set beside other cells in a crop.

A dozen examples seldom show a dim cell that touches a bright one, or the crowd at the end of the movie.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from napari_vtl.simulate.stills.chance import Chance
from napari_vtl.teach.answers import Answers

_MARGIN = 6  # px around a cell, as the network sees them, that are cut out with it
_HALO = np.ones((5, 5), np.uint8)  # of which so much is copied
_MOST_HIDDEN = 0.2  # of a copy, behind the cells that are there
_TRIES = 4
_BRIGHTEST = 1.4  # times its own contrast, since its noise grows too


@dataclass(frozen=True, eq=False)
class _Cutout:
    planes: np.ndarray
    mask: np.ndarray
    contrast: float


class Neighbours:
    """Each movie's examples stay in that movie."""

    def __init__(self, answers: Sequence[Answers], chance: Chance) -> None:
        self._chance = chance
        self._cutouts: dict[int, list[_Cutout]] = {}
        for one in answers:
            for pixels in one.cells:
                start, stop = pixels.min(axis=0) - _MARGIN, pixels.max(axis=0) + _MARGIN + 1
                if (start >= 0).all() and (stop <= one.labels.shape).all():
                    planes = one.sheet.planes[:, start[0] : stop[0], start[1] : stop[1]]
                    mask = np.zeros(planes.shape[1:], np.float32)
                    mask[tuple((pixels - start).T)] = 1
                    contrast = float(np.abs(cv2.blur(planes[0], (3, 3)))[mask > 0].mean()) + 1e-6
                    self._cutouts.setdefault(one.sheet.movie, []).append(_Cutout(planes, mask, contrast))

    def add_one(
        self, movie: int, turn: np.ndarray, planes: np.ndarray, labels: np.ndarray, known: np.ndarray
    ) -> None:
        """To a crop, in place. It is turned by the crop's own matrix, so that shadows fall the same way."""
        chance, cutouts = self._chance, self._cutouts.get(movie)
        if not cutouts or not labels.any():
            return
        cutout, taken = cutouts[chance.integers(len(cutouts))], np.argwhere(labels)
        middle = (np.array(cutout.mask.shape[::-1]) - 1) / 2
        radius = math.sqrt(cutout.mask.sum() / math.pi / abs(np.linalg.det(turn)))

        def placed(image: np.ndarray, at: np.ndarray) -> np.ndarray:
            affine = np.column_stack([turn, middle - turn @ at[::-1]])
            flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
            return cv2.warpAffine(image, affine, labels.shape[::-1], flags=flags)

        for _ in range(_TRIES):
            angle = chance.uniform(0, 2 * np.pi)
            away = chance.uniform(1, 2) * radius * np.array([np.sin(angle), np.cos(angle)])
            at = taken[chance.integers(len(taken))] + away
            mask = placed(cutout.mask, at) > 0.5
            if mask.any() and np.mean(labels[mask] > 0) <= _MOST_HIDDEN:
                break
        else:
            return
        free = labels == 0
        weight = cv2.blur(cv2.dilate(mask.astype(np.float32), _HALO) * free, (3, 3))
        # As dim or as bright as any of the examples.
        contrasts = [one.contrast for one in cutouts]
        gain = min(chance.between(0.7 * min(contrasts), max(contrasts)) / cutout.contrast, _BRIGHTEST)
        for plane, own in zip(planes, cutout.planes, strict=True):
            # The crop's own background gives back the noise that dimming takes away.
            behind = math.sqrt(max(1 - gain**2, 0)) * (plane - cv2.blur(plane, (5, 5)))
            plane += weight * (gain * placed(own, at) + behind - plane)
        labels[mask & free] = labels.max() + 1
        known[free & (weight > 0.8)] = 1
