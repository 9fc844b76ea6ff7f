"""The outlines and the fluorescence of the nuclei in one frame, before any microscope sees them."""

from functools import cache

import numpy as np
from scipy import ndimage

from napari_vtl.simulate import life_cycle
from napari_vtl.simulate.parameters import Parameters

LOBES = np.array([2, 3, 4, 5])  # the waves around an outline...
LOBE_HEIGHTS = np.array([0.03, 0.04, 0.025, 0.015])  # ...and their usual heights, relative to the radius
REACH = 1.25  # no outline goes further than this, relative to its ellipse
TILE = 48  # the side of the pattern from which each nucleus takes its chromatin


def paint_nuclei(
    cells: np.ndarray, parameters: Parameters, seed: int, *, sections: int = 1, glow: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A label image counting the cells from 1, their fluorescence if `glow`, and each one's share in view.

    In 3D every plane is sampled at `sections` depths, the middle one being the plane itself.
    """
    step, shape, origin = parameters.grid.aspect, np.array(parameters.shape), np.zeros(parameters.ndim)
    if parameters.ndim == 3:
        step[0] /= sections
        shape[0] *= sections
        origin[0] = -step[0] * (sections // 2)
    labels, light = np.zeros(shape, np.int32), np.zeros(shape, np.float32)
    nearest = np.ones(shape, np.float32)
    share_in_view = np.zeros(len(cells))

    axes, centres = life_cycle.semi_axes(cells, parameters), cells["position"] - origin
    reach = REACH * axes
    reach[:, -2:] = reach[:, -2:].max(axis=1, keepdims=True)
    starts, stops = np.ceil((centres - reach) / step).astype(int), (centres + reach) // step + 1
    # The same amount of dye in less room shines brighter.
    condensed, decayed = life_cycle.condensation(cells), life_cycle.decay(cells)
    level = cells["brightness"] * (1 + 0.8 * condensed) * (1 + 0.9 * decayed)
    contrast = parameters.texture * (1 + 0.5 * condensed + 2 * decayed)

    for index in np.flatnonzero(np.all((stops > 0) & (starts < shape) & (stops > starts), axis=1)):
        cell = cells[index]
        rng = np.random.default_rng([seed, 1, cell["identity"]])  # the same looks in every frame
        pixels = np.indices((stops[index] - starts[index]).astype(int)).reshape(parameters.ndim, -1).T
        pixels += starts[index]
        local = life_cycle.to_cell_axes(pixels * step - centres[index], cell["angle"]) / axes[index]
        depth = _relative_radius(local, cell["frame"], rng)
        inside = depth < 1
        shown = np.flatnonzero(inside & np.all((pixels >= 0) & (pixels < shape), axis=1))
        share_in_view[index] = len(shown) / max(inside.sum(), 1)
        # Where two nuclei press together, a pixel goes to the one that it is deeper in.
        shown = shown[depth[shown] < nearest[tuple(pixels[shown].T)]]
        where = tuple(pixels[shown].T)
        labels[where], nearest[where] = index + 1, depth[shown]
        if glow:
            chromatin = np.exp(contrast[index] * _chromatin(local[shown], cell["frame"], seed, rng))
            holes = min(2.5 * parameters.texture, 0.9) * (1 - condensed[index]) * _nucleoli(local[shown], rng)
            # A flat image looks through the whole nucleus, which is thinner at its rim.
            thickness = 0.55 + 0.6 * np.sqrt(1 - depth[shown] ** 2) if parameters.ndim == 2 else 1
            light[where] = level[index] * chromatin * (1 - holes) * thickness
    return labels, light, share_in_view


def _relative_radius(local: np.ndarray, frame: int, rng: np.random.Generator) -> np.ndarray:
    """0 at the centre and 1 on the outline: an ellipse with bulges that slowly wander."""
    heights = LOBE_HEIGHTS * rng.uniform(0, 2, len(LOBES))
    phases = rng.uniform(0, 2 * np.pi, len(LOBES)) + frame * rng.normal(0, 0.15, len(LOBES))
    bulge = np.cos(np.arctan2(local[:, -2], local[:, -1])[:, None] * LOBES + phases) @ heights
    radius = np.linalg.norm(local, axis=1)
    equatorial = np.hypot(local[:, -2], local[:, -1]) / np.maximum(radius, 1e-9)  # smooth at the poles
    return radius / (1 + bulge * equatorial)


def _chromatin(local: np.ndarray, frame: int, seed: int, rng: np.random.Generator) -> np.ndarray:
    """A pattern that turns and grows with its nucleus and slowly changes, with a spread of about 1."""
    points = np.zeros((3, len(local)))
    points[-local.shape[1] :] = 9 * local.T
    points += rng.uniform(0, TILE, (3, 1))
    points[0] += 0.25 * frame
    return ndimage.map_coordinates(_pattern(seed % 16), points, order=1, mode="grid-wrap")


@cache
def _pattern(variant: int) -> np.ndarray:
    noise = np.random.default_rng(variant).normal(size=(2, TILE, TILE, TILE)).astype(np.float32)
    fine, coarse = (ndimage.gaussian_filter(noise[i], sigma, mode="wrap") for i, sigma in enumerate((1, 2.5)))
    return 0.8 * fine / fine.std() + 0.6 * coarse / coarse.std()


def _nucleoli(local: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Up to 1 inside the one to three spots that the dye stays out of."""
    count = rng.integers(1, 4)
    centres, radii = rng.uniform(-0.45, 0.45, (count, local.shape[1])), rng.uniform(0.16, 0.3, count)
    distance = np.linalg.norm(local[:, None] - centres, axis=2) / radii
    return np.exp(-(distance**4)).max(axis=1)
