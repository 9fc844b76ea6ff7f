"""How good some settings' outlines are, judged without truth on small parts of a few frames."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from napari_vtl.model.job import Job
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.registry import SEGMENTERS
from napari_vtl.segment.sample import Sample
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps

_WINDOW = 12  # cell diameters
_LEAST_WINDOW = 160  # px
_FURTHEST_STEP = 2.0  # of a cell from one frame to the next, in its own widths
_SAME_SIZE = 1.5  # the factor within which its area stays
_FEW = 4  # objects, of which one that changes would say too much
# The Cell Tracking Challenge's weights for a missed, a fused and a false cell.
_MISSED, _FUSED, _FALSE = 10, 5, 1


@dataclass(frozen=True, eq=False)
class Found:
    """The objects in one window."""

    labels: np.ndarray
    confidence: np.ndarray | None  # by label

    def objects(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each one's label, centre, and size in pixels."""
        pixels = np.nonzero(self.labels)
        owner = self.labels[pixels]
        size = np.bincount(owner)
        present = np.flatnonzero(size)
        centres = np.column_stack([np.bincount(owner, axis)[present] / size[present] for axis in pixels])
        return present, centres, size[present]


@dataclass(frozen=True, kw_only=True)
class Evidence:
    count: int  # of objects
    lasting: float | None  # the share that are there in the next frame too; None if that cannot be told
    confidence: float | None  # of a typical one, if the method gives any


def window_side(settings: SegmentSettings) -> float:
    return max(_WINDOW * settings.mean_diameter, _LEAST_WINDOW)


def found_in(
    sample: Sample, settings: SegmentSettings, side: float, job: Job, *, beside: bool = False
) -> list[Found]:
    """In the busiest window of three of the sample's frames, or of those `beside` them that exist."""
    settings = settings.changed({"edge_margin": 0})

    def find(number: int) -> Found | None:
        frame: Frame | None = sample.neighbour(number) if beside else sample.frames[number]
        if frame is None:
            return None
        steps = FrameSteps(frame.crop(sample.busy_window(number, side)))
        scale, sifted = Scale.of_frame(sample.grid, number, settings), SEGMENTERS[settings.method].confidence
        return Found(
            steps.labels(settings, scale),
            steps.result(sifted, settings, scale).confidence if sifted else None,
        )

    def find_all() -> list[Found]:
        found = list(job.map("Checking the outlines", find, list(sample.frames)[::2]))
        return [one for one in found if one] if all(found) else []

    return sample.once(("found", settings, side, beside), find_all)


def weigh(sample: Sample, settings: SegmentSettings, job: Job) -> Evidence:
    """The settings must hold no `auto`."""
    side = window_side(settings)
    found, beside = found_in(sample, settings, side, job), found_in(sample, settings, side, job, beside=True)
    objects = [one.objects() for one in found]
    count = sum(len(labels) for labels, _, _ in objects)
    lasts = [_lasts(*pair, sample.grid.aspect) for pair in zip(found, beside, strict=False)]
    lasting = np.concatenate([np.zeros(0), *lasts])
    confidence = None
    if count and SEGMENTERS[settings.method].confidence:
        sure = [np.asarray(one.confidence)[own[0]] for one, own in zip(found, objects, strict=True)]
        confidence = float(
            np.average(np.concatenate(sure), weights=np.concatenate([own[2] for own in objects]))
        )
    return Evidence(
        count=count, lasting=float(lasting.mean()) if len(lasting) >= _FEW else None, confidence=confidence
    )


def _lasts(one: Found, other: Found, aspect: np.ndarray) -> np.ndarray:
    """For the objects of both frames, whether each has its like nearby in the other."""
    whole = [_whole_objects(found) for found in (one, other)]
    every = [found.objects()[1:] for found in (other, one)]
    lasts = []
    for (centres, sizes), (partners, partner_sizes) in zip(whole, every, strict=True):
        if not len(centres) or not len(partners):
            lasts.append(np.zeros(len(centres), bool))
            continue
        distance, nearest = KDTree(partners * aspect).query(centres * aspect)
        mutual = KDTree(centres * aspect).query(partners * aspect)[1][nearest] == np.arange(len(centres))
        width = 1.2 * (sizes * aspect.prod()) ** (1 / len(aspect))
        alike = np.abs(np.log(partner_sizes[nearest] / sizes)) < np.log(_SAME_SIZE)
        # Cells that are far apart may move far, and still be known again.
        room = KDTree(centres * aspect).query(centres * aspect, [2])[0][:, 0] / 2
        lasts.append(mutual & alike & (distance < np.maximum(_FURTHEST_STEP * width, room)))
    return np.concatenate(lasts)


def _whole_objects(found: Found) -> tuple[np.ndarray, np.ndarray]:
    """What the window's side cuts changes size by moving."""
    labels, centres, sizes = found.objects()
    sides = [found.labels[..., [0, -1], :].ravel(), found.labels[..., [0, -1]].ravel()]
    whole = ~np.isin(labels, np.concatenate(sides))
    return centres[whole], sizes[whole]


def agreement(found: list[Found], reference: list[Found]) -> float:
    """From 0 to 1: the detection score DET that `found` would get if the network's cells were the truth."""
    cost = cells = 0.0
    for ours, theirs in zip(found, reference, strict=True):
        labels, _, _ = theirs.objects()
        owners = np.array(
            [_owner(ours.labels, theirs.labels, label, box) for label, box in _boxes(theirs)], int
        )
        weight = np.asarray(theirs.confidence)[labels] ** 2
        shared = np.bincount(owners, minlength=1)[owners]
        cost += weight @ np.where(owners == 0, _MISSED, _FUSED * (1 - 1 / shared))
        cost += _FALSE * len(np.setdiff1d(ours.objects()[0], owners))
        cells += weight.sum()
    return max(1 - cost / (_MISSED * cells), 0) if cells else 0.0


def _boxes(found: Found) -> list[tuple[int, tuple[slice, ...]]]:
    return [(label, box) for label, box in enumerate(ndimage.find_objects(found.labels), 1) if box]


def _owner(ours: np.ndarray, theirs: np.ndarray, label: int, box: tuple[slice, ...]) -> int:
    """Our object that covers over half of the core of one of their cells, or 0."""
    cell = theirs[box] == label
    depth = ndimage.distance_transform_cdt(np.pad(cell, 1))[(slice(1, -1),) * cell.ndim]
    covering = np.bincount(ours[box][depth >= 0.5 * depth.max()])
    return int(covering.argmax()) if 2 * covering.max() > covering.sum() else 0
