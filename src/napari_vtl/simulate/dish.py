"""A bright-field movie with what preprocessing is for: dirt, a well, a shaking stage, a new medium."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from napari_vtl.model.job import Job
from napari_vtl.simulate.scenarios import SCENARIOS, simulate

_MARGIN = 24  # px of the dish around the view, for the stage to move in
_NOISE = 0.01  # as a share of the lamp's light, which is 1


@dataclass(frozen=True, eq=False)
class Dish:
    images: np.ndarray
    labels: np.ndarray  # the true cells, moved by the drift to the nearest pixel
    drift: np.ndarray  # (y, x) for each frame
    well: np.ndarray  # y, x and the radius of the middle of its wall, in the first frame


def simulate_dish(
    *,
    side: int = 256,
    frames: int = 24,
    shake: float = 0.0,
    well: bool = False,
    dirt: int = 40,
    change: tuple[int, int] | None = None,
    refocus: float = 0.0,
    seed: int = 0,
) -> Dish:
    """`shake` is the stage's step in pixels, and `dirt` a number of specks.

    Between the frames of `change`, the specks give way to others. `refocus` blurs them by up to so many
    pixels, differently in each frame.
    """
    rng, whole = np.random.default_rng(seed), side + 2 * _MARGIN
    culture = replace(
        SCENARIOS["bright-field-2d"],
        shape=(whole, whole),
        frame_count=frames,
        cell_count=whole**2 // 7000,
        diameter=24,
        speed=7,
        drift=(0, 0),
        debris=0,
        uneven_light=0,
        brightness=1e5,
        gain=0.2,
        bit_depth=16,
    )
    movie, truth = simulate(culture, seed, Job(workers=1))
    drift = np.clip(np.cumsum(rng.normal(0, shake, (frames, 2)), axis=0), -_MARGIN / 2, _MARGIN / 2)
    drift -= drift[0]
    circle = np.array([0.52 * side, 0.47 * side, 0.4 * side])
    distance = np.hypot(*(np.indices((whole, whole)) - _MARGIN - circle[:2, None, None]))
    wall = -0.5 * well * np.exp(-(((distance - circle[2]) / 2.5) ** 2))
    before, after = _specks(whole, dirt, rng), _specks(whole, dirt, rng)
    view, images, labels = (slice(_MARGIN, -_MARGIN),) * 2, [], []
    for number, cells in enumerate(movie):
        share = np.interp(number, change, (0, 1)) if change else 0
        still = ndimage.gaussian_filter(wall + (1 - share) * before + share * after, rng.uniform(0, refocus))
        scene = ndimage.shift(cells / np.median(cells) * np.exp(still), drift[number], mode="nearest")
        images.append(scene[view] + rng.normal(0, _NOISE, (side, side)))
        labels.append(ndimage.shift(truth.label_frame(number), drift[number].round(), order=0)[view])
    return Dish(np.array(images, np.float32), np.array(labels), drift, circle)


def _specks(side: int, count: int, rng: np.random.Generator) -> np.ndarray:
    points = np.zeros((side, side))
    points[tuple(rng.integers(0, side, (2, count)))] = rng.uniform(15, 45, count) * rng.choice([-1, 1], count)
    return ndimage.gaussian_filter(points, 3)
