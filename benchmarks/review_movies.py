"""The movies that the review's weights are fitted to: simulated and openly licensed ones, with many mistakes.

None of the simulated ones is a scenario that `guided_correction.py` measures on. The open ones are those in
VTL_DATA: `epidermis`, `c2c12`, and annotated `stills`, which are set in motion here.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import cv2
import numpy as np
import tifffile
from lifelike import lifelike
from linking_cases import cases, data_folder, shuffled
from scipy import ndimage

from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate
from napari_vtl.simulate.stills.chance import Chance

LIFELIKE, ROOMY = range(100, 200), range(300, 340)  # seeds
NEARLY_SOUND = range(400, 520)
_NUCLEI = Parameters(frame_count=40, cell_count=45, cycle_time=28, bit_depth=12, gain=4, offset=100)
_UNSTAINED = replace(_NUCLEI, brightness=2000, gain=0.5, speed=3)
_SMALL = {"shape": (150, 150), "diameter": 10, "speed": 1.5, "cell_count": 50}
SIMULATED = {
    "plain": replace(_NUCLEI, cell_count=40, speed=3.5, brightness_spread=0.6, size_spread=0.2),
    "calm": replace(_NUCLEI, shape=(320, 320), cell_count=50, speed=2, cycle_time=20, frame_count=30),
    "uneven": replace(_NUCLEI, brightness=30, brightness_spread=1.3, blur=1.6),
    "dim": replace(_NUCLEI, brightness=11, brightness_spread=0.6, debris=0.8),
    "blurred": replace(_NUCLEI, **_SMALL, blur=2.0),
    "packed": replace(_NUCLEI, shape=(200, 200), cell_count=45, blur=1.5, size_spread=0.25),
    "fast": replace(_NUCLEI, speed=8, cycle_time=22, cell_count=30, death_rate=0.012, blur=1.8),
    "mottled": replace(_NUCLEI, diameter=28, cell_count=22, texture=0.7, size_spread=0.3, debris=1.5),
    "phase": replace(_UNSTAINED, **_SMALL, optics="phase-contrast", size_spread=0.2),
    "bright": replace(_UNSTAINED, optics="bright-field", cell_count=35, debris=0.6),
    "relief": replace(_UNSTAINED, optics="dic", cell_count=35, size_spread=0.2),
}
WITH_A_RIM = (
    "plain",
    "uneven",
    "blurred",
    "fast",
    "phase",
    "bright",
)  # in which cells are neither sought nor true
UNDIVIDED = ("plain", "phase")  # tracked once more, with every division missed
WITH_BANDPASS = ("dim", "mottled")
DAMAGED = {"uneven": 0.25, "phase": 0.25, "mottled": 0.25, "calm": 0.1}  # the chance that neighbours fuse
SOUND = ("plain", "calm", "packed", "fast", "mottled", "phase")  # also tracked from their true outlines
STILLS = {"usiigaci": (1, 12, 23, 34), "tissue-nuclei": (5, 40), "bbbc039": (7, 90)}
STILL_FRAMES, STILL_SIDE, STILL_CELL = 24, 288, 15  # the last two in pixels


class Example(NamedTuple):
    name: str  # its first word is the movie's
    detections: Detections
    movie: Movie | None
    truth: Lineage
    settings: Settings


def examples():
    for seed in (*LIFELIKE, *ROOMY):
        movie, truth, diameter, rim = lifelike(seed, roomy=seed in ROOMY)
        yield _as_given(_from_pixels(f"lifelike-{seed}", movie, truth, "network", diameter, rim), seed)
    for seed, (name, parameters) in enumerate(SIMULATED.items(), 1):
        movie, truth = simulate(parameters, seed, Job())
        movie = replace(movie, read=[movie.read(t) for t in range(len(movie))].__getitem__)
        rim = round(parameters.diameter) * (name in WITH_A_RIM)
        yield (own := _from_pixels(name, movie, _past_rim(truth, rim), "network", parameters.diameter, rim))
        if name in UNDIVIDED:
            settings = own.settings.changed({"link.divisions": False})
            yield own._replace(name=f"{name} undivided", settings=settings)
        if name in WITH_BANDPASS:
            yield _from_pixels(name, movie, truth, "bandpass", parameters.diameter)
        if name in SOUND:
            yield Example(
                f"{name} sound", shuffled(truth.detections), movie if seed % 2 else None, truth, Settings()
            )
        if name in DAMAGED:
            yield Example(f"{name} damaged", _damaged(truth, DAMAGED[name], seed), movie, truth, Settings())
    yield from map(_nearly_sound, NEARLY_SOUND)
    for name, numbers in STILLS.items() if (folder := data_folder("stills")) else ():
        for number in numbers:
            image, labels = (
                tifffile.imread(folder / name / f"{number:03d}_{part}.tif") for part in ("image", "labels")
            )
            yield _from_pixels(f"{name} {number}", *_in_motion(image, labels, number), "network", STILL_CELL)
    for case in cases(["epidermis clean", "c2c12 fifth"]):
        yield Example(*case, Settings())
        if case.detections.has_outlines:
            yield Example("epidermis damaged", _damaged(case.truth, 0.02, 0), None, case.truth, Settings())


def _nearly_sound(seed):
    """A few plain cells with their true outlines, as in a movie that has been checked. Some are left out."""
    chance = Chance(seed)
    parameters = replace(
        _NUCLEI,
        shape=(160, 160),
        frame_count=int(chance.integers(10, 30)),
        cell_count=int(chance.integers(5, 14)),
        cycle_time=chance.between(25, 80) if seed % 2 else np.inf,
        speed=chance.between(0.6, 3),
        death_rate=0,
        **{
            name: chance.between(0.01, 0.25)
            for name in ("size_spread", "brightness_spread", "texture", "debris")
        },
    )
    movie, truth = simulate(parameters, seed, Job())
    tracks, kept = truth.tracks(), np.ones(len(truth), bool)
    daughters_first = chance.random(len(tracks)) - (tracks["parent"] > 0)
    for track in tracks[np.argsort(daughters_first)[: chance.integers(3)]]:
        since = chance.integers(parameters.frame_count) * chance.happens(0.25)
        kept &= (truth.track != track["track"]) | (truth.frame < since)
    detections = shuffled(truth.detections.take(truth.nodes["outline"][kept]))
    settings = Settings().changed({"link.choose_outlines": False})
    return Example(f"sound-{seed}", detections, movie if seed % 3 else None, truth, settings)


def _from_pixels(name, movie, truth, method, diameter, rim=0):
    settings = Settings().changed(
        {"segment.method": method, "segment.cell_diameter": diameter, "segment.edge_margin": rim}
    )
    return Example(f"{name} {method}", find_cells(movie, settings, Job()), movie, truth, settings)


def _as_given(example, seed):
    """Some are as if another program had drawn the outlines, with the images or without."""
    if seed % 10 < 2:
        example.detections.confidence[:] = 0
    return example._replace(movie=None) if seed % 10 == 0 else example


def _past_rim(truth, rim):
    rows = truth.detections.rows[truth.nodes["outline"]]
    kept = ((rows["stop"] > rim) & (rows["start"] < np.array(truth.grid.shape) - rim)).all(axis=1)
    number = np.append(np.where(kept, np.cumsum(kept) - 1, NO_NODE), NO_NODE)
    outlines = truth.detections.take(truth.nodes["outline"][kept])
    return Lineage.from_links(outlines, np.arange(kept.sum()), number[truth.predecessor[kept]])


def _damaged(truth, fusing, seed):
    """The true outlines with the faults that segmenters have, each of which lasts for a few frames."""

    def chance(frame, *tracks):
        length = 1 + sum(tracks) % 7
        return np.random.default_rng([seed, *tracks, (frame + tracks[0]) // length]).random()

    parts, rng, tracks = [], np.random.default_rng(seed), truth.tracks()
    reach, spare = round(0.6 * np.sqrt(np.median(truth.sizes(truth.select())))), int(truth.track.max())
    families = (tracks[tracks["parent"] == mother] for mother in np.unique(tracks["parent"])[1:])
    sisters = [  # who are told apart only some frames after their birth
        (*family["track"], truth.frame[family["first"][0]] + rng.choice([1, 1, 2, 3, 5, 9]))
        for family in families
        if len(family) == 2 and rng.random() < 2 * fusing
    ]
    mothers = [track for track in tracks if track["track"] in tracks["parent"] and rng.random() < fusing / 2]
    dividing = {int(track["track"]): truth.frame[track["last"]] for track in mothers}
    for frame in range(truth.grid.frame_count):
        labels = truth.label_frame(frame)
        _fuse(
            labels, partial(chance, frame), fusing, [pair for *pair, until in sisters if frame < until], reach
        )
        for track, box in enumerate(ndimage.find_objects(labels), 1):
            if box is None:
                continue
            own, fate = labels[box] == track, chance(frame, track)
            divides_early = 0 <= dividing.get(track, -1) - frame < 3
            if fate < 0.03 or (chance(0, track, 0) < 0.02 and frame % 9):
                labels[box][own] = 0
            elif fate < 0.05 or chance(frame // 3, track, 1) < 0.015 or divides_early:
                labels[box][own & (np.arange(own.shape[1]) > own.shape[1] * 0.55)] = spare + track
            elif fate < 0.06:
                ghost = np.roll(labels == track, rng.integers(-2, 3, 2) + 40 + track % 50, (0, 1))
                if not labels[ghost].any():
                    labels[ghost] = spare + track
        for speck in range(rng.poisson(4 * fusing + 0.3)):
            corner, side = rng.integers(0, labels.shape), rng.integers(2, reach + 3)
            place = labels[corner[0] : corner[0] + side, corner[1] : corner[1] + side]
            place[:] = place if place.any() else 2 * spare - speck
        renumbered = np.insert(rng.permutation(2 * spare) + 1, 0, 0)[labels]
        parts.append(Detections.from_labels(truth.grid, frame, renumbered.astype(np.int32))[0])
    return Detections.concatenate(truth.grid, parts)


def _fuse(labels, chance, fusing, sisters, reach):
    grown = ndimage.grey_dilation(labels, 3)
    touching = (labels > 0) & (grown != labels)
    for one, other in np.unique([labels[touching], grown[touching]], axis=1).T.tolist():
        if (fate := chance(one, other)) < fusing:
            labels[labels == one] = other
        elif fate < 1.3 * fusing:  # the border is drawn through the middle of one
            labels[(labels == one) & ndimage.binary_dilation(labels == other, iterations=reach)] = other
    for one, other in sisters:
        if (pair := np.isin(labels, (one, other))).any():
            joined = pair | (ndimage.binary_closing(pair, iterations=reach) & (labels == 0))
            if ndimage.label(joined)[1] == 1:
                labels[joined] = one


def _in_motion(image, labels, seed):
    """A movie in which a still is slowly kneaded, and its truth: a marker in the heart of each cell."""
    zoom = STILL_CELL / np.sqrt(4 / np.pi * np.median([n for n in np.bincount(labels.ravel())[1:] if n]))
    image = cv2.resize(image.astype(np.float32), None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    labels = cv2.resize(labels.astype(np.uint16), image.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT)
    image, labels = (values[:STILL_SIDE, :STILL_SIDE] for values in (image, labels))
    depth = ndimage.distance_transform_edt(
        ndimage.grey_erosion(labels, 3) == ndimage.grey_dilation(labels, 3)
    )
    deepest = ndimage.maximum(depth, labels, np.arange(labels.max() + 1))
    markers = labels * (depth >= 0.6 * deepest[labels])

    rng, grid = np.random.default_rng(seed), Grid(frame_count=STILL_FRAMES, shape=labels.shape)
    waves = ndimage.gaussian_filter(rng.normal(size=(4, 2, *labels.shape)), STILL_CELL, axes=(2, 3))
    waves *= 0.2 * STILL_CELL / waves.std()
    frames, parts, cells = [], [], []
    for frame in range(STILL_FRAMES):
        phases = np.array([0.3, 0.3, 0.55, 0.55]) * frame + np.array([0, 1, 0, 1]) * np.pi / 2
        places = np.indices(labels.shape) + np.tensordot(np.sin(phases), waves, 1)
        moved = ndimage.map_coordinates(image, places, order=1, mode="reflect")
        frames.append(rng.normal(moved, 0.15 * image.std()).astype(np.float32))
        moved = ndimage.map_coordinates(markers, places, order=0, mode="constant")
        found, values = Detections.from_labels(grid, frame, moved)
        parts.append(found)
        cells += [(frame, value) for value in values.tolist()]
    number = {cell: node for node, cell in enumerate(cells)}
    earlier = np.array([number.get((frame - 1, value), NO_NODE) for frame, value in cells])
    truth = Lineage.from_links(Detections.concatenate(grid, parts), np.arange(len(cells)), earlier)
    return Movie(grid=grid, read=frames.__getitem__), truth
