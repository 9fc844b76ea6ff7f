"""The layers that show what was found. Nothing else adds, changes or removes them."""

from __future__ import annotations

import colorsys
import importlib
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Labels, Layer, Points, Tracks
from napari.utils import CyclicLabelColormap

from napari_vtl.model.grid import Grid
from napari_vtl.widgets.frame_array import FrameArray
from napari_vtl.widgets.placement import PLACEMENT, grid_placement, layer_placement, place

if TYPE_CHECKING:
    from napari_vtl.model.detections import Detections
    from napari_vtl.model.lineage import Kind, Lineage

# The layers' names at first. The user may rename them.
SEGMENTATION, CELLS, TRACKS, NOT_CELLS = "Segmentation", "Cells", "Tracks", "Not a cell"


def prepare_drawing(detections: Detections) -> None:
    """Call this in a job: the first drawing compiles a kernel, and napari's first layers import libraries."""
    for module in ("pandas", "scipy.sparse", "scipy.spatial"):
        importlib.import_module(module)
    detections.render(np.zeros(0, int), np.zeros(0, int), [slice(0, 2)] * detections.grid.ndim)


def _bright_colours(count: int = 61) -> CyclicLabelColormap:
    """napari's own label colours include some that vanish on a dark image."""
    # Steps of the golden ratio keep neighbouring numbers, such as sisters', far apart in hue.
    colours = [(*colorsys.hsv_to_rgb(n * 0.618034 % 1, (0.9, 0.6)[n % 2], 1), 1) for n in range(count)]
    return CyclicLabelColormap(colors=np.array([(0, 0, 0, 0), *colours]))


def _label_dtype(highest: int) -> type:
    """napari shows 16 bits as they are, but compiles a kernel for more, which stops the window once."""
    return np.uint16 if highest < 2**16 else np.int32


class ResultLayers:
    def __init__(self, viewer: ViewerModel) -> None:
        self._viewer = viewer
        self._layers: dict[str, Layer] = {}
        self._anchor: Layer | None = None
        self.colormap = _bright_colours()  # by track number, for outlines and tracks alike

    def get(self, role: str) -> Layer | None:
        """The layer with this role, unless there is none or the user has deleted it."""
        layer = self._layers.get(role)
        return layer if layer is not None and layer in self._viewer.layers else None

    def owns(self, layer: Layer) -> bool:
        return layer in self._layers.values()

    def remove(self, *roles: str) -> None:
        for role in roles or list(self._layers):
            if (layer := self.get(role)) is not None:
                self._viewer.layers.remove(layer)
            self._layers.pop(role, None)

    def show_detections(self, detections: Detections, anchor: Layer | None) -> None:
        """Show a segmentation on top of `anchor`. Earlier tracks are hidden, not removed."""
        if anchor is not self._anchor:
            self.remove()
        self.remove(SEGMENTATION)
        for layer in self._layers.values():
            layer.visible = False
        placement = self._follow(anchor, detections.grid)
        dtype = _label_dtype(np.bincount(detections.frame).max(initial=0))
        data = FrameArray(detections.grid, dtype, lambda frame, box: detections.label_frame(frame)[box])
        self._add(SEGMENTATION, self._labels(data, placement))

    def show_lineage(self, lineage: Lineage, anchor: Layer | None) -> None:
        from napari_vtl.model.lineage import Kind

        self.remove()
        placement = self._follow(anchor, lineage.grid)
        self._add(NOT_CELLS, self._cells(lineage, Kind.NOT_A_CELL, {**placement, "visible": False}))
        cells = self._add(CELLS, self._cells(lineage, Kind.CELL, placement))
        nodes = lineage.select()
        if len(nodes):  # napari has no empty Tracks layer
            tracks = lineage.tracks()
            daughters = tracks[tracks["parent"] > 0]
            layer = Tracks(
                np.column_stack([lineage.track[nodes], lineage.frame[nodes], lineage.positions(nodes)]),
                graph={int(track["track"]): [int(track["parent"])] for track in daughters},
                colormaps_dict={"track_id": self.colormap},
                blending="translucent_no_depth",  # or, in 3D, cells hide their own tracks
                **placement,
            )
            self._add(TRACKS, layer)
        self._viewer.layers.selection.active = cells

    def _cells(self, lineage: Lineage, kind: Kind, options: dict[str, Any]) -> Layer:
        if lineage.detections.has_outlines or not len(lineage):
            dtype = _label_dtype(lineage.track.max(initial=0))
            data = FrameArray(lineage.grid, dtype, lambda frame, box: lineage.label_frame(frame, kind, box))
            return self._labels(data, options)
        nodes = lineage.select(kind)
        points = Points(
            np.column_stack([lineage.frame[nodes], lineage.positions(nodes)]),
            features={"track_id": lineage.track[nodes]},
            face_color=self.colormap.map(lineage.track[nodes]) if len(nodes) else "white",
            size=max(3, max(lineage.grid.shape) / 100),
            **options,
        )
        return _read_only(points)

    def _labels(self, data: FrameArray, options: dict[str, Any]) -> Layer:
        return _read_only(Labels(data, colormap=self.colormap, opacity=0.4, **options))

    def _add(self, role: str, layer: Layer) -> Layer:
        layer.name = role
        self._layers[role] = layer
        self._viewer.add_layer(layer)
        return layer

    def _follow(self, anchor: Layer | None, grid: Grid) -> dict[str, Any]:
        """Move with `anchor` from now on, and return where it lies."""
        for name in PLACEMENT:
            if self._anchor is not None:
                getattr(self._anchor.events, name).disconnect(self._realign)
            if anchor is not None:
                getattr(anchor.events, name).connect(self._realign)
        self._anchor = anchor
        return grid_placement(grid) if anchor is None else layer_placement(anchor, grid.ndim + 1)

    def _realign(self) -> None:
        for layer in self._layers.values():
            place(layer, layer_placement(self._anchor, layer.ndim))


def _read_only(layer: Layer) -> Layer:
    def lock(event: Any) -> None:  # napari unlocks layers, for one when it leaves the 3D view
        event.source.editable = False

    layer.editable = False
    layer.events.editable.connect(lock)
    return layer
