"""Where layers lie in the viewer's world."""

import itertools
from typing import Any

import numpy as np
from napari.layers import Image, Layer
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


def image_plane(image: Image) -> np.ndarray:
    """The matrix that takes an image's y and x to the world's."""
    origin, down, across = (
        np.array(image.data_to_world([0] * (image.ndim - 2) + pixel)[-2:])
        for pixel in ([0, 0], [1, 0], [0, 1])
    )
    return np.vstack([np.transpose([down - origin, across - origin, origin]), [0, 0, 1]])


def pixels_on_show(viewer: Any, image: Image) -> tuple[slice, ...] | None:
    """The image's pixels that are on screen. From the side or in 3D, that may be all of them."""
    if sorted(viewer.dims.displayed) != [viewer.dims.ndim - 2, viewer.dims.ndim - 1]:
        return None
    camera = viewer.scene.camera
    reach = np.array(viewer.canvas.size) / camera.zoom / 2
    corners = []
    for signs in itertools.product((-1, 1), repeat=2):
        corner = np.array(viewer.dims.point, float)
        corner[list(viewer.dims.displayed)] = camera.center[-2:] + signs * reach
        corners.append(image.world_to_data(corner)[-2:])
    first, last = np.floor(np.min(corners, axis=0)), np.ceil(np.max(corners, axis=0)) + 1
    return tuple(slice(int(a), int(b)) for a, b in zip(first, last, strict=True))


def frame_on_show(viewer: Any, image: Image) -> int:
    if image.ndim == 2:
        return 0
    return min(max(round(image.world_to_data(viewer.dims.point)[0]), 0), int(image.level_shapes[0][0]) - 1)


def _to_world(layer: Layer) -> np.ndarray:
    origin = np.array(layer.data_to_world(np.zeros(layer.ndim)))
    matrix = np.eye(layer.ndim + 1)
    matrix[:-1, :-1] = np.transpose([layer.data_to_world(step) - origin for step in np.eye(layer.ndim)])
    matrix[:-1, -1] = origin
    return matrix
