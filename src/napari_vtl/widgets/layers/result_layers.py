"""The layers that show what was found. Nothing else adds, changes or removes them."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer

from napari_vtl.model.grid import Grid
from napari_vtl.widgets.layers.frame_array import FrameArray
from napari_vtl.widgets.layers.placement import (
    PLACEMENT,
    grid_placement,
    layer_placement,
    place,
    with_true_voxels,
)
from napari_vtl.widgets.layers.track_colours import bright_colours

if TYPE_CHECKING:
    from napari_vtl.model.detections import Detections

# The layers' names at first. The user may rename them.
SEGMENTATION, CELLS, TRACKS, NOT_CELLS = "Segmentation", "Cells", "Tracks", "Not a cell"
POINTS, MARKS, REGION = "Cells without outlines", "Selection", "Chosen region"


def prepare_drawing() -> None:
    """Call this in a job: the first drawing compiles a kernel, and napari's first layers import libraries."""
    from napari_vtl.model.detections import Detections

    first_edit = ("napari_vtl.correct.editor", "napari_vtl.link.repairs.kmeans", "scipy.optimize")
    for module in ("pandas", "scipy.sparse", "scipy.spatial", *first_edit):
        importlib.import_module(module)
    Detections(Grid(frame_count=1, shape=(2, 2))).label_frame(0)


def label_dtype(highest: int) -> type:
    """napari shows 16 bits as they are, but compiles a kernel for more, which stops the window once."""
    return np.uint16 if highest < 2**16 else np.int32


class ResultLayers:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layers: dict[str, Layer] = {}
        self._anchor: Layer | None = None
        self._grid: Grid | None = None
        self.colormap = bright_colours()  # by track number, for outlines and tracks alike

    def get(self, role: str) -> Layer | None:
        """The layer with this role, unless there is none or the user has deleted it."""
        layer = self._layers.get(role)
        return layer if layer is not None and layer in self._viewer.layers else None

    def was_deleted(self, role: str) -> bool:
        """By the user, who then does not want it back with the next edit."""
        return role in self._layers and self.get(role) is None

    def owns(self, layer: Layer) -> bool:
        return layer in self._layers.values()

    def remove(self, *roles: str) -> None:
        for role in roles or list(self._layers):
            if (layer := self.get(role)) is not None:
                self._viewer.layers.remove(layer)
            self._layers.pop(role, None)

    def remove_project(self) -> None:
        self.remove(CELLS, TRACKS, NOT_CELLS, POINTS, MARKS, REGION)

    def show_detections(self, detections: Detections, anchor: Layer) -> None:
        """Show a segmentation on top of `anchor`. Earlier tracks are hidden, not removed."""
        self.remove(SEGMENTATION)
        for layer in self._layers.values():
            layer.visible = False
        if self._layers and anchor is not self._anchor:  # they lie on the user's own labels or points
            placement = layer_placement(anchor, detections.grid.ndim + 1)
        else:
            placement = self.follow(anchor, detections.grid)
        dtype = label_dtype(np.bincount(detections.frame).max(initial=0))
        data = FrameArray(detections.grid, dtype, lambda frame, box: detections.label_frame(frame)[box])
        self.add(SEGMENTATION, read_only(self.labels(data, placement)))

    def labels(self, data: FrameArray, options: dict[str, Any]) -> Labels:
        return Labels(data, colormap=self.colormap, opacity=0.4, **options)

    def add(self, role: str, layer: Layer, *, select: bool = True) -> Layer:
        active = self._viewer.layers.selection.active
        layer.name = role
        self._layers[role] = layer
        self._viewer.add_layer(layer)
        if not select and active is not None:  # the user may be painting there
            self._viewer.layers.selection.active = active
        return layer

    def follow(self, anchor: Layer | None, grid: Grid) -> dict[str, Any]:
        """Move with `anchor` from now on, and return where it lies."""
        for name in PLACEMENT:
            if self._anchor is not None:
                getattr(self._anchor.events, name).disconnect(self._realign)
            if anchor is not None:
                getattr(anchor.events, name).connect(self._realign)
        self._anchor, self._grid = anchor, grid
        return self.placement()

    def placement(self) -> dict[str, Any]:
        assert self._grid is not None
        if self._anchor is not None:
            return layer_placement(self._anchor, self._grid.ndim + 1)
        placement = grid_placement(self._grid)
        if others := [layer for layer in self._viewer.layers if not self.owns(layer)]:
            # napari warns of layers in pixels beside layers in µm, also of hidden ones.
            placement["units"] = ("pixel", *[others[0].units[-1]] * self._grid.ndim)
        return placement

    def paint_placement(self) -> dict[str, Any]:
        assert self._grid is not None
        return self.placement() if self._anchor is None else with_true_voxels(self.placement(), self._grid)

    def _realign(self) -> None:
        self.remove(REGION)  # which has other axes
        for role, layer in self._layers.items():
            place(layer, self.paint_placement() if role == CELLS else self.placement())


def read_only(layer: Layer) -> Layer:
    def lock(event: Any) -> None:  # napari unlocks layers, for one when it leaves the 3D view
        event.source.editable = False

    layer.editable = False
    layer.events.editable.connect(lock)
    return layer
