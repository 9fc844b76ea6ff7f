"""Where the cells of a picture lie: alone, in clumps and bundles, or in a sheet."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from scipy.spatial import KDTree
from skimage.measure import label

from napari_vtl.simulate.stills.bodies import BODIES, Polygons, ball, rotation
from napari_vtl.simulate.stills.chance import Chance

KINDS = (*BODIES, "sheet")
_MOST_CELLS = 220
_SUBPIXEL = 4  # bits


@dataclass(frozen=True, eq=False)
class Layout:
    kind: str
    diameter: float  # of a typical cell, in pixels
    labels: np.ndarray
    dividing: np.ndarray  # by label: whether the cell has rounded up, or its chromatin has condensed


def lay_out(chance: Chance, kind: str, side: int, diameter: float) -> Layout:
    dish = _Dish(chance, side, diameter)
    if kind == "sheet":
        dish.grow_sheet()
    else:
        dish.seed(kind)
    return Layout(kind, diameter, _without_scraps(dish.labels), np.array(dish.dividing))


class _Dish:
    def __init__(self, chance: Chance, side: int, diameter: float) -> None:
        self.chance, self.side, self.diameter = chance, side, diameter
        self.labels = np.zeros((side, side), np.int32)
        self.depth = np.zeros((side, side), np.float32)  # a contested pixel goes to the cell it is deeper in
        self.places: list[tuple[np.ndarray, float, float]] = []  # each cell's centre, heading and width
        self.dividing = [False]

    def seed(self, kind: str) -> None:
        chance, walled = self.chance, kind in ("yeast", "rods")
        habit, spread = chance.random(), chance.uniform(0.04, 0.14 if kind == "rods" else 0.32)
        clumping = chance.uniform(0.6, 1) if walled else chance.uniform(0, 0.9)
        order = chance.uniform(0.5, 1) if kind in ("rods", "spindle") else 0
        overlap = chance.uniform(0.01, 0.08 if walled else 0.25)
        mitosis = 0 if walled else chance.uniform(0, 0.16)
        cover = chance.between(0.13, 1.1 if kind in ("yeast", "rods", "round", "nuclei") else 0.8)
        if sparse := chance.happens(
            0.3 if kind == "yeast" else 0.2
        ):  # much of a real frame is empty, and must stay so
            cover = chance.uniform(0, 0.07) * chance.happens(0.9)
        for _ in range(min(math.ceil(cover * self.side**2 / (0.785 * self.diameter**2)), _MOST_CELLS)):
            width, heading = self.diameter * chance.lognormal(0, spread), chance.uniform(0, 2 * np.pi)
            start, direction = chance.uniform(0, self.side, 2), chance.uniform(0, 2 * np.pi)
            if not self.places:
                start = start if sparse else (start + self.side) / 3
            elif chance.happens(clumping):
                start, beside, _ = self.places[chance.integers(len(self.places))]
                if chance.happens(order):
                    heading = beside + chance.normal(0, 0.15)
                    direction = beside + np.pi * chance.integers(2) if chance.happens(0.35) else direction
            if chance.happens(mitosis):
                self._divide(kind, width, heading, start, direction)
                continue
            mixed = kind in ("spread", "spindle", "branched", "amoeboid") and chance.happens(0.25)
            body = BODIES[chance.one_of({"spread": 1, "spindle": 1, "amoeboid": 1}) if mixed else kind]
            polygons = body(chance, habit)
            if kind == "rods":  # they grow in length only
                width *= math.sqrt(polygons[0][:, 0].max() / (1.41 * (1.6 + 3 * habit)))
            placed = self._slide_in(polygons, width, heading, start, direction, overlap)
            if placed and kind == "yeast" and chance.happens(0.55):
                bud = width * chance.uniform(0.25, 0.8)
                self._slide_in(ball(chance, habit), bud, heading, self.places[-1][0], heading + 0.5, 0.06)

    def grow_sheet(self) -> None:
        """A warped mosaic, with gaps where cells are left out."""
        chance, shape = self.chance, self.labels.shape
        stretch = math.sqrt(chance.between(1, 2.2))
        to_mosaic = rotation(chance.uniform(0, np.pi)) * [stretch, 1 / stretch] / (0.886 * self.diameter)
        warp = [chance.clouds(shape, size * self.diameter) for size in (1.6, 1.6, 0.35, 0.35)]
        coarse, fine = chance.uniform(0.05, 0.26), chance.uniform(0, 0.04)
        shift = np.stack([coarse * warp[i] + fine * warp[i + 2] for i in (0, 1)], axis=-1)
        points = (np.moveaxis(np.indices(shape), 0, -1) - self.side / 2) @ to_mosaic + shift
        reach = int(np.abs(points).max()) + 2
        centres = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T.astype(float)
        centres[:, 0] += 0.5 * (centres[:, 1] % 2)
        centres += chance.normal(0, chance.uniform(0.1, 0.33), centres.shape)
        if chance.happens(0.65):
            patches = chance.clouds((2 * reach + 1,) * 2, chance.uniform(1.5, 4)).ravel()
            centres = centres[patches >= np.quantile(patches, chance.uniform(0.1, 0.65))]
        distance, nearest = KDTree(centres).query(points)
        edge = chance.uniform(0.62, 0.95) + chance.uniform(0.02, 0.1) * chance.clouds(
            shape, 0.3 * self.diameter
        )
        self.labels = np.where(distance < edge, nearest + 1, 0).astype(np.int32)
        self.dividing += [False] * len(centres)
        self.depth[:] = 1e-3
        for _ in range(chance.poisson(chance.uniform(0, 0.12) * (self.side / self.diameter) ** 2)):
            width, start = self.diameter * chance.uniform(0.55, 0.85), chance.uniform(0, self.side, 2)
            self._slide_in(ball(chance, 0), width, 0, start, 0, 1, dividing=True)

    def _divide(self, kind: str, width: float, heading: float, start: np.ndarray, direction: float) -> None:
        """A cell in mitosis, or the two that it has just become."""
        chance, pair = self.chance, self.chance.happens(0.45)
        width *= chance.uniform(0.5, 0.7) if pair else chance.uniform(0.6, 0.9)
        width *= chance.uniform(0.6, 1) if kind == "nuclei" else 1  # chromosomes take less room still
        plate = math.sqrt(chance.uniform(1.2, 3)) if kind == "nuclei" else 1
        for _ in range(1 + pair):
            body = [
                BODIES[chance.one_of({"nuclei": 2, "amoeboid": 1}) if kind == "nuclei" else "round"](
                    chance, 0.2
                )[0]
                * [plate, 1 / plate]
            ]
            if not self._slide_in(body, width, heading, start, direction, 0.06, dividing=True):
                return
            start, direction = self.places[-1][0], heading + np.pi / 2
            if kind == "nuclei":
                start = start + chance.uniform(0, 1.3) * width * rotation(direction)[0, ::-1]

    def _slide_in(
        self,
        polygons: Polygons,
        width: float,
        heading: float,
        start: np.ndarray,
        direction: float,
        overlap: float,
        *,
        dividing: bool = False,
    ) -> bool:
        """Move a cell from `start` until it overlaps the others by no more than a share of itself."""
        offsets, depth = _pixels([polygon @ rotation(heading) for polygon in polygons], width)
        steps = np.arange(0, 3.5 * self.diameter, max(self.diameter / 30, 1))
        centres = np.rint(start + steps[:, None] * rotation(direction)[0, ::-1]).astype(int)
        probes = np.clip(centres[:, None] + offsets[:: len(offsets) // 120 + 1], 0, self.side - 1)
        free = np.flatnonzero((self.labels[probes[..., 0], probes[..., 1]] > 0).mean(axis=1) <= overlap)
        if (
            not len(free)
            or centres[free[0]].min() < -width / 3
            or centres[free[0]].max() > self.side + width / 3
        ):
            return False
        pixels = offsets + centres[free[0]]
        inside = ((pixels >= 0) & (pixels < self.side)).all(axis=1)
        pixels, depth = pixels[inside], depth[inside] * (4 if dividing else 1)
        won = depth > self.depth[tuple(pixels.T)]
        where = tuple(pixels[won].T)
        self.labels[where], self.depth[where] = len(self.dividing), depth[won]
        self.places.append((centres[free[0]], heading, width))
        self.dividing.append(dividing)
        return True


def _pixels(polygons: Polygons, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The (y, x) of a body that has the area of a disc of this width, and how deep in it each pixel is."""
    area = sum(cv2.contourArea(polygon.astype(np.float32)) for polygon in polygons)
    factor = max(width - 1, 2) / math.sqrt(4 * area / math.pi) * (1.1 if len(polygons) > 1 else 1)
    corner = np.floor(np.concatenate(polygons).min(axis=0) * factor) - 2
    size = np.ceil(np.concatenate(polygons).max(axis=0) * factor - corner).astype(int) + 3
    mask = np.zeros(size[::-1], np.uint8)
    for polygon in polygons:
        points = ((polygon * factor - corner) * 2**_SUBPIXEL).astype(np.int32)
        cv2.fillPoly(mask, [points], (1,), shift=_SUBPIXEL)
    depth = cv2.distanceTransform(mask, cv2.DIST_L2, 3)
    return np.argwhere(mask) + corner[::-1].astype(int), depth[mask > 0]


def _without_scraps(labels: np.ndarray) -> np.ndarray:
    """Of a cell that others have cut up, only the largest piece stays."""
    pieces = label(labels, connectivity=2)
    size = np.bincount(pieces.ravel())
    owner = np.zeros(len(size), np.int32)
    owner[pieces] = labels
    largest = np.zeros(labels.max() + 1, int)
    np.maximum.at(largest, owner, size)
    return np.where((size == largest[owner]) & (size >= 6), owner, 0)[pieces]
