"""From a thresholded mask to cells, the same for every segmenter (thesis §2.6 and §7.4.4).

All work is done inside each object's box, so its cost follows the cells and not the frame.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from napari_vtl.model.outline import Outline
from napari_vtl.model.settings.segment import SegmentSettings, WatershedSettings
from napari_vtl.segment import morphology
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.step import Step
from napari_vtl.segment.watershed import split

# The quantile of a region that stands for its cell's brightness. In a stack most of a region is rim.
_CORE = {2: 0.6, 3: 0.9}
_DIMNESS_POWER = 3  # so that a cell a fifth as bright as the brightest counts as half dim
_SURROUNDINGS = 0.15  # cell diameters of background in each box


def split_clusters(
    mask: np.ndarray, frame: Frame, response: np.ndarray, settings: SegmentSettings, scale: Scale
) -> list[list[Outline]]:
    """The parts of each cluster."""
    steps = _Steps(frame.image, response, settings, scale)
    if mask.ndim == 2 and steps.least_peak:  # tracing thousands of specks of noise would take longest of all
        mask = morphology.parts_touching(mask, response >= steps.least_peak)
    mask = morphology.fill_holes(mask, scale.length(settings.max_hole))
    return [steps.parts_of(cluster) for cluster in morphology.regions(mask, scale.length(settings.min_width))]


def parts_as_they_are(
    labels: np.ndarray, frame: Frame, response: np.ndarray, settings: SegmentSettings, scale: Scale
) -> list[list[Outline]]:
    """For a segmenter that parts its cells itself."""
    steps = _Steps(frame.image, response, settings, scale)
    return [[steps.framed(region)] for region in morphology.labelled(labels)]


def tighten(
    clusters: list[list[Outline]], frame: Frame, response: np.ndarray, settings: SegmentSettings, scale: Scale
) -> list[Outline]:
    steps = _Steps(frame.image, response, settings, scale)
    return [cell for parts in clusters for part in parts for cell in steps.cells_of(part, frame.image)]


def tighten_by_filtered(
    clusters: list[list[Outline]], frame: Frame, response: np.ndarray, settings: SegmentSettings, scale: Scale
) -> list[Outline]:
    """For cells that are high in the filtered image only."""
    steps = _Steps(frame.image, response, settings, scale)
    return [cell for parts in clusters for part in parts for cell in steps.cells_of(part, response)]


def shape_and_sift(
    cells: list[Outline],
    given: Frame,
    frame: Frame,
    response: np.ndarray,
    settings: SegmentSettings,
    scale: Scale,
) -> np.ndarray:
    """An int32 label image, numbered from 1."""
    steps = _Steps(frame.image, response, settings, scale)
    labels = np.zeros(response.shape, np.int32)
    count = 0
    cells = [steps.with_room_to_grow(cell) for cell in cells]
    for cell in _without_overlap(cells, [steps.grown(cell) for cell in cells], labels.shape):
        cell = steps.shrunk(cell)
        if frame.missing is not None:
            cell = Outline(cell.start, cell.mask & ~frame.missing[cell.box])
        if steps.is_cell(cell) and _reaches_past(settings.edge_margin, cell, given):
            count += 1
            labels[cell.box][cell.mask] = count
    return labels


def _reaches_past(margin: int, cell: Outline, frame: Frame) -> bool:
    """Whether some of a cell lies further than `margin` from the sides of the whole image, in y and x."""
    return not margin or bool(cell.mask[past_margin(margin, cell.start, frame)].any())


def past_margin(margin: int, start: np.ndarray, frame: Frame) -> tuple[Any, ...]:
    """The index of those pixels, in an array that begins at `start` in the frame."""
    image, box = frame.part_of or (frame.image, (slice(0, None),) * 2)
    corners = start[-2:] + [side.start or 0 for side in box[-2:]]
    inner = (
        slice(max(margin - corner, 0), max(n - margin - corner, 0))
        for corner, n in zip(corners.tolist(), image.shape[-2:], strict=True)
    )
    return (..., *inner)


_IMAGES = ("smoothed", "filtered")
_PEAK = ("threshold", "min_peak")
_SHAPE = ("closing", "max_hole", "convex_hull", "opening", "erosion")
_SIFT = ("min_width", "max_width", "min_brightness", "edge_margin", *_PEAK)
_TIGHTEN = ("edge_level", "dim_tightening", "max_hole", "min_width", "second_watershed")
POSTPROCESSING = (
    Step(
        "parts",
        "",
        split_clusters,
        ("mask", *_IMAGES),
        ("max_hole", "min_width", "watershed", *_PEAK),
    ),
    Step("cells", "", tighten, ("parts", *_IMAGES), _TIGHTEN),
    Step("labels", "Cells", shape_and_sift, ("cells", "frame", *_IMAGES), (*_SHAPE, *_SIFT)),
)
# What a segmenter may put in place of the first and the second of those.
ALREADY_PARTED = Step("parts", "", parts_as_they_are, ("regions", *_IMAGES), ())
TIGHTEN_BY_FILTERED = Step("cells", "", tighten_by_filtered, ("parts", *_IMAGES), _TIGHTEN)


@dataclass
class _Steps:
    image: np.ndarray
    response: np.ndarray
    settings: SegmentSettings
    scale: Scale

    def __post_init__(self) -> None:
        self.margin = self._room(_SURROUNDINGS)

    @cached_property
    def min_width(self) -> float:
        return self.scale.length(self.settings.min_width)

    @cached_property
    def max_hole(self) -> float:
        return self.scale.length(self.settings.max_hole)

    @cached_property
    def least_peak(self) -> float:
        return self.scale.value(self.settings.min_peak) * self.scale.value(self.settings.threshold)

    def parts_of(self, cluster: Outline) -> list[Outline]:
        if cluster.mask.ndim == 3 and not self._stands_out(cluster):  # in 2D the faint ones are gone already
            return []
        return self._split(self.framed(cluster), self.settings.watershed)

    def cells_of(self, part: Outline, guide: np.ndarray) -> list[Outline]:
        """A tighter edge may show that a part was two cells in one glow."""
        cells = [part]
        if (tight := self._tightened(part, guide)) is not part.mask:
            cells = [Outline(part.start, piece) for piece in morphology.large_parts(tight, self.min_width)]
        return [piece for cell in cells for piece in self._split(cell, self.settings.second_watershed)]

    def _split(self, region: Outline, watershed: WatershedSettings) -> list[Outline]:
        parts = split(region, self.image, self.response, watershed, self.scale, self.min_width)
        return [part if part is region else self.framed(part) for part in parts]

    def with_room_to_grow(self, cell: Outline) -> Outline:
        closing = self.scale.value(self.settings.closing)
        if closing <= _SURROUNDINGS:
            return cell
        return morphology.reframed(cell, self._room(closing), self.image.shape)

    def grown(self, cell: Outline) -> np.ndarray:
        radius, aspect = self.scale.length(self.settings.closing), self.scale.aspect
        mask = morphology.fill_holes(morphology.close(cell.mask, radius, aspect), self.max_hole)
        return morphology.convex_hull(mask) if self.settings.convex_hull else mask

    def shrunk(self, cell: Outline) -> Outline:
        radius, aspect = self.scale.length(self.settings.opening), self.scale.aspect
        mask = morphology.dilate(morphology.erode(cell.mask, radius, aspect), radius, aspect)
        mask = morphology.erode(mask, self.scale.length(self.settings.erosion), aspect)
        return cell if mask is cell.mask else Outline(cell.start, morphology.largest_part(mask))

    def is_cell(self, cell: Outline) -> bool:
        settings, scale = self.settings, self.scale
        width = morphology.width(cell.mask)
        widest = scale.length(settings.max_width) or math.inf
        if width == 0 or not self.min_width <= width <= widest:
            return False
        if (least := scale.value(settings.min_brightness)) > 0:
            ball = math.pi / (2 * cell.mask.ndim) * scale.diameter**cell.mask.ndim / math.prod(scale.aspect)
            if self.image[cell.box][cell.mask].sum() < least * ball:
                return False
        return self._stands_out(cell)

    def _room(self, diameters: float) -> list[int]:
        return [int(diameters * self.scale.diameter / step) + 1 for step in self.scale.aspect]

    def framed(self, outline: Outline) -> Outline:
        return morphology.reframed(outline, self.margin, self.image.shape)

    def _stands_out(self, region: Outline) -> bool:
        return not self.least_peak or bool(self.response[region.box][region.mask].max() >= self.least_peak)

    def _tightened(self, cell: Outline, guide: np.ndarray) -> np.ndarray:
        """A threshold low enough for dim cells takes in the glow of bright ones, so each gets its own."""
        share, if_dim = map(self.scale.value, (self.settings.edge_level, self.settings.dim_tightening))
        if share == if_dim == 0 or cell.mask.all():
            return cell.mask
        image = guide[cell.box]
        values = image[cell.mask]
        around = morphology.quantile(image[~cell.mask], 0.25)
        within = morphology.quantile(values, _CORE[image.ndim])
        if within <= around:
            return cell.mask
        share += if_dim * max(1 - (within - around), 0) ** _DIMNESS_POWER
        mask = cell.mask & (image >= min(around + share * (within - around), within))
        return morphology.fill_holes(mask, self.max_hole) & cell.mask


def _without_overlap(cells: list[Outline], grown: list[np.ndarray], shape: tuple[int, ...]) -> list[Outline]:
    """Each cell keeps its own pixels, and gains those that no other cell has or wants."""
    claims = np.zeros(shape, np.uint8)
    for cell, mask in zip(cells, grown, strict=True):
        claims[cell.box] += mask
    return [
        Outline(cell.start, cell.mask | (mask & (claims[cell.box] == 1)))
        for cell, mask in zip(cells, grown, strict=True)
    ]
