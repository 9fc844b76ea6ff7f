"""Round cells, even in tight clusters, by their likeness to an example at several sizes (thesis §2.5)."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import cv2
import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_vtl.model.job import Job
from napari_vtl.model.outline import Outline
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.preprocess.planes import each_plane
from napari_vtl.segment import morphology
from napari_vtl.segment.example import SPAN, example_picture, learned_example
from napari_vtl.segment.look import Look
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.postprocess import parts_as_they_are, split_clusters
from napari_vtl.segment.resize import enlarge, shrink
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.shared_steps import SMOOTH_UPRIGHT
from napari_vtl.segment.step import Segmenter, Step
from napari_vtl.segment.texture import filled_and_trimmed, look_by_texture, threshold_and_trim
from napari_vtl.segment.variance import texture

_WORKING_DIAMETER = 24  # px; larger cells are shrunk to this
_SMOOTHING = 0.05  # cell diameters; a thin rim would match only at exactly the right size and shape
_FAINT = 0.3  # of the example's contrast: fainter patches match less, however alike in shape
_NEAREST = 0.6  # two centres lie at least this share of their mean diameter apart
_THINNEST = 0.15  # cell diameters; the radius of the opening that clears slivers between the circles


class _Match(NamedTuple):
    likeness: np.ndarray  # the best correlation coefficient of any size, at each pixel
    width: np.ndarray  # the cell width that gave it, in pixels


def _match(frame: Frame, settings: SegmentSettings, scale: Scale) -> _Match:
    own, zoom = settings.template, min(_WORKING_DIAMETER / scale.diameter, 1)
    small, picture = shrink(frame.image, zoom), example_picture(own.example)
    least, most = scale.length(own.smallest), scale.length(own.largest)
    widths = np.geomspace(least, most, own.sizes) if own.sizes > 1 else np.sqrt([least * most])
    best, which = np.full(small.shape, -1, np.float32), np.zeros(small.shape, np.uint8)
    for index, width in enumerate(widths):
        likeness = each_plane(partial(_correlation, template=_resized(picture, SPAN * width * zoom)), small)
        which[likeness > best] = index
        np.maximum(best, likeness, out=best)
    shape = frame.image.shape
    return _Match(enlarge(best, shape), widths.astype(np.float32)[enlarge(which, shape)])


def _resized(picture: np.ndarray, side: float) -> np.ndarray:
    """At exactly this scale, in the nearest odd number of pixels."""
    half = max(round((side - 1) / 2), 1)
    axes = [(n - 1) / 2 + np.arange(-half, half + 1) * n / side for n in picture.shape]
    return ndimage.map_coordinates(picture, np.meshgrid(*axes, indexing="ij"), order=1, mode="nearest")


def _correlation(plane: np.ndarray, template: np.ndarray) -> np.ndarray:
    template = template - template.mean()
    contrast = float(template.std())
    if contrast < 1e-6:
        return np.zeros_like(plane)
    product = cv2.filter2D(plane, -1, template / (template.size * contrast), borderType=cv2.BORDER_REFLECT)
    mean, square = (
        cv2.blur(power, template.shape, borderType=cv2.BORDER_REFLECT) for power in (plane, plane**2)
    )
    return product / np.sqrt(np.maximum(square - mean**2, 0) + (_FAINT * contrast) ** 2)


def _likeness(match: _Match, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return match.likeness


def _circles(match: _Match, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """Labels of a disc, or a ball, around each peak. A pixel in several goes to the nearest centre."""
    likeness, aspect = match.likeness, np.array(scale.aspect)
    highest = each_plane(lambda plane: cv2.dilate(plane, np.ones((3, 3), np.uint8)), likeness)
    peaks = np.argwhere((likeness >= highest) & (likeness > max(scale.value(settings.threshold), 0.05)))
    peaks = peaks[np.argsort(-likeness[tuple(peaks.T)], kind="stable")]
    widths, tree = match.width[tuple(peaks.T)], KDTree(peaks * aspect)
    labels, nearest = np.zeros(likeness.shape, np.int32), np.full(likeness.shape, np.inf, np.float32)
    beaten, count = np.zeros(len(peaks), bool), 0
    for index, (peak, width) in enumerate(zip(peaks, widths, strict=True)):
        if beaten[index]:
            continue
        beaten[tree.query_ball_point(peak * aspect, _NEAREST * width)] = True
        reach = (width / 2 / aspect).astype(int)
        box = tuple(map(slice, np.maximum(peak - reach, 0), np.minimum(peak + reach + 1, likeness.shape)))
        squared = sum(((at - c) * step) ** 2 for at, c, step in zip(np.ogrid[box], peak, aspect, strict=True))
        own = (squared <= (width / 2) ** 2) & (squared < nearest[box])
        count += 1
        labels[box][own], nearest[box][own] = count, np.asarray(squared)[own]
    return labels


def _others(frame: Frame, circles: np.ndarray, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    """A mask of the cells that do not fit the example."""
    if settings.template.secondary == "off":
        return np.zeros(circles.shape, bool)
    mask = texture(frame, settings, scale) > scale.value(settings.template.secondary_threshold)
    mask = filled_and_trimmed(mask, settings, scale) & (circles == 0)
    radius = _THINNEST * scale.diameter
    return morphology.dilate(morphology.erode(mask, radius, scale.aspect), radius, scale.aspect)


def _parts(
    circles: np.ndarray,
    others: np.ndarray,
    frame: Frame,
    likeness: np.ndarray,
    settings: SegmentSettings,
    scale: Scale,
) -> list[list[Outline]]:
    parts = parts_as_they_are(circles, frame, likeness, settings, scale)
    if others.any():
        parts += split_clusters(others, frame, likeness, settings.changed({"max_hole": 0.0}), scale)
    return parts


def _look(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    look = look_by_texture(sample, given, job)
    return replace(look, smoothing=max(_SMOOTHING * float(np.mean(look.diameter)), 0.7))


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    values: dict[str, Any] = {"threshold": 0.4, "min_peak": 0.0}
    if settings.template.example == AUTO:
        diameter = float(np.asarray(settings.cell_diameter).mean())
        values["template.example"] = sample.once(
            ("example", diameter), lambda: learned_example(sample, diameter)
        )
    given, window = settings.template.secondary_threshold, settings.variance
    threshold, trim = threshold_and_trim(sample, settings, given, window.radius, window.window)
    return values | {"template.secondary_threshold": threshold, "trim": trim}


_SIZES = ("template.example", "template.smallest", "template.largest", "template.sizes")
_SECONDARY = (
    "template.secondary",
    "template.secondary_threshold",
    "trim",
    "variance",
    "max_hole",
)
TEMPLATE = Segmenter(
    steps=(
        SMOOTH_UPRIGHT,
        Step("match", "", _match, ("smoothed",), _SIZES),
        Step("filtered", "Likeness", _likeness, ("match",), ()),
        Step("circles", "Matches", _circles, ("match",), ("threshold",)),
        Step("others", "Other cells", _others, ("smoothed", "circles"), _SECONDARY),
        Step(
            "parts",
            "",
            _parts,
            ("circles", "others", "smoothed", "filtered"),
            ("min_width", "watershed", "threshold", "min_peak"),
        ),
    ),
    look=_look,
    estimate=_estimate,
    tunable=("threshold", "template.smallest", "template.largest", "smoothing", "erosion"),
)
