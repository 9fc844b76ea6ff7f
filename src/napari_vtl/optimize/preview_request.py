"""What the window and the preview's thread say to each other. It imports nothing slow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Estimates
from napari_vtl.model.settings import Settings

Box = tuple[slice, ...]

_SMALL_FRAME = 1_200_000  # pixels


def follows_view(shape: Sequence[int]) -> bool:
    """A small 2D frame is done whole, so that panning costs nothing."""
    return len(shape) == 3 or math.prod(shape) > _SMALL_FRAME


@dataclass(frozen=True, kw_only=True)
class Request:
    settings: Settings
    frame: int
    view: Box | None = None  # what is on screen, in y and x
    images: tuple[str, ...] = ()  # the steps to show, by name


@dataclass(frozen=True, kw_only=True, eq=False)
class Glimpse:
    """The arrays cover `box`. They may be the cache's own, so nobody may change them."""

    grid: Grid
    frame: int
    box: Box
    labels: np.ndarray
    count: int  # of cells or points
    points: np.ndarray | None  # in the whole frame's pixels, from a method that finds points
    images: dict[str, np.ndarray]
    diameter: float
    estimates: Estimates
    whole_view: bool
