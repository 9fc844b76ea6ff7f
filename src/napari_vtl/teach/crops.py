"""Batches of small crops from the sheets, each turned, stretched and lit anew."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from napari_vtl.segment.network.channels import SIZE_UNIT, channels
from napari_vtl.simulate.stills.chance import Chance
from napari_vtl.teach.answers import Answers
from napari_vtl.teach.directions import directions
from napari_vtl.teach.neighbours import Neighbours

CROP, BATCH = 96, 6
_AT_EXAMPLES = 0.7  # the share of crops that are cut at something that the user has marked
_OFF_SIZE = 0.08  # the share that are much too large or small, so that it can still tell the cells' size
_CELLS_FIRST = 0.3  # of those, the share at a cell however many the mistakes are
_DIMMED, _CROWDED = 0.25, 0.4  # the shares that are dimmed, and that get copies of examples
_MOST_COPIES = 3


class Crops:
    def __init__(self, answers: Sequence[Answers], detail: float, chance: Chance) -> None:
        self._answers, self._detail, self._chance = answers, detail, chance
        self._cells = [(one, pixels) for one in answers for pixels in one.cells]
        self._mistakes = [(one, pixels) for one in answers for pixels in one.mistakes]
        self._neighbours = Neighbours(answers, chance)

    def batch(self) -> dict[str, np.ndarray]:
        crops = [self._crop() for _ in range(BATCH)]
        return {name: np.stack([crop[name] for crop in crops]) for name in crops[0]}

    def _crop(self) -> dict[str, np.ndarray]:
        chance = self._chance
        off_size = chance.happens(_OFF_SIZE)
        zoom = chance.between(1.5, 2.5) ** chance.sign() if off_size else chance.between(0.8, 1.25)
        said = [*self._cells, *self._mistakes]
        if said and chance.happens(_AT_EXAMPLES):
            said = self._cells if self._cells and chance.happens(_CELLS_FIRST) else said
            answers, pixels = said[chance.integers(len(said))]
            centre = pixels[chance.integers(len(pixels))] + chance.uniform(-0.2, 0.2, 2) * CROP / zoom
        else:
            answers = self._answers[int(chance.integers(len(self._answers)))]
            centre = chance.uniform(0.1, 0.9, 2) * answers.labels.shape
        angle = chance.uniform(0, 2 * np.pi) if chance.happens(0.6) else chance.integers(4) * np.pi / 2
        stretch = chance.between(0.87, 1.15)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        matrix = turn * [stretch * chance.sign(), 1 / stretch] / zoom
        affine = np.column_stack([matrix, centre[::-1] - matrix @ np.full(2, (CROP - 1) / 2)])

        def warped(image: np.ndarray, how: int, border: int = cv2.BORDER_CONSTANT) -> np.ndarray:
            flags = how | cv2.WARP_INVERSE_MAP
            return cv2.warpAffine(image, affine, (CROP, CROP), flags=flags, borderMode=border)

        labels = warped((answers.labels + 1).astype(np.float32), cv2.INTER_NEAREST).astype(np.int32)
        shown, labels = labels > 0, np.maximum(labels - 1, 0)
        gain = chance.between(0.1, 0.7) if chance.happens(_DIMMED) else chance.between(0.7, 1.4)
        planes = np.stack([warped(one, cv2.INTER_CUBIC, cv2.BORDER_REFLECT) for one in answers.sheet.planes])
        known = warped(answers.known, cv2.INTER_NEAREST)
        for _ in range(chance.integers(1, _MOST_COPIES + 1) if chance.happens(_CROWDED) else 0):
            self._neighbours.add_one(answers.sheet.movie, matrix, planes, labels, known)
        return {
            "channels": np.concatenate([channels(self._lit(plane, gain)) for plane in planes]) * shown,
            "inside": (labels > 0).astype(np.float32)[None],
            "directions": directions(labels),
            "known": (known * shown)[None],
            "size": np.float32(math.log(self._detail * zoom / SIZE_UNIT)),
            "weight": np.float32(0.2 if off_size else 1),
        }

    def _lit(self, plane: np.ndarray, gain: float) -> np.ndarray:
        """A dim cell has as much noise as a bright one, so some of what dimming takes away is put back."""
        noise = 1.05 * float(np.median(np.abs(np.diff(plane[::4]))))
        added = self._chance.uniform(0, 1) * noise * math.sqrt(max(1 - gain**2, 0.2))
        return (gain * plane + self._chance.normal(0, added, plane.shape)).astype(np.float32)
