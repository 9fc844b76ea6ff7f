"""An outline from brightness alone, for where the network sees nothing, and for mending an outline."""

import math

import numpy as np
from scipy import ndimage
from skimage.morphology import h_maxima
from skimage.segmentation import watershed

from napari_vtl.model.outline import Outline
from napari_vtl.segment import morphology
from napari_vtl.segment.blur import blur
from napari_vtl.segment.resize import Box, widened

_REACH = 1.6  # cell diameters around the click
_SMOOTHING = 0.05
_CLEAR = 4.0  # times the spread of the brightness inside and just outside, for a patch to stand out
_WAIST = 0.25  # the share by which a patch must narrow to be two cells


def patch_at(
    image: np.ndarray, pixel: np.ndarray, sizes: list[float], aspect: tuple[float, ...]
) -> Outline | None:
    """The clearest patch at any of the sizes that is as bright, or as dark, as the place of the click."""
    found = [_patch(image, pixel, size, np.array(aspect)) for size in sizes]
    clearness, outline = max(found, key=lambda pair: pair[0])
    return outline if clearness >= _CLEAR else None


def _patch(
    image: np.ndarray, pixel: np.ndarray, size: float, aspect: np.ndarray
) -> tuple[float, Outline | None]:
    step = np.maximum(size / 24 / aspect, 1).astype(int)  # a large one is first sought among fewer pixels
    box = _around(pixel, _REACH * size / aspect, image.shape)
    corner = np.array([side.start for side in box])
    smooth = blur(image[box], max(_SMOOTHING * size, 0.7) / aspect)
    level, background = smooth[tuple(pixel - corner)], np.median(smooth)
    height = (smooth - background) * np.sign(level - background)
    coarse = height[
        tuple(slice(n % every, None, every) for n, every in zip(pixel - corner, step, strict=True))
    ]
    if not (inside := _part_at(coarse > abs(level - background) / 2, (pixel - corner) // step)).any():
        return 0, None
    edge = float(np.median(coarse[inside])) / 2
    inside = _part_at(coarse > min(edge, 0.9 * abs(level - background)), (pixel - corner) // step)
    core, near = ndimage.binary_erosion(inside), ndimage.binary_dilation(inside, iterations=4)
    outside = near & ~ndimage.binary_dilation(inside)
    fits = 0.4 < morphology.width(inside) * step[-1] / size < 2
    if not (fits and core.any() and outside.any()):
        return 0, None
    spread = math.hypot(_spread(coarse[core]), _spread(coarse[outside])) + 0.02 * edge
    clearness = float(np.median(coarse[core]) - np.median(coarse[outside])) / spread
    if clearness < _CLEAR:
        return 0, None
    mask = _part_at(
        morphology.fill_holes(height > min(edge, 0.9 * abs(level - background)), size), pixel - corner
    )
    depth = ndimage.distance_transform_edt(mask, aspect)
    centres = ndimage.label(h_maxima(depth, max(_WAIST * depth.max(), 1)), np.ones((3,) * mask.ndim))[0]
    cells = watershed(-depth, centres, mask=mask)
    return clearness, Outline.from_pixels(
        np.argwhere(mask & (cells == cells[tuple(pixel - corner)])) + corner
    )


def added(image: np.ndarray, outline: Outline, pixel: np.ndarray, aspect: tuple[float, ...]) -> Outline:
    """The outline, grown as far as a click outside it and on to the next edge."""
    pixels = outline.pixels()
    nearest = pixels[np.linalg.norm((pixels - pixel) * aspect, axis=1).argmin()]
    path = np.rint(np.linspace(nearest, pixel, np.abs(nearest - pixel).max() + 1)).astype(int)
    width = morphology.width(outline.mask)
    reach = max(0.3 * width, 0.6 * float(np.linalg.norm((nearest - pixel) * aspect)), 2)
    box = _around(pixel, (np.abs(nearest - pixel) + reach / np.array(aspect) + 1), image.shape)
    corner = np.array([side.start for side in box])
    seeds = _painted(outline, box).astype(np.int32)
    off_path = np.ones(seeds.shape, bool)
    off_path[tuple((path - corner).T)] = False
    seeds[(ndimage.distance_transform_edt(off_path, aspect) > reach) & (seeds == 0)] = 2
    seeds[~off_path] = 3
    grown = watershed(_edges(image[box], width, aspect), seeds, compactness=0.01) == 3
    return Outline.from_pixels(np.concatenate([pixels, np.argwhere(grown) + corner]))


def taken_from(
    image: np.ndarray, outline: Outline, pixel: np.ndarray, kept: np.ndarray, aspect: tuple[float, ...]
) -> Outline:
    """The outline less the part at a click, cut at a waist or an edge on the way to the pixel `kept`."""
    mask, width = outline.mask, morphology.width(outline.mask)
    depth = ndimage.distance_transform_edt(np.pad(mask, 1), aspect)[(slice(1, -1),) * mask.ndim]
    pixels = outline.pixels()
    away = [np.linalg.norm((pixels - place) * aspect, axis=1) for place in (kept, pixel)]
    seeds = np.zeros(mask.shape, np.int32)
    for label, (own, other) in enumerate((away, away[::-1]), 1):
        seeds[tuple((pixels[own <= max(own.min(), 0) + 0.45 * other] - outline.start).T)] = label
    landscape = 0.5 * _edges(image[outline.box], width, aspect) - depth / depth.max()
    left = (
        morphology.largest_part(watershed(landscape, seeds, mask=mask) == 1) if (seeds == 1).any() else mask
    )
    return Outline.from_pixels(np.argwhere(left) + outline.start)


def _edges(image: np.ndarray, width: float, aspect: tuple[float, ...]) -> np.ndarray:
    """From 0 to 1."""
    sigma = max(_SMOOTHING * width, 0.7) / np.array(aspect)
    edges = ndimage.gaussian_gradient_magnitude(image, np.maximum(sigma, 0.5))
    return edges / max(float(edges.max()), 1e-9)


def _around(pixel: np.ndarray, reach: np.ndarray, shape: tuple[int, ...]) -> Box:
    sides = zip(pixel.tolist(), np.ceil(reach).astype(int).tolist(), strict=True)
    return widened(tuple(slice(at - n, at + n + 1) for at, n in sides), 0, shape)


def _painted(outline: Outline, box: Box) -> np.ndarray:
    places = np.moveaxis(np.mgrid[box], 0, -1)
    return outline.covers(places.reshape(-1, len(box))).reshape(places.shape[:-1])


def _part_at(mask: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    parts = ndimage.label(mask)[0]
    return mask & (parts == parts[tuple(pixel)])


def _spread(values: np.ndarray) -> float:
    return 1.48 * float(np.median(np.abs(values - np.median(values))))
