"""A second look, for fluorescent cells that are a hundred times fainter than the rest.

Beside bright cells the network takes them for stains. It finds them in a copy of the frame in which all
that is brighter than a few times the background's unevenness is levelled.
"""

import numpy as np

from napari_vtl.segment.look import tidy
from napari_vtl.segment.network.channels import above_background
from napari_vtl.segment.network.gathering import Cells, full_chance, gather
from napari_vtl.segment.network.runtime import predict
from napari_vtl.segment.resize import enlarge, shrink

_DETAIL = 14.0  # px across a cell: a faint one has no fine outline to find
_LEVEL = 8.0  # standard deviations of the background
_ROOM = 3.0  # times that level, at least, are the bright cells; or the first look has missed nothing
_DARK = 0.08  # of their brightness: nothing in fluorescence lies further below the background
_WIDTHS = (0.5, 1.5)  # cell diameters
_TRUST = 0.75  # a factor on their confidence, so that it takes a track to make them cells


def faint_level(planes: list[np.ndarray], diameter: float) -> float:
    """For `faint_cells`, or 0 if these planes are not of bright cells on a quiet background."""
    values = np.concatenate([_levelled(plane, diameter).ravel() for plane in planes])
    level, (dark, bright) = _LEVEL * 1.48 * float(np.median(np.abs(values))), np.percentile(values, [1, 99.5])
    return tidy(min(level, 1)) if bright > _ROOM * level > 1e-3 and -dark < _DARK * bright else 0.0


def faint_cells(plane: np.ndarray, diameter: float, level: float) -> Cells:
    shown = np.tanh(_levelled(plane, diameter) / np.float32(max(level, 1e-6))) * np.float32(0.8)
    maps = predict(shown, 1)
    cells = gather(maps, full_chance(maps, plane.shape), 0.3)
    inside = cells.labels > 0
    light = np.bincount(cells.labels[inside], enlarge(shown, plane.shape)[inside], len(cells.area))
    return cells.only(light > 0)  # the others are shadows of dust


def with_faint(found: Cells, faint: Cells, diameter: float) -> Cells:
    """Those are added that have a cell's size and lie clear of the others."""
    taken = found.labels > 0
    clear = np.bincount(faint.labels[taken], minlength=len(faint.area)) < 0.1 * faint.area
    fitting = (faint.width > _WIDTHS[0] * diameter) & (faint.width < _WIDTHS[1] * diameter)
    new = faint.only(clear & fitting)
    return Cells(
        np.where(taken | (new.labels == 0), found.labels, new.labels + np.int32(len(found.area) - 1)),
        np.concatenate([found.area, new.area[1:]]),
        np.concatenate([found.confidence, _TRUST * new.confidence[1:]]),
    )


def _levelled(plane: np.ndarray, diameter: float) -> np.ndarray:
    return above_background(shrink(plane, _DETAIL / diameter))
