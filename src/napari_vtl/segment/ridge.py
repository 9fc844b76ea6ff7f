"""Touching cells in DIC, parted along the thin lines between them (thesis §7.4.3).

Texture says where there are cells, and a ridge filter where their borders run. The thesis thins the ridges
and joins their ends. Here a watershed cuts along every ridge and weak cuts are undone, which gaps harm less.
"""

import math
from functools import partial
from typing import Any

import cv2
import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.preprocess.planes import each_plane
from napari_vtl.segment import morphology
from napari_vtl.segment.basins import basins
from napari_vtl.segment.blur import blur
from napari_vtl.segment.look import Look, tidy
from napari_vtl.segment.merging import merge_fragments
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.postprocess import ALREADY_PARTED
from napari_vtl.segment.resize import enlarge, shrink
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import SMOOTH_UPRIGHT
from napari_vtl.segment.step import Segmenter, Step
from napari_vtl.segment.texture import (
    LEAST_RADIUS,
    TEXTURED,
    busiest_planes,
    local_deviation,
    patch_diameter,
    texture_threshold,
    threshold_and_trim,
    with_diameter,
)

_WORKING_DIAMETER = 40  # px; larger cells are shrunk to this
_SCALES = 3
_SURROUNDINGS = 0.18  # cell diameters; a ridge is measured against the others this near
_QUIET = 0.12  # in texture thresholds: ridges much weaker than this are noise, however lonely
_STRONGEST = 2.0  # a ridge counts for no more, so that one bright speck makes no border
_LADDER = 1.25 ** np.arange(12)  # how many cells wide a patch of texture may be
_LEAST_DIAMETER = 25  # px; in smaller cells, borders are too thin to judge the size by
_FINE_TEXTURE = 3.0  # px
_NEAR_BEST = 0.95  # sizes whose borders are this nearly the clearest are averaged
_LEAST_DIP = 0.1  # between the fragments' centres


def ridge_strength(plane: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Thesis (7.1) for bright lines, with the curvature scaled so that all widths compare."""
    strength = np.zeros_like(plane)
    for sigma in np.maximum(sigmas, 0.7).tolist():
        # Not `blur`: its shortcut for wide Gaussians leaves kinks, which second derivatives show.
        smooth = cv2.GaussianBlur(plane, (0, 0), sigma)
        yy, xx, xy = (cv2.Sobel(smooth, -1, *order, scale=sigma**2 / 4) for order in ((0, 2), (2, 0), (1, 1)))
        spread = np.sqrt(((yy - xx) / 2) ** 2 + xy**2)
        across, along = np.maximum(spread - (yy + xx) / 2, 1e-9), spread + (yy + xx) / 2
        roundness = np.minimum(np.abs(along) / across, 20)
        np.maximum(strength, np.exp(-roundness) * np.sqrt(across**2 + along**2), out=strength)
    return strength


def _texture(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return local_deviation(frame.image, max(scale.length(settings.ridge.radius), LEAST_RADIUS))


def _zoom(scale: Scale) -> float:
    return min(_WORKING_DIAMETER / scale.diameter, 1)


def _ridges(frame: Frame, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    own, zoom = settings.ridge, _zoom(scale)
    small = shrink(frame.image, zoom) * (1 if own.borders == "bright" else -1)
    sigmas = zoom * np.linspace(scale.length(own.finest), scale.length(own.coarsest), _SCALES)
    return enlarge(each_plane(lambda plane: ridge_strength(plane, sigmas), small), frame.image.shape)


def _borders(ridges: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """Faint lines between flat cells count as much as strong ones between round cells."""
    around = blur(ridges, _SURROUNDINGS * scale.diameter / np.array(scale.aspect))
    return ridges / (around + _QUIET * max(scale.value(settings.threshold), 1e-4))


def _regions(mask: np.ndarray, borders: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    zoom = _zoom(scale)
    inside, borders = shrink(mask.astype(np.float32), zoom) > 0.25, shrink(borders, zoom)
    aspect = (*(step * zoom for step in scale.aspect[:-2]), *scale.aspect[-2:])
    fragments, _ = basins(-borders, inside, _LEAST_DIP, inside, aspect)
    ball = math.pi / (2 * mask.ndim) * (zoom * scale.diameter) ** mask.ndim / math.prod(aspect)
    cells = merge_fragments(
        fragments, np.minimum(borders, _STRONGEST), ball, scale.value(settings.ridge.level)
    )
    return enlarge(cells, mask.shape) * mask


def _look(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    if not isinstance(given.cell_diameter, str):
        return with_diameter(given.cell_diameter)
    borders = given.ridge.borders
    return with_diameter(sample.once(("ridge diameter", borders), lambda: _diameter(sample, borders, job)))


def _diameter(sample: Sample, borders: str, job: Job) -> float:
    """A patch of texture is a cell or a colony.

    Sizes up to a patch's are tried, and the regions are measured at those that give the clearest borders.
    """
    widest = patch_diameter(sample, 2, job)
    plain = SegmentSettings(method="bandpass", cell_diameter=widest, smoothing=min(0.7 / widest, 2))
    threshold = texture_threshold(sample, plain, _FINE_TEXTURE / widest)
    settings = plain.changed({"threshold": threshold, "ridge.borders": borders})
    frames = [Frame(blur(plane.image, 0.7)) for plane in busiest_planes(sample, 1)]
    masks = [local_deviation(frame.image, _FINE_TEXTURE) > threshold for frame in frames]
    diameters = (widest / _LADDER).tolist()
    diameters = [diameter for diameter in diameters if diameter >= _LEAST_DIAMETER]
    if len(diameters) < 2:
        return widest
    attempt = partial(_clarity_and_width, frames, masks, settings)
    clarity, widths = np.array(list(job.map("Measuring cells", attempt, diameters))).T
    weights = np.maximum(clarity - _NEAR_BEST * clarity.max(), 0) + 1e-9
    return tidy(min(math.exp(np.average(np.log(widths), weights=weights)), widest))


def _clarity_and_width(
    frames: list[Frame], masks: list[np.ndarray], settings: SegmentSettings, diameter: float
) -> tuple[float, float]:
    scale, on_lines, sizes = Scale(diameter=diameter, aspect=(1, 1), elapsed=0), [], []
    for frame, mask in zip(frames, masks, strict=True):
        # Ten cells across are enough, and all of a large frame would be slow.
        centre = np.argwhere(mask[::8, ::8]).mean(axis=0) * 8 if mask[::8, ::8].any() else (0, 0)
        part = tuple(slice(max(int(at - 5 * diameter), 0), int(at + 5 * diameter)) for at in centre)
        lines = _borders(_ridges(frame.crop(part), settings, scale), settings, scale)
        cells = _regions(morphology.fill_holes(mask[part], 0.7 * diameter), lines, settings, scale)
        higher = cv2.dilate(cells.astype(np.float32), np.ones((3, 3), np.uint8))
        on_lines.append(lines[(higher != cells) & (cells > 0)])
        sizes.append(np.bincount(cells.ravel())[1:])
    values, areas = np.concatenate(on_lines), np.concatenate(sizes)
    if not len(values):
        return 0.0, diameter
    area = np.quantile(areas, 0.5, weights=areas, method="inverted_cdf")
    return float(values.mean()), 2 * math.sqrt(area / math.pi)


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    threshold, trim = threshold_and_trim(sample, settings, settings.threshold, settings.ridge.radius)
    return {
        "threshold": threshold,
        "trim": trim,
        "min_peak": 1.5,
        "opening": 0.18,
        "erosion": 0.025,
    }


_WIDTHS = ("ridge.borders", "ridge.finest", "ridge.coarsest")
RIDGE = Segmenter(
    steps=(
        SMOOTH_UPRIGHT,
        Step("filtered", "Texture", _texture, ("smoothed",), ("ridge.radius",)),
        TEXTURED,
        Step("ridges", "Ridges", _ridges, ("smoothed",), _WIDTHS),
        Step("borders", "Borders", _borders, ("ridges",), ("threshold",)),
        Step("regions", "Regions", _regions, ("mask", "borders"), ("ridge.level",)),
        ALREADY_PARTED,
    ),
    look=_look,
    estimate=_estimate,
    tunable=(
        "cell_diameter",
        "ridge.level",
        "threshold",
        "trim",
        "erosion",
        "opening",
        "ridge.finest",
        "ridge.coarsest",
        "min_width",
    ),
)
