"""An endless stream of crops to learn from, real and simulated, with what the network should say of each."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from napari_vtl.segment.network.channels import SIZE_UNIT, above_background, channels
from napari_vtl.segment.normalise import measure_levels, normalise
from napari_vtl.simulate.stills.camera import record
from napari_vtl.simulate.stills.chance import Chance, soften
from napari_vtl.simulate.stills.layout import Layout
from napari_vtl.simulate.stills.still import Still, picture_of, simulate_still
from napari_vtl.teach.directions import directions
from network_training.stills import SETS, read_set, typical_width

CROP = 128
BATCH = 8
USUAL_WIDTHS = (17, 40)  # px, at which cells are to be outlined; at others the network need only say so
SOURCES = {"simulated": 58, "usiigaci": 20, "bbbc038": 12, "bbbc039": 6, "tissue-nuclei": 7}
KINDS = {
    "nuclei": 21,
    "round": 5,
    "amoeboid": 8,
    "spread": 8,
    "spindle": 14,
    "branched": 7,
    "sheet": 15,
    "yeast": 12,
    "rods": 9,
    "real outlines": 5,
}
_SCENE = 176
_SCENES_KEPT = 1500
_SCENES_AT_FIRST = 150
_NEW_SCENE = 0.4  # the chance of one more before a batch: each is then seen seven times, by different cameras


@dataclass(frozen=True, eq=False)
class _Picture:
    image: np.ndarray
    labels: np.ndarray
    width: float


class Examples:
    def __init__(self, folder: Path, chance: Chance) -> None:
        self.chance = chance
        self.real = {
            name: [
                _shrunk(image, labels)
                for image, labels in read_set(folder, name, held_out=False)
                if labels.any()
            ]
            for name in SETS
        }
        self.scenes: deque[tuple[Still, float]] = deque(maxlen=_SCENES_KEPT)

    def batches(self) -> Iterator[dict[str, np.ndarray]]:
        while True:
            while len(self.scenes) < _SCENES_AT_FIRST or self.chance.happens(_NEW_SCENE):
                self.scenes.append(self._scene())
            examples = [self.example() for _ in range(BATCH)]
            yield {name: np.stack([example[name] for example in examples]) for name in examples[0]}

    def example(self) -> dict[str, np.ndarray]:
        chance, source = self.chance, self.chance.one_of(SOURCES)
        crop, shown = self._simulated() if source == "simulated" else self._real(source)
        if chance.happens(0.12):  # a narrow frame, or one that is padded to fit the layers
            shown[:, chance.integers(40, CROP) :] = False
        # A brighter cell or speck elsewhere in the movie sets the scale.
        gain = chance.between(0.12, 1) if chance.happens(0.45) else chance.between(0.7, 1.3)
        turn, mirror = chance.integers(4), chance.sign()
        image, labels, shown = (
            np.ascontiguousarray(np.rot90(part, turn)[::mirror])
            for part in (crop.image, crop.labels * shown, shown)
        )
        usual = 0.8 * USUAL_WIDTHS[0] <= crop.width <= 1.25 * USUAL_WIDTHS[1]
        return {
            "channels": channels(above_background(image * np.float32(gain))) * shown,
            "inside": (labels > 0).astype(np.float32)[None],
            "directions": directions(labels),
            "known": shown.astype(np.float32)[None],
            "size": np.float32(math.log(crop.width / SIZE_UNIT)),
            "weight": np.float32(1 if usual else 0.4),
        }

    def _width(self) -> float:
        ranges = {USUAL_WIDTHS: 86, (6, USUAL_WIDTHS[0]): 6, (USUAL_WIDTHS[1], 110): 8}
        return self.chance.between(*self.chance.one_of(ranges))

    def _scene(self) -> tuple[Still, float]:
        """Drawn a little larger than it is shown, for finer outlines and texture."""
        chance, kind, width = self.chance, self.chance.one_of(KINDS), 1.2 * self._width()
        if kind != "real outlines":
            still = simulate_still(chance, kind, side=_SCENE, diameter=width)
        else:
            labels = self._cut(self._pick("usiigaci"), width, _SCENE)[0].labels
            still = picture_of(chance, Layout("spread", width, labels, np.zeros(labels.max() + 1, bool)))
        return still, width

    def _simulated(self) -> tuple[_Picture, np.ndarray]:
        chance = self.chance
        still, width = self.scenes[chance.integers(len(self.scenes))]
        side = int(chance.integers(CROP, _SCENE + 1))
        box = tuple(slice(start, start + side) for start in chance.integers(0, _SCENE - side + 1, 2))
        width *= CROP / side
        # Small cells reach the network enlarged, with their noise.
        coarse = chance.happens(0.28)
        pixels = round(CROP * np.clip(chance.between(9, 22) / width, 0.3, 1)) if coarse else CROP
        light = cv2.resize(still.light[box], (pixels, pixels), interpolation=cv2.INTER_AREA)
        image = _normalised(
            record(chance, light, still.contrast, banded=chance.happens(0.4 if coarse else 0.08))
        )
        image = cv2.resize(image, (CROP, CROP), interpolation=cv2.INTER_CUBIC)
        labels = cv2.resize(still.labels[box], (CROP, CROP), interpolation=cv2.INTER_NEAREST_EXACT)
        return _Picture(image, labels, width), np.ones((CROP, CROP), bool)

    def _real(self, name: str) -> tuple[_Picture, np.ndarray]:
        chance = self.chance
        crop, shown = self._cut(self._pick(name), self._width(), CROP)
        image = crop.image
        if name == "usiigaci" and chance.happens(0.4):
            image = _through_other_optics(chance, image, crop.width)
        if chance.happens(0.25):
            image = soften(image, chance.between(0.5, 0.06 * crop.width + 0.5))
        if chance.happens(0.4) and crop.labels.any():
            contrast = np.percentile(np.abs(image[crop.labels > 0] - np.median(image)), 60) + 0.01
            image = record(chance, image, contrast, most_noise=0.25) * np.float32(contrast)
        return _Picture(image, crop.labels, crop.width), shown

    def _pick(self, name: str) -> _Picture:
        return self.real[name][self.chance.integers(len(self.real[name]))]

    def _cut(self, picture: _Picture, width: float, side: int) -> tuple[_Picture, np.ndarray]:
        """A turned and stretched crop near a cell, and which of its pixels lie in the picture."""
        chance, shape = self.chance, np.array(picture.labels.shape)
        step = picture.width / width
        places = chance.integers(0, shape, (40 if chance.happens(0.72) else 1, 2))
        centre = places[np.argmax(picture.labels[tuple(places.T)] > 0)] + chance.normal(
            0, 0.2 * side * step, 2
        )
        reach = np.minimum(0.5 * side * step, shape / 2)
        centre = np.clip(centre, reach, shape - reach)[::-1]
        angle, stretch = chance.uniform(0, 2 * np.pi) * chance.happens(0.7), chance.between(0.85, 1.18)
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * [
            stretch,
            1 / stretch,
        ]

        def warped(source: np.ndarray, finer: int, how: int, border: int) -> np.ndarray:
            matrix, size = turn * step / finer, side * finer
            affine = np.column_stack([matrix, centre - matrix @ np.full(2, (size - 1) / 2)])
            return cv2.warpAffine(
                source, affine, (size, size), flags=how | cv2.WARP_INVERSE_MAP, borderMode=border
            )

        image = warped(
            picture.image,
            math.ceil(step - 0.1) or 1,
            cv2.INTER_CUBIC if step < 0.9 else cv2.INTER_LINEAR,
            cv2.BORDER_REFLECT,
        )
        image = cv2.resize(image, (side, side), interpolation=cv2.INTER_AREA)
        labels = warped(picture.labels + np.uint16(1), 1, cv2.INTER_NEAREST, cv2.BORDER_CONSTANT).astype(
            np.int32
        )
        return _Picture(image, np.maximum(labels - 1, 0), width), labels > 0


def _shrunk(image: np.ndarray, labels: np.ndarray) -> _Picture:
    """No larger than any crop needs it."""
    width = typical_width(labels)
    zoom = min(60 / width, 1)
    size = [round(n * zoom) for n in image.shape[::-1]]
    image = cv2.resize(_normalised(image), size, interpolation=cv2.INTER_AREA)
    labels = cv2.resize(labels.astype(np.uint16), size, interpolation=cv2.INTER_NEAREST_EXACT)
    return _Picture(image, labels, width * zoom)


def _normalised(image: np.ndarray) -> np.ndarray:
    return normalise(image, measure_levels([image])).image


def _through_other_optics(chance: Chance, image: np.ndarray, width: float) -> np.ndarray:
    """Real cells' texture as a negative, in relief as in DIC, or by its fine detail as in bright field."""
    image = image - np.median(image)
    look = chance.one_of({"negative": 1, "relief": 1, "detail": 1.5})
    if look == "relief":
        image = 2.5 * np.gradient(soften(image, 0.7), axis=0) + chance.uniform(0, 0.3) * image
    elif look == "detail":
        image = 2 * (image - soften(image, max(chance.between(0.03, 0.1) * width, 0.8)))
    return (image * (-1 if look == "negative" else chance.sign())).astype(np.float32)
