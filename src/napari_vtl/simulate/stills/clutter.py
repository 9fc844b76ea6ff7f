"""What is in a picture besides the cells."""

import cv2
import edt
import numpy as np

from napari_vtl.simulate.stills.bodies import ball, rotation
from napari_vtl.simulate.stills.chance import Chance, ramp, soften
from napari_vtl.simulate.stills.layout import Layout


def debris(chance: Chance, layout: Layout) -> np.ndarray:
    """Specks, crumbs and fibres. The strongest reach about 1."""
    shape, diameter = layout.labels.shape, layout.diameter
    litter = np.zeros(shape, np.float32)
    for _ in range(chance.integers(0, 3)):
        density = np.full(shape, chance.between(0.02, 2) / diameter**2)
        specks = chance.dots(density, max(chance.between(0.015, 0.06) * diameter, 0.5))
        litter += chance.between(0.08, 1) * specks
    if chance.happens(0.25):
        patches = ramp(chance.clouds(shape, 0.45 * diameter), chance.uniform(1.6, 2.6), 3)
        litter += chance.between(0.15, 1) * patches * ramp(chance.clouds(shape, 0.07 * diameter), 0, 1)
    if chance.happens(0.1):
        thread = np.zeros(shape, np.uint8)
        headings = chance.uniform(0, 7) + np.cumsum(chance.normal(0, chance.between(0.005, 0.15), 40))
        steps = np.column_stack([np.cos(headings), np.sin(headings)]) * shape[0] / 40
        path = chance.uniform(0, shape[0], 2) + np.cumsum(steps, axis=0)
        cv2.polylines(thread, [path.astype(np.int32)], False, (255,), 1, cv2.LINE_AA)
        litter += chance.between(0.1, 1) * soften(thread / 255, chance.uniform(0.5, 1.2))
    return litter


def dust_shadows(chance: Chance, layout: Layout) -> np.ndarray:
    """Dirt far out of focus: soft spots and rings, as a share of the light."""
    shape, diameter = layout.labels.shape, layout.diameter
    y, x = np.indices(shape, np.float32)
    shadows = np.zeros(shape, np.float32)
    for _ in range(chance.poisson(2.5) if chance.happens(0.5) else 0):
        distance = np.hypot(y - chance.uniform(0, shape[0]), x - chance.uniform(0, shape[1]))
        distance /= chance.between(0.1, 0.9) * diameter
        rings = np.cos(chance.uniform(0, 4) * distance**2)
        shadows -= chance.between(0.1, 1) * rings * np.exp(-(distance**2))
    return shadows


def hardware(chance: Chance, layout: Layout) -> np.ndarray:
    """Where the walls and pillars of a microfluidic chip or a well stand, from 0 to 1."""
    shape, diameter = layout.labels.shape, layout.diameter
    free = edt.edt(layout.labels == 0)
    y, x = np.indices(shape, np.float32) - np.float32(shape[0] / 2)
    across = x * np.cos(angle := chance.uniform(0, np.pi)) + y * np.sin(angle)
    style = chance.one_of({"pillars": 5 if layout.kind == "yeast" else 1, "channels": 1, "well": 1})
    if style == "pillars":
        solid = _pillars(chance, free, diameter)
    elif style == "channels":
        solid = np.zeros(shape, bool)
        lane = np.floor(across / (chance.uniform(0.3, 1.2) * diameter)).astype(int)
        for number in np.setdiff1d(lane, lane[free < 1]):
            solid |= (lane == number) & chance.happens(0.7)
    else:
        distance = np.hypot(y - chance.normal(0, 0.3 * shape[0]), x - chance.normal(0, 0.3 * shape[0]))
        solid = distance > max(distance[free < 1].max(initial=0), 0.4 * shape[0])
    # A tall wall shows its foot and its top as two edges.
    top = edt.edt(solid) > chance.uniform(0.08, 0.22) * diameter
    height = solid + (chance.uniform(-0.7, 0.3) * top if chance.happens(0.7) else 0)
    return soften(height, max(chance.between(0.015, 0.08) * diameter, 0.5))


def _pillars(chance: Chance, free: np.ndarray, diameter: float) -> np.ndarray:
    """All of one shape, and mostly against a cell, as in a trap."""
    solid = np.zeros(free.shape, np.uint8)
    stretch, squareness = chance.between(1.15, 2) ** 0.5, chance.one_of({1.0: 3, 0.75: 2, 0.35: 1})
    outline = ball(chance, 0)[0]
    outline = np.sign(outline) * np.abs(outline) ** squareness * [stretch, 1 / stretch]
    outline *= chance.uniform(0.3, 0.65) * diameter
    reach, cover = np.abs(outline).max(axis=0), chance.between(0.03, 0.15)
    places = np.argwhere((free > 0.9 * reach[1]) & (free < (1.2 if chance.happens(0.7) else 5) * reach[0]))
    for place in places[chance.integers(len(places), size=60)] if len(places) else []:
        pillar = np.zeros_like(solid)
        points = 16 * (outline @ rotation(chance.uniform(0, np.pi)) + place[::-1])
        cv2.fillPoly(pillar, [points.astype(np.int32)], (1,), shift=4)
        covered = pillar > 0
        if (free[covered] == 0).mean() < 0.02 and not solid[covered].any():
            solid |= np.asarray(cv2.dilate(pillar, np.ones((3, 3), np.uint8)) * 2, np.uint8) | pillar
            if solid.astype(bool).mean() > cover:
                break
    return solid % 2 > 0
