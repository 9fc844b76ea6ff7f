"""Joining the sections that the network finds in the planes of a stack."""

import itertools

import numpy as np

from napari_vtl.segment.network.channels import above_background
from napari_vtl.segment.network.gathering import Cells

_OVERLAP = 0.5  # of the smaller section
_WAIST = 0.7  # a section with less light than this share of one above and one below parts two cells
_OUT_OF_FOCUS = 0.5  # of the contrast of a cell's clearest section


def join_planes(planes: list[Cells], stack: np.ndarray, *, knows_depth: bool = False) -> Cells:
    """Unless it `knows_depth`, the network also outlines the blur above and below, which is left out."""
    firsts = np.cumsum([0, *(len(plane.area) for plane in planes)])
    area = np.concatenate([plane.area for plane in planes])
    confidence = np.concatenate([plane.confidence for plane in planes])
    light = np.concatenate([_light(plane, image) for plane, image in zip(planes, stack, strict=True)])
    below = np.full(len(area), -1)
    for z, (upper, lower) in enumerate(itertools.pairwise(planes)):
        above, under = _same_cell(upper, lower)
        below[above + firsts[z]] = under + firsts[z + 1]

    cell_of, areas, confidences = np.zeros(len(area), np.int32), [0.0], [0.0]
    for top in np.setdiff1d(np.flatnonzero(area), below):
        column = [top]
        while below[column[-1]] >= 0:
            column.append(below[column[-1]])
        for sections in np.split(np.array(column), _waists(light[column])):
            contrast = light[sections] / area[sections]
            sections = sections[contrast >= (0 if knows_depth else _OUT_OF_FOCUS) * contrast.max()]
            cell_of[sections] = len(areas)
            areas.append(area[sections].max())
            confidences.append(np.average(confidence[sections], weights=light[sections] + 1e-9))
    labels = np.stack(
        [cell_of[first:].take(plane.labels) for first, plane in zip(firsts, planes, strict=False)]
    )
    return Cells(labels, np.array(areas), np.array(confidences, np.float32))


def _light(plane: Cells, image: np.ndarray) -> np.ndarray:
    inside = plane.labels > 0
    return np.bincount(plane.labels[inside], np.abs(above_background(image)[inside]), len(plane.area))


def _same_cell(upper: Cells, lower: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of sections, of which each overlaps the other more than it does any third."""
    both = (upper.labels > 0) & (lower.labels > 0)
    pairs, shared = np.unique(
        upper.labels[both].astype(np.int64) * len(lower.area) + lower.labels[both], return_counts=True
    )
    order = np.argsort(-shared, kind="stable")
    above, under = np.divmod(pairs[order], len(lower.area))
    best = np.intersect1d(np.unique(above, return_index=True)[1], np.unique(under, return_index=True)[1])
    best = best[
        shared[order][best] >= _OVERLAP * np.minimum(upper.area[above[best]], lower.area[under[best]])
    ]
    return above[best], under[best]


def _waists(light: np.ndarray) -> np.ndarray:
    walls = np.minimum(np.maximum.accumulate(light), np.maximum.accumulate(light[::-1])[::-1])
    lowest = (light <= np.roll(light, 1)) & (light < np.roll(light, -1))
    return np.flatnonzero(lowest & (light < _WAIST * walls))
