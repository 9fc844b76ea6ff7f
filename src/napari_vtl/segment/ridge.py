"""Touching cells in DIC, parted along the thin lines between them (thesis §7.4.3).

Texture says where there are cells, and a ridge filter where their borders run. The thesis thins the ridges and
joins their ends. Here a watershed cuts along every ridge, and the weak cuts are undone, which gaps harm less.
"""

import math
from typing import Any

import cv2
import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.preprocess.planes import each_plane
from napari_vtl.segment import morphology
from napari_vtl.segment.basins import basins
from napari_vtl.segment.blur import blur
from napari_vtl.segment.look import Look
from napari_vtl.segment.merging import merge_fragments
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.postprocess import ALREADY_PARTED
from napari_vtl.segment.resize import enlarge, shrink
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import SMOOTH_UPRIGHT
from napari_vtl.segment.step import Segmenter, Step
from napari_vtl.segment.texture import local_deviation, look_by_texture, texture_threshold

_WORKING_DIAMETER = 40  # px; larger cells are shrunk to this
_SCALES = 3
_SURROUNDINGS = 0.18  # cell diameters; a ridge is measured against the others this near
_QUIET = 0.12  # in texture thresholds: ridges much weaker than this are noise, however lonely
_STRONGEST = 2.0  # a ridge counts for no more, so that one bright speck makes no border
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
    return local_deviation(frame.image, max(scale.length(settings.ridge.radius), 0.5))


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
    mask = morphology.fill_holes(mask, scale.length(settings.max_hole))
    inside, borders = shrink(mask.astype(np.float32), zoom) > 0.25, shrink(borders, zoom)
    aspect = (*(step * zoom for step in scale.aspect[:-2]), *scale.aspect[-2:])
    fragments, _ = basins(-borders, inside, _LEAST_DIP, inside, aspect)
    ball = math.pi / (2 * mask.ndim) * (zoom * scale.diameter) ** mask.ndim / math.prod(aspect)
    cells = merge_fragments(
        fragments, np.minimum(borders, _STRONGEST), ball, scale.value(settings.ridge.level)
    )
    return enlarge(cells, mask.shape) * mask


def _look(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    return look_by_texture(sample, given, job)


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    radius = max(float(np.mean(settings.ridge.radius)), 0.5 / float(np.mean(settings.cell_diameter)))
    return {
        "threshold": texture_threshold(sample, settings, radius),
        "min_peak": 1.5,
        "opening": 0.18,
        "erosion": 0.025,
    }


_WIDTHS = ("ridge.borders", "ridge.finest", "ridge.coarsest")
RIDGE = Segmenter(
    steps=(
        SMOOTH_UPRIGHT,
        Step("filtered", "Texture", _texture, ("smoothed",), ("ridge.radius",)),
        Step("ridges", "Ridges", _ridges, ("smoothed",), _WIDTHS),
        Step("borders", "Borders", _borders, ("ridges",), ("threshold",)),
        Step("regions", "Regions", _regions, ("mask", "borders"), ("max_hole", "ridge.level")),
        ALREADY_PARTED,
    ),
    look=_look,
    estimate=_estimate,
    tunable=(
        "cell_diameter",
        "ridge.level",
        "threshold",
        "erosion",
        "opening",
        "ridge.finest",
        "ridge.coarsest",
        "min_width",
    ),
)
