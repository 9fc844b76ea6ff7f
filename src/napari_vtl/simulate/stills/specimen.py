"""What is inside the cells: how much they delay light, and where a dye sits."""

import math

import cv2
import edt
import numpy as np

from napari_vtl.simulate.stills.chance import Chance, ramp, soften
from napari_vtl.simulate.stills.layout import Layout


class Specimen:
    """Each method draws another culture with the same outlines."""

    def __init__(self, chance: Chance, layout: Layout) -> None:
        self.chance, self.layout, self.labels = chance, layout, layout.labels
        self.diameter, self.shape = layout.diameter, layout.labels.shape
        self.inside = (self.labels > 0).astype(np.float32)
        self.dividing = layout.dividing[self.labels].astype(np.float32)
        self.depth = self.inside * np.clip(soften(edt.edt(self.labels), 0.7) - 0.5, 0.1, 2 * self.diameter)
        self._deepest = np.full(len(layout.dividing), 0.5, np.float32)
        np.maximum.at(self._deepest, self.labels.ravel(), self.depth.ravel())
        self.radius = self._deepest[self.labels]  # of the largest circle in the cell
        self.relative_depth = self.depth / self.radius
        self.dome = np.sqrt(1 - (1 - self.relative_depth) ** 2)
        self.nucleus = self._distance_from_nucleus()
        # In some cultures a few cells have next to no dye: this share of the others'.
        self.faint = chance.between(0.012, 0.1) if chance.happens(0.3) and layout.kind != "sheet" else 1.0

    def each_cell(self, spread: float) -> np.ndarray:
        """A factor around 1 that is the same all over a cell."""
        return self.chance.lognormal(0, spread, len(self._deepest)).astype(np.float32)[self.labels]

    def grain(self, finest: float, coarsest: float) -> np.ndarray:
        """Texture on two scales, in cell diameters, with a standard deviation of about 1."""
        sizes = [self.chance.between(finest, coarsest) * self.diameter for _ in range(2)]
        return 0.7 * (self.chance.clouds(self.shape, sizes[0]) + self.chance.clouds(self.shape, sizes[1]))

    def spots(self, where: np.ndarray, per_cell: float, width: float) -> np.ndarray:
        return self.chance.dots(
            where * per_cell / (0.785 * self.diameter**2), max(width * self.diameter / 2.4, 0.5)
        )

    def optical_thickness(self) -> np.ndarray:
        """About 1 in the middle of a typical cell."""
        return self._walled() if self.layout.kind in ("yeast", "rods") else self._animal()

    def nuclear_dye(self) -> np.ndarray:
        chance, inside = self.chance, self.inside
        flat = chance.uniform(0.25, 1)
        dye = flat * inside + (1 - flat) * self.dome
        dye *= np.exp(chance.between(0.03, 0.4) * self.each_cell(0.3) * self.grain(0.05, 0.35))
        if chance.happens(0.55):  # nucleoli
            holes = self.spots(self.relative_depth > 0.25, chance.uniform(1, 6), chance.uniform(0.12, 0.3))
            dye *= 1 - chance.uniform(0.3, 0.95) * ramp(holes, 0.2, 0.6) * (1 - self.dividing)
        if chance.happens(0.35):  # foci and chromocentres
            foci = self.spots(inside, chance.between(1, 20), chance.uniform(0.06, 0.22))
            dye *= 1 + chance.between(0.3, 3) * self.each_cell(0.6) * foci
        if chance.happens(0.2):  # large patches of condensed chromatin
            dye *= 1 + chance.between(0.5, 3) * ramp(self.grain(0.25, 0.6), 0.2, 1.4)
        if chance.happens(0.3):
            dye *= 1 + chance.between(0.4, 2.5) * self._two_lobes()
        lumps = ramp(self.grain(0.08, 0.2), -1.2, 0.8)
        dye *= 1 - self.dividing * chance.uniform(0, 0.8) * (1 - lumps)
        if chance.happens(0.15):  # the envelope
            dye *= 1 + chance.between(0.3, 3) * np.exp(-self.depth / (0.05 * self.diameter))
        dye *= self._brightness() * (1 + chance.uniform(0, 1.5) * self.dividing)
        if chance.happens(0.3) and self.faint == 1:  # some dye stays in the cytoplasm
            around = soften(inside, 0.45 * self.diameter) * np.exp(0.4 * self.grain(0.4, 1.2))
            level = soften(dye, 0.5 * self.diameter) / (soften(inside, 0.5 * self.diameter) + 0.02)
            glow = chance.between(0.02, 0.25) * level * ramp(around, 0.05, chance.uniform(0.08, 0.4))
            dye = np.maximum(dye, glow * np.exp(0.25 * self.grain(0.08, 0.4)))
        return dye

    def cytoplasmic_dye(self) -> np.ndarray:
        chance = self.chance
        dye = self._height() * np.exp(chance.between(0.04, 0.45) * self.grain(0.04, 0.3))
        if self.layout.kind != "rods":
            in_nucleus = chance.one_of({chance.uniform(0.1, 0.7): 2, 1.0: 1, chance.uniform(1, 1.9): 1})
            dye *= 1 + (in_nucleus - 1) * ramp(self.nucleus, 1.1, 0.9) * (1 - self.dividing)
        if chance.happens(0.4):
            vesicles = self.spots(self.inside, chance.between(2, 50), chance.uniform(0.03, 0.1))
            dye *= 1 + chance.between(0.4, 3) * vesicles
        if chance.happens(0.25):  # the cortex, and ruffles
            dye += chance.between(0.15, 1.2) * self._rim() * np.exp(0.7 * self.grain(0.2, 0.6))
        if self.layout.kind == "sheet":
            dye *= 1 - chance.uniform(0.2, 0.8) * self._rim()
        return dye * self._brightness(0.9) * (1 + chance.uniform(0, 1.5) * self.dividing)

    def membrane_dye(self) -> np.ndarray:
        chance = self.chance
        dye = self._rim() * np.exp(chance.uniform(0.1, 0.6) * self.grain(0.15, 0.9))
        within = chance.between(0.02, 0.45) * self.inside * np.exp(0.4 * self.grain(0.05, 0.3))
        within *= 1 - chance.random() * ramp(self.nucleus, 1.1, 0.9)
        vesicles = chance.random() * self.spots(self.inside, chance.between(0.2, 10), 0.07)
        return (dye + within + vesicles) * self._brightness(0.45)

    def _brightness(self, most_spread: float = 1.4) -> np.ndarray:
        brightness = np.clip(self.each_cell(self.chance.uniform(0.08, most_spread)), 0.06, 12)
        lacking = (self.chance.random(len(self._deepest)) < 0.25)[self.labels] & (self.faint < 1)
        return np.where(lacking, self.faint * self.each_cell(0.35), brightness)

    def _two_lobes(self) -> np.ndarray:
        """Up to 1 towards the ends of some long cells, in which the chromosomes have parted."""
        count, places = len(self._deepest), np.indices(self.shape)

        def mean(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(self.labels.ravel(), values.ravel(), count)
            return (sums / np.maximum(np.bincount(self.labels.ravel(), None, count), 1))[self.labels]

        y, x = (places[axis] - mean(places[axis]) for axis in (0, 1))
        angle = 0.5 * np.arctan2(2 * mean(x * y), mean(x * x - y * y))
        along = x * np.cos(angle) + y * np.sin(angle)
        length = np.sqrt(mean(along**2)) + 1e-3
        chosen = (length > 0.7 * self.radius) & (self.chance.random(count) < 0.5)[self.labels]
        return ramp(np.abs(along) / length, 0.1, 0.8) * self.dome**2 * chosen

    def _rim(self) -> np.ndarray:
        return self.inside * np.exp(
            -((self.depth / max(self.chance.uniform(0.02, 0.07) * self.diameter, 0.8)) ** 2)
        )

    def _height(self) -> np.ndarray:
        """From a fried egg with a thin skirt to a dome."""
        chance = self.chance
        if self.layout.kind in ("yeast", "rods", "round"):
            return self.dome
        skirt = chance.between(0.06, 0.6) * ramp(self.depth, -0.5, chance.between(0.01, 0.08) * self.diameter)
        body = soften(self.relative_depth, 0.04 * self.diameter) ** chance.between(0.5, 2)
        mound = np.exp(-((self.nucleus / chance.uniform(1.2, 2.5)) ** 2))
        share = chance.uniform(0, 0.7)
        flat = self.inside * (skirt + (1 - share) * body + share * mound * self.dome) / (1 + skirt.max())
        return np.where(self.dividing, self.dome, flat)

    def _walled(self) -> np.ndarray:
        chance, yeast = self.chance, self.layout.kind == "yeast"
        phase = self.dome * (self.radius / np.median(self._deepest[1:]) if self.labels.any() else 1) ** 0.7
        phase += chance.uniform(0, 0.25) * self._rim()
        if yeast or chance.happens(0.2):
            vacuole = np.roll(
                ramp(self.nucleus * self.each_cell(0.4), 0.95, 0.7), int(0.12 * self.diameter), 0
            )
            phase *= 1 - chance.between(0.01, 0.2) * self.each_cell(0.5) * vacuole
            phase += chance.uniform(0, 0.15) * self.spots(
                self.relative_depth > 0.2, chance.between(1, 12), 0.1
            )
        phase += chance.between(0.008, 0.06 if yeast else 0.03) * self.inside * self.grain(0.06, 0.25)
        return phase * self.each_cell(0.12)

    def _animal(self) -> np.ndarray:
        chance, inside, diameter = self.chance, self.inside, self.diameter
        height = self._height() * self.each_cell(chance.uniform(0.1, 0.5))
        if chance.happens(0.75 if self.layout.kind == "sheet" else 0.3):
            # Flat cells that touch make one layer, in which the joints show only here and there.
            layer = ramp(edt.edt(self.labels > 0), 0, chance.uniform(0.05, 0.3) * diameter)
            joined = ramp(chance.uniform(0.05, 0.8) + 0.25 * self.grain(0.3, 1), 0, 1)
            height = (1 - joined) * height + joined * 0.6 * layer
            height += (
                chance.sign() * chance.between(0.04, 0.25) * self._rim() * ramp(self.grain(0.2, 0.8), -1, 1)
            )
        rough = chance.between(0.012, 0.16) * self.each_cell(0.3)
        in_nucleus = ramp(self.nucleus, 1.08, 0.92) * inside * (1 - self.dividing)
        cytoplasm = inside * (1 - chance.uniform(0.3, 0.9) * in_nucleus)
        crowded = 1 + (np.exp(-(((self.nucleus - 1.2) / 0.9) ** 2)) - 0.8) * chance.random()
        detail = rough * cytoplasm * crowded * self.grain(0.025, 0.12)
        granules = self.spots(cytoplasm * crowded**2 * self.each_cell(0.7), chance.between(1, 40), 0.04)
        detail += rough * chance.uniform(0, 5) * (1 if chance.happens(0.8) else -1) * granules
        nucleoli = self.spots(
            in_nucleus * (self.nucleus < 0.75), chance.uniform(4, 20), chance.uniform(0.05, 0.11)
        )
        detail += rough * chance.uniform(0, 3) * ramp(nucleoli, 0.1, 0.7)
        detail += chance.normal(0, 0.07) * in_nucleus
        detail += rough * chance.uniform(0, 1.5) * inside * np.exp(-(((self.nucleus - 1) / 0.1) ** 2))
        if chance.happens(0.5):  # ruffles and blebs
            detail += chance.between(0.05, 0.5) * self._rim() * ramp(self.grain(0.05, 0.5), 0, 1.5)
        if chance.happens(0.3):  # filopodia, which no one outlines
            fringe = ramp(soften(inside, 0.1 * diameter), 0.03, 0.3) * (1 - inside)
            threads = np.exp(-((chance.clouds(self.shape, 0.14 * diameter) / 0.3) ** 2))
            detail += rough * chance.uniform(1, 3) * fringe * threads * ramp(self.grain(0.3, 0.8), 0, 1)
        return np.where(self.dividing, chance.uniform(1.5, 4) * self.dome, height) + detail

    def _distance_from_nucleus(self) -> np.ndarray:
        """0 at the middle of each cell's nucleus, and 1 on its envelope."""
        chance, count = self.chance, len(self._deepest)
        wobble = 1 + 0.15 * chance.clouds(self.shape, 0.5 * self.diameter)
        order = np.argsort((cv2.blur(self.depth, (3, 3)) * wobble).ravel())
        deepest = np.zeros(count, int)
        deepest[self.labels.ravel()[order]] = order  # the last one written stays
        centre = np.array(np.unravel_index(deepest, self.shape), np.float32)
        y, x = np.indices(self.shape, np.float32) - centre[:, self.labels]
        angle = chance.uniform(0, math.pi, count).astype(np.float32)
        cos, sin, stretch = np.cos(angle)[self.labels], np.sin(angle)[self.labels], self.each_cell(0.15)
        distance = np.hypot((x * cos + y * sin) * stretch, (y * cos - x * sin) / stretch)
        return distance / (chance.uniform(0.42, 0.75) * self.radius * self.each_cell(0.1))
