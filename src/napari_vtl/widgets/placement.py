"""Where layers lie in the viewer's world."""

from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from napari_vtl.model.grid import Grid

PLACEMENT = ("scale", "translate", "rotate", "shear", "affine", "units")  # each has an event too
LENGTH_UNITS = {"nm": "nanometer", "µm": "micrometer", "mm": "millimeter"}  # ours, and napari's


def grid_placement(grid: Grid) -> dict[str, Any]:
    """Layer options for a calibrated movie. Time stays in frames, as in every table."""
    unit = LENGTH_UNITS.get(grid.unit, "pixel")
    return {
        "scale": (1.0, *grid.spacing),
        "units": ("pixel", *[unit] * grid.ndim),
        "axis_labels": ("t", *grid.axis_names),
    }


def layer_placement(layer: Layer, ndim: int) -> dict[str, Any]:
    """Layer options that put `ndim` axes exactly on a layer. A single image lacks the first: time."""
    extra = ndim - layer.ndim

    def grown(matrix: np.ndarray) -> np.ndarray:
        whole = np.eye(len(matrix) + extra)
        whole[extra:, extra:] = matrix
        return whole

    shear = np.asarray(layer.shear)
    return {
        "scale": (1.0,) * extra + tuple(layer.scale),
        "translate": (0.0,) * extra + tuple(layer.translate),
        "rotate": grown(layer.rotate),
        # One axis more puts a row of zeros before the upper triangle.
        "shear": grown(shear) if shear.ndim == 2 else np.concatenate([np.zeros(extra * layer.ndim), shear]),
        "affine": grown(layer.affine.affine_matrix),
        "units": ("pixel",) * extra + tuple(layer.units),
    }


def with_true_voxels(placement: dict[str, Any], grid: Grid) -> dict[str, Any]:
    """The same place in the world, by a scale in the grid's proportions, which napari's brush goes by.

    They differ if the user's layer lacks its file's calibration, or has other units along z.
    """
    scale = np.array(placement["scale"], float)
    true = np.copysign([scale[0], *grid.aspect * scale[-1]], scale)
    if np.allclose(true, scale):
        return placement
    parts = {name: placement[name] for name in ("translate", "rotate", "shear")}
    old, new = (
        CompositeAffine(scale=steps, ndim=len(scale), **parts).affine_matrix for steps in (scale, true)
    )
    return placement | {"scale": tuple(true), "affine": placement["affine"] @ old @ np.linalg.inv(new)}


def place(layer: Layer, placement: dict[str, Any]) -> None:
    for name, value in placement.items():
        setattr(layer, name, value)


def is_unplaced(layer: Layer) -> bool:
    return np.array_equal(_to_world(layer), np.eye(layer.ndim + 1))


def in_pixels_of(image: Layer, points: Layer) -> np.ndarray:
    """A Points layer's coordinates in an image's frames and pixels. Both have the same axes."""
    matrix = np.linalg.solve(_to_world(image), _to_world(points))
    return points.data @ matrix[:-1, :-1].T + matrix[:-1, -1]


def _to_world(layer: Layer) -> np.ndarray:
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = np.transpose([layer.data_to_world(step) - origin for step in np.eye(layer.ndim)])
    matrix[:-1, -1] = origin
    return matrix
