"""The network, general or taught, as a segmenter."""

import math
from typing import Any

import numpy as np

from napari_vtl.io.segmenter_file import taught_of
from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_stack
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.look import Look, tidy
from napari_vtl.segment.network.faint import faint_cells, faint_level, with_faint
from napari_vtl.segment.network.gathering import Cells, full_chance, gather
from napari_vtl.segment.network.runtime import Maps, predict
from napari_vtl.segment.network.sizing import find_size, glance, taught_size
from napari_vtl.segment.network.stacks import join_planes
from napari_vtl.segment.network.taught import THRESHOLD, planes_shown
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.postprocess import past_margin
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.step import Segmenter, Step

GENERAL_THRESHOLD = 0.25  # under a half, since people take in the faint edge of a cell
_COARSE, _FINE = 22.0, 32.0  # px of detail, for cells that are plain to see and for the others
_LEAST_DETAIL = 17.0
_SLIVER = 0.5  # of the least width, for a cell of which only a part is in the frame
_MOST_ZOOM = 2.0  # enlarging further shows nothing new
_PLAIN = 0.88  # the confidence above which more detail would only cost time
_CHEAP = 450_000  # pixels that the network gets through in about a sixth of a second
_PART = 3000  # px, as the network sees them: a larger frame is done in parts


def zoom_of(settings: SegmentSettings, scale: Scale) -> float:
    return scale.value(settings.network.detail) / max(scale.diameter, 4)


def _maps(frame: Frame, settings: SegmentSettings, scale: Scale) -> list[Maps]:
    zoom, whole = zoom_of(settings, scale), frame.image if frame.part_of is None else frame.part_of[0]
    views = 2 ** int(np.clip(math.log2(_CHEAP / (whole.size * zoom**2)), 0, 3))
    taught = taught_of(settings.network)
    shown, network = planes_shown(frame, taught, scale), taught.network if taught else None
    return [predict(shown(z), zoom, views, network) for z in range(len(as_stack(frame.image)))]


def _chance(frame: Frame, maps: list[Maps], settings: SegmentSettings, scale: Scale) -> np.ndarray:
    chance = np.stack([full_chance(one, frame.image.shape[-2:]) for one in maps]).reshape(frame.image.shape)
    return chance if frame.missing is None else chance * ~frame.missing


def _regions(
    frame: Frame, maps: list[Maps], chance: np.ndarray, settings: SegmentSettings, scale: Scale
) -> Cells:
    threshold = float(np.clip(scale.value(settings.threshold), 0.02, 0.99))
    planes = [gather(one, plane, threshold) for one, plane in zip(maps, as_stack(chance), strict=True)]
    if chance.ndim == 2:
        return planes[0]
    taught = taught_of(settings.network)
    return join_planes(planes, frame.image, knows_depth=bool(taught and taught.description.plane_step))


def _faint(frame: Frame, settings: SegmentSettings, scale: Scale) -> Cells | None:
    level = scale.value(settings.network.faint_level)
    if not level or frame.image.ndim == 3:
        return None
    cells = faint_cells(frame.image, scale.diameter, level)
    if frame.missing is None:
        return cells
    return cells.only(np.bincount(cells.labels[frame.missing], minlength=len(cells.area)) == 0)


def _sifted(
    frame: Frame, cells: Cells, faint: Cells | None, settings: SegmentSettings, scale: Scale
) -> Cells:
    def worth_keeping(cells: Cells) -> np.ndarray:
        least_width = scale.length(settings.min_width) * np.where(cells.cut_off(), _SLIVER, 1)
        return (cells.confidence >= scale.value(settings.network.min_confidence)) & (
            cells.width >= least_width
        )

    if faint is not None:
        cells = with_faint(cells.only(worth_keeping(cells)), faint, scale.diameter)
    kept = worth_keeping(cells)
    kept &= cells.width <= (scale.length(settings.max_width) or math.inf)
    if settings.edge_margin:
        inner = cells.labels[past_margin(settings.edge_margin, np.zeros(2, int), frame)]
        kept &= np.bincount(inner[inner > 0], minlength=len(kept)) > 0
    return cells.only(kept)


def _labels(cells: Cells, settings: SegmentSettings, scale: Scale) -> np.ndarray:
    return cells.labels


def _look(sample: Sample, given: SegmentSettings, job: Job) -> Look:
    if not isinstance(given.cell_diameter, str):
        return Look(diameter=given.cell_diameter)
    taught = taught_of(given.network)
    return Look(diameter=taught_size(sample, taught, job) if taught else find_size(sample, job).diameter())


def _estimate(sample: Sample, settings: SegmentSettings, look: Look) -> dict[str, Any]:
    diameter = float(np.mean(look.diameter))
    is_plain, grid = glance(sample, diameter).confidence >= _PLAIN, sample.grid
    detail = _COARSE if is_plain and math.prod(grid.shape) * (_FINE / diameter) ** 2 > _CHEAP / 2 else _FINE
    level = 0.0
    if is_plain and grid.ndim == 2 and grid.frame_count > 2:  # only time can tell a faint cell from a stain
        level = faint_level([frame.image for frame in list(sample.frames.values())[::2]], diameter)
    if taught := taught_of(settings.network):
        return {
            "threshold": THRESHOLD,
            "network.detail": taught.description.detail,
            "network.faint_level": level,
        }
    return {
        "threshold": GENERAL_THRESHOLD,
        "network.detail": tidy(max(min(detail, _MOST_ZOOM * diameter), _LEAST_DETAIL)),
        "network.faint_level": level,
    }


_SIFT = ("network.min_confidence", "min_width", "max_width", "edge_margin")
NETWORK = Segmenter(
    steps=(
        Step("maps", "", _maps, ("frame",), ("network.detail", "network.file", "network.fingerprint")),
        Step("filtered", "Chance of a cell", _chance, ("frame", "maps"), ()),
        Step("regions", "", _regions, ("frame", "maps", "filtered"), ("threshold",)),
        Step("faint", "", _faint, ("frame",), ("network.faint_level",)),
        Step("sifted", "", _sifted, ("frame", "regions", "faint"), _SIFT),
        Step("labels", "Cells", _labels, ("sifted",), ()),
    ),
    look=_look,
    estimate=_estimate,
    tunable=("threshold", "network.min_confidence", "min_width"),
    confidence="sifted",
    part_side=lambda settings, scale: _PART / max(zoom_of(settings, scale), 1),
)
