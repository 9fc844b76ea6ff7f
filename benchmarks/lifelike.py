"""Simulated movies in which trackers make the mistakes that they make in real ones.

The cells move and divide as in `vtl simulate`, but are drawn anew. They stretch, bend, crowd, lie over
each other, round up and pinch in two, fade, and fall to pieces, among debris that drifts by. Each seed is
another culture under another microscope. The truth is a marker in each cell, as an annotator would set it.
"""

import math
from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.simulate import life_cycle
from napari_vtl.simulate.motion import grow_culture
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.stills.chance import Chance, ramp, soften
from napari_vtl.simulate.stills.optics import interference
from napari_vtl.simulate.truth import rows_of_frame

OPTICS = {"nuclear": 5, "low magnification": 4, "cytoplasmic": 0.8, "phase-contrast": 1.2, "dic": 1}
FRAMES, CELLS_ACROSS = 40, 17
LOBES = np.arange(1, 7)
WANDERING = ("stretch", "level", "bend", "lopsided", "clenched")  # each with a standard deviation of 1
LOOK = np.dtype(
    [("place", float, 2), ("offset", float, 2), ("lobes", complex, len(LOBES)), ("grain", float, 2)]
    + [(name, float) for name in (*WANDERING, "angle", "usual level", "round", "rounding", "parting")]
)


@dataclass(frozen=True)
class Culture:
    optics: str
    diameter: float  # px
    stretch: float  # the logarithm of a usual cell's length over its width
    roughness: float  # of the outline
    restlessness: float  # from 0 to 1: how much of its shape a cell forgets in a frame
    order: float  # from 0 to 1: how well neighbours line up
    rounding: float  # frames before a division
    leap: float  # a factor on how far apart the daughters are in their first frame
    parting: float  # from 0 to 1: how much of the way to its new place and shape a daughter goes in a frame
    shrinking: float  # of a dividing cell's radius
    glow: float  # the factor on its light
    spread: float  # of the cells' log brightness
    faint: float  # the share of the cells that have next to no dye
    texture: float
    noise: float  # against a usual cell's light

    @classmethod
    def drawn(cls, chance):
        optics = chance.one_of(OPTICS)
        nuclear, small = optics == "nuclear", optics == "low magnification"
        dyed, far_apart = optics in ("nuclear", "cytoplasmic"), nuclear and chance.happens(0.65)
        return cls(
            optics=optics,
            diameter=chance.between(10.5, 15) if small else chance.between(15, 24),
            stretch=chance.uniform(0.15, 0.55) if nuclear else chance.uniform(0.55 if small else 0.15, 1.2),
            roughness=chance.between(0.03, 0.12) if nuclear else chance.between(0.1, 0.26),
            restlessness=chance.between(0.06, 0.45),
            order=0 if nuclear else chance.uniform(0.3, 0.9),
            rounding=chance.between(0.8, 4),
            leap=chance.uniform(1, 1.8) if far_apart else chance.uniform(0.3, 0.9),
            parting=chance.uniform(0.3, 0.85),
            shrinking=chance.uniform(0.1, 0.45) if nuclear else chance.uniform(0.1, 0.3),
            glow=chance.between(0.04, 0.5) if nuclear and chance.happens(0.15) else chance.between(1.1, 2.8),
            spread=chance.uniform(0.2, 1) if dyed else chance.uniform(0.1, 0.3),
            faint=chance.uniform(0.03, 0.2) * (nuclear and chance.happens(0.6)),
            texture=chance.between(0.06, 0.22) if small else chance.between(0.08, 0.4),
            noise=chance.between(0.008, 0.04) if small else chance.between(0.008, 0.16),
        )

    @property
    def is_nuclear(self):
        return self.optics == "nuclear"


def lifelike(seed, *, roomy=False):
    """A movie, its truth, the cells' diameter, and the width of a rim in which no cell is marked.

    In a `roomy` culture the cells keep clear of each other, so that trackers make few mistakes.
    """
    chance = Chance(seed)
    culture = Culture.drawn(chance)
    parameters = _parameters(chance, culture, 1.3 if roomy else 1)
    history = grow_culture(parameters, seed, Job())
    looks, canvas = _looks(chance, culture, history, parameters), _Canvas(chance, culture, parameters.shape)
    rim = round(culture.diameter * chance.uniform(1, 1.6)) * chance.happens(0.6)
    frames, seen = [], np.zeros(len(history), bool)
    for frame in range(FRAMES):
        rows = rows_of_frame(history, frame)
        light, labels = canvas.paint(history[rows], looks[rows], frame)
        frames.append(_recorded(chance, culture, light, seed))
        seen[rows] = np.isin(
            np.arange(len(rows)) + 1, labels[rim : len(labels) - rim, rim : len(labels) - rim]
        )
    # Nobody marks a cell that is lost in the noise, and few turn up the contrast to find the faintest.
    faintest = chance.between(0.02, 0.12) * chance.lognormal(0, 0.4, len(history))[history["identity"]]
    seen &= looks["usual level"] > np.maximum(0.6 * culture.noise, faintest)
    truth = _annotated(chance, culture, history, looks["place"], seen, parameters.grid)
    return Movie(grid=parameters.grid, read=frames.__getitem__), truth, culture.diameter, rim


def _parameters(chance, culture, room):
    cycle = chance.between(26, 110)
    cover = chance.between(0.08, 0.42) if culture.is_nuclear else chance.between(0.13, 0.55)  # at the end
    return Parameters(
        shape=(2 * round(CELLS_ACROSS * culture.diameter / 2),) * 2,
        frame_count=FRAMES,
        cell_count=math.ceil(cover / room**2 * CELLS_ACROSS**2 / 0.785 / 2 ** (FRAMES / cycle)),
        diameter=room
        * culture.diameter
        * chance.uniform(0.82, 1.1),  # the room that they keep clear of others
        size_spread=chance.uniform(0.06, 0.2),
        speed=culture.diameter * chance.between(0.04, 0.22),
        persistence=chance.uniform(0.2, 0.8),
        cycle_time=cycle,
        cycle_spread=0.25,
        death_rate=chance.between(0.0003, 0.004),
        drift=(0, 0),
    )


def _looks(chance, culture, history, parameters):
    """Each row's shape and light, which wander slowly and are handed down."""
    looks, count, side = np.zeros(len(history), LOOK), len(history), parameters.shape[0]
    looks["grain"], looks["lobes"] = (
        chance.uniform(0, 64, (count, 2)),
        chance.normal(size=(count, len(LOBES), 2)) @ [1, 1j],
    )
    for name in WANDERING:
        looks[name] = chance.normal(size=count)
    looks["rounding"] = culture.rounding * chance.lognormal(0, 0.45, count)
    looks["parting"] = np.clip(culture.parting + chance.normal(0, 0.15, count), 0.2, 0.95)
    looks["usual level"] = chance.lognormal(0, culture.spread, count)
    looks["usual level"] *= np.where(chance.random(count) < culture.faint, chance.between(0.015, 0.08), 1)
    # Cells lie along their way, and along the grain of the culture.
    grain = chance.clouds(parameters.shape, 4 * culture.diameter) * 1.2
    along = grain[tuple(history["position"].clip(0, side - 1).astype(int).T)]
    axis = (1 - culture.order) * np.exp(2j * np.arctan2(*history["heading"].T))
    looks["angle"] = np.angle(axis + culture.order * np.exp(2j * along)) / 2
    new, kept = culture.restlessness, math.sqrt(1 - culture.restlessness)
    for frame in range(1, FRAMES):
        rows = rows_of_frame(history, frame)
        cells, now, was = history[rows], looks[rows], looks[history["predecessor"][rows]]
        born, way = cells["age"] == 0, cells["position"] - history["position"][cells["predecessor"]]
        way *= np.abs(way).max(axis=1, keepdims=True) < side / 2  # the dish wraps around, out of sight
        for name in ("lobes", *WANDERING):
            now[name] = kept * was[name] + math.sqrt(new) * now[name]
        for name in ("rounding", "parting"):
            now[name] = np.where(born, now[name], was[name])
        now["grain"] = was["grain"] + new * chance.normal(0, 3, way.shape)
        now["usual level"] = was["usual level"] * chance.lognormal(0, 0.04 + 0.1 * born)

        turn = np.angle(np.exp(2j * (now["angle"] - was["angle"]))) / 2
        now["angle"] = was["angle"] + new * turn * (0.4 if culture.is_nuclear else 0.7)
        # Nuclei part across their plates, and most whole cells crawl apart lengthwise.
        across = culture.is_nuclear | (chance.random(len(rows)) < 0.25)
        now["angle"][born] = (np.arctan2(*way.T) + np.pi / 2 * across + chance.normal(0, 0.25, len(rows)))[
            born
        ]

        family = np.unique(cells["predecessor"], return_inverse=True)[1]
        leap = culture.leap * chance.lognormal(0, 0.3, len(rows))[family]
        now["offset"] = was["offset"] * (1 - now["parting"][:, None]) + way * ((leap - 1) * born)[:, None]
        left = cells["cycle"] - 1 - cells["age"] + chance.uniform(0, 0.6, len(rows))
        closing = np.clip(1.6 * (1 - left / now["rounding"]), 0, 1) * (cells["lifespan"] > cells["cycle"])
        opening = np.where(born, chance.uniform(0.6, 1.2, len(rows))[family], was["round"]) * (
            1 - 0.8 * now["parting"]
        )
        now["round"] = np.maximum(closing, np.minimum(opening + 0.4 * born * culture.is_nuclear, 1))
        now["offset"] += (closing > 0.5)[:, None] * chance.standard_t(3, way.shape) * parameters.speed / 3
        looks[rows] = now
    looks["place"] = history["position"] + looks["offset"]
    _cling(chance, culture, history, looks["place"])
    if not culture.is_nuclear:  # now and then a crawling cell lets go, and does not divide
        looks["round"] = np.maximum(looks["round"], ramp(looks["clenched"], chance.uniform(0.5, 1.8), 3))
    return looks


def _cling(chance, culture, history, place):
    """Some sisters stay pressed together for a good many frames."""
    rows_of, born = partial(np.equal, history["identity"]), np.flatnonzero(history["age"] == 0)
    born = born[history["predecessor"][born] >= 0]
    for sisters in born.reshape(-1, 2)[chance.random(len(born) // 2) < chance.uniform(0, 0.6)]:
        one, other = (np.flatnonzero(rows_of(identity)) for identity in history["identity"][sisters])
        frames = min(len(one), len(other))
        way = place[other[:frames]] - place[one[:frames]]
        length, most = np.linalg.norm(way, axis=1), chance.uniform(0.45, 0.85) * culture.diameter
        hold = np.clip((chance.between(2, 25) - np.arange(frames)) / 6, 0, 1) * (
            length < 3 * culture.diameter
        )
        pull = way * (hold * np.maximum(1 - most / (length + 1e-9), 0) / 2)[:, None]
        place[one[:frames]] += pull
        place[other[:frames]] -= pull


def _annotated(chance, culture, history, place, seen, grid):
    """Sisters have one marker until they are some way apart, which each annotator judges differently."""
    earlier, place, seen = history["predecessor"].copy(), place.copy(), seen.copy()
    apart, delayed = chance.uniform(0.35, 0.7) * culture.diameter, np.zeros(len(history), int)
    for frame in range(1, FRAMES):
        rows = rows_of_frame(history, frame)
        rows = rows[np.argsort(earlier[rows], kind="stable")]
        twins = np.flatnonzero(np.diff(earlier[rows]) == 0)
        for one, other in zip(rows[twins], rows[twins + 1], strict=True):
            is_near = np.linalg.norm(place[one] - place[other]) < apart * chance.lognormal(0, 0.2)
            if is_near and delayed[earlier[one]] < 2:
                place[one], seen[other] = (place[one] + place[other]) / 2, False
                earlier[earlier == other], delayed[one] = one, delayed[earlier[one]] + 1
    place = np.rint(place + chance.normal(0, chance.uniform(0.03, 0.09) * culture.diameter, place.shape))
    parts, marked = [], []
    for frame in range(FRAMES):
        rows, markers = rows_of_frame(history, frame), np.zeros(grid.shape, np.int32)
        for row in rows[seen[rows]].tolist():
            centre = place[row, ::-1].clip(0, grid.shape[0] - 1).astype(int).tolist()
            cv2.circle(markers, centre, round(culture.diameter / 9), row + 1, -1)
        found, values = Detections.from_labels(grid, frame, markers)
        parts.append(found)
        marked.append(values - 1)
    marked, node_of = np.concatenate(marked), np.full(len(history) + 1, NO_NODE)
    node_of[marked] = np.arange(len(marked))
    markers = Detections.concatenate(grid, parts)
    return Lineage.from_links(markers, np.arange(len(marked)), node_of[earlier[marked]])


class _Canvas:
    """It keeps the debris: stuck to the dish, afloat, and left by the dead."""

    def __init__(self, chance, culture, shape):
        self.chance, self.culture, self.shape = chance, culture, shape
        self.pattern = chance.clouds((96, 96), chance.between(3, 16))
        self.taper = chance.uniform(0, 0.6) * (not culture.is_nuclear)
        self.peak = chance.between(0.3, 1.3) * (2 if culture.optics == "low magnification" else 1)
        self.lopsided = chance.uniform(0, 0.15 if culture.is_nuclear else 0.5)
        self.piling = (
            1 if culture.is_nuclear else chance.uniform(0.1, 0.9)
        )  # against making way for each other
        self.debris = []  # the place, the step, the width, the light, and the first and last frame of each
        for _ in range(chance.poisson(chance.between(0.5, 10))):
            self._shed(chance.uniform(0, shape[0], 2), chance.between(0.2, 2), 0, FRAMES, 0.01)

    def paint(self, cells, looks, frame):
        """The light before any optics, and the outlines, with the cells counted from 1."""
        culture, chance = self.culture, self.chance
        light, most, deepest = np.zeros((3, *self.shape), np.float32)
        labels, dying = np.zeros(self.shape, np.int32), life_cycle.decay(cells)
        radius = culture.diameter / 2 * cells["size"] * 2 ** ((cells["age"] / cells["cycle"] - 0.5) / 2)
        radius *= (1 - culture.shrinking * looks["round"]) * (1 - 0.35 * dying)
        level = looks["usual level"] * np.exp(0.12 * looks["level"]) * culture.glow ** looks["round"]
        for row, look in enumerate(looks):
            box, depth, texture = self._body(look, radius[row], dying[row])
            own = level[row] * (1 + dying[row]) * texture * np.sqrt(1 - (1 - depth) ** 2) ** self.peak
            light[box] += own
            most[box] = np.maximum(most[box], own)
            labels[box][depth > deepest[box]] = row + 1
            deepest[box] = np.maximum(deepest[box], depth)
        for row in np.flatnonzero(life_cycle.dies(cells)):
            for _ in range(chance.integers(0, 5)):
                place = looks["place"][row] + chance.normal(0, 0.4 * radius[row], 2)
                self._shed(place, 2 * level[row], frame + 1, frame + chance.between(2, 40), 0.04)
        if chance.happens(0.05):
            self._shed(chance.uniform(0, self.shape[0], 2), chance.between(0.3, 2), frame, FRAMES, 0.5)
        light = most + self.piling * (light - most)
        return light + self._debris(frame), labels

    def _body(self, look, radius, dying):
        """Its box, each pixel's depth in it from 0 to 1, and a factor on each pixel's light."""
        culture, flat = self.culture, (1 - look["round"]) * (1 - dying)
        plate = look["round"] * culture.is_nuclear
        stretch = math.exp((culture.stretch * max(1 + 0.4 * look["stretch"], 0) * flat + 0.8 * plate) / 2)
        reach = (1.2 + 3 * culture.roughness) * radius * stretch
        start, stop = (np.clip(look["place"] + side * reach, 0, self.shape).astype(int) for side in (-1, 1))
        box = tuple(map(slice, start, stop))
        y, x = (axis - at for axis, at in zip(np.ogrid[box], look["place"], strict=True))
        turned = (x + 1j * y) * np.exp(-1j * look["angle"]) / radius
        along = turned.real / stretch
        across = turned.imag * stretch - 2 * culture.roughness * flat * look["bend"] * (along**2 - 0.2)
        across *= 1 + self.taper * flat * (along**2 - 0.3)
        waves = np.exp(1j * np.arctan2(across, along)[..., None] * LOBES)
        bulge = (waves @ (look["lobes"] / np.maximum(LOBES, 2.5))).real * culture.roughness * (0.3 + flat)
        depth = np.clip(1 - np.hypot(along, across) * np.exp(-bulge), 0, 1)
        at = ((14 * np.array([along, across]).T + 16 + look["grain"]).T.astype(int)) % 96
        texture = culture.texture * (1 + 3 * dying + plate) * self.pattern[tuple(at)]
        return box, depth, np.exp(texture + self.lopsided * flat * look["lopsided"] * along.clip(-1, 1))

    def _shed(self, place, light, first, last, speed):
        step = self.chance.normal(0, speed * self.culture.diameter, 2)
        width = self.chance.between(0.15, 0.6) * self.culture.diameter
        self.debris.append((place, step, width, light, first, last))

    def _debris(self, frame):
        specks = np.zeros(self.shape, np.float32)
        for place, step, width, light, first, last in self.debris:
            if first <= frame <= last:
                at = 16 * (place + (frame - first) * step + self.chance.normal(0, 0.3, 2))
                glow = light * self.chance.lognormal(0, 0.15)
                cv2.circle(specks, at[::-1].astype(int).tolist(), int(8 * width), glow, -1, shift=4)
        return soften(specks, 0.04 * self.culture.diameter)


def _recorded(chance, culture, light, seed):
    fixed, diameter = Chance(seed, 1), culture.diameter  # the same microscope in every frame
    if culture.optics == "low magnification":
        image = light - fixed.uniform(0.1, 0.6) * soften(light, fixed.between(0.3, 0.8) * diameter)
        image = np.minimum(soften(image, fixed.uniform(0.04, 0.09) * diameter), fixed.uniform(0.7, 2.5))
    elif culture.optics in ("nuclear", "cytoplasmic"):
        image = soften(light, fixed.between(0.025, 0.07) * diameter)
        image += fixed.between(0.02, 0.3) * soften(light, 0.4 * diameter)
    else:
        image = interference(fixed, fixed.between(0.5, 1.5) * light, 0 * light, culture.optics, diameter)
        image = (image - np.median(image)) * 3
    image = image + fixed.between(0.2, 2) * culture.noise * fixed.clouds(
        light.shape, fixed.between(1, 5) * diameter
    )
    noise = culture.noise * (0.7 + 0.6 * ramp(image, 0, 2)) * chance.standard_normal(light.shape, np.float32)
    return (image + noise).astype(np.float32)
