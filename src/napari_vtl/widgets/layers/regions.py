"""Regions that the user draws on the image. They hold for every frame and slice."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer, Shapes
from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.placement import image_plane
from napari_vtl.widgets.layers.result_layers import REGION

_ELLIPSE_CORNERS = 48


def region_layer(polygons: list[np.ndarray], below: Layer, width: int) -> Shapes:
    """`polygons` are in the pixels of the layer `below`, which is `width` of them wide."""
    return Shapes(
        polygons or None,
        ndim=2,  # so that it shows in every frame
        shape_type="polygon",
        face_color="transparent",
        edge_color="yellow",
        edge_width=max(width / 300, 1),
        affine=image_plane(below),
        units=below.units[-2:],
        name="Region",
    )


def polygons_of(shapes: Shapes, below: Layer) -> list[np.ndarray]:
    """The shapes that have an inside, in the pixels of the layer `below`."""
    to_pixels = np.linalg.inv(image_plane(below))
    polygons = []
    for corners, kind in zip(shapes.data, shapes.shape_type, strict=True):
        if kind == "ellipse":  # kept as the corners of its box
            turn = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
            axes = (corners[1] - corners[0]) / 2, (corners[3] - corners[0]) / 2
            corners = corners.mean(axis=0) + np.cos(turn) * axes[0] + np.sin(turn) * axes[1]
        if kind not in ("line", "path") and len(corners) >= 3:
            world = np.array([(*shapes.data_to_world(corner)[-2:], 1) for corner in corners])
            polygons.append((world @ to_pixels.T)[:, :2])
    return polygons


class RegionPen(QObject):
    """Asks for one region on the project's cells, and shows those that are in use."""

    changed = Signal()  # whether the user is drawing

    def __init__(self, runner: JobRunner, display: Display) -> None:
        super().__init__()
        self._runner, self._display = runner, display
        self._shown: list[np.ndarray] = []
        self._then: Callable[[np.ndarray], object] | None = None
        # napari is still using the layer when it tells of a new shape.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._renew)

    @property
    def is_drawing(self) -> bool:
        return self._then is not None

    def draw(self, then: Callable[[np.ndarray], object]) -> None:
        """`then` gets the corners, as rows of y and x."""
        dims = self._display.viewer.dims
        if sorted(dims.displayed) != [dims.ndim - 2, dims.ndim - 1]:
            raise VtlError("A region is drawn from above: go back to the 2D view of y and x first.")
        self._then = then
        self._renew()

    def cancel(self) -> None:
        if self._then is not None:
            self._then = None
            self._timer.start(0)

    def show(self, polygons: list[np.ndarray]) -> None:
        if [corners.tolist() for corners in polygons] != [corners.tolist() for corners in self._shown]:
            self._shown = polygons
            self._timer.start(0)

    def close(self) -> None:
        self.cancel()
        self.show([])

    def cells_in(self, corners: np.ndarray) -> np.ndarray:
        """Of those on show in this frame."""
        from skimage.measure import points_in_poly

        view = self._display.require_view()
        cells = view.nodes_in(view.viewpoint.frame)
        return cells[points_in_poly(view.lineage.positions(cells)[:, -2:], corners)]

    def _renew(self) -> None:
        self._timer.stop()
        display, view = self._display, self._display.view
        had_layer = display.layers.get(REGION) is not None
        display.layers.remove(REGION)
        if view is not None and (self._shown or self.is_drawing):
            layer = region_layer(self._shown, view.base, view.lineage.grid.shape[-1])
            layer.events.data.connect(self._on_shapes)
            layer.editable = self.is_drawing
            display.layers.add(REGION, layer, select=False)
            if self.is_drawing:
                display.activate(layer, "add_polygon")
        if view is not None and had_layer and not self.is_drawing:
            display.viewer.layers.selection.active = view.base
        self.changed.emit()

    def _on_shapes(self, event: Any) -> None:
        view, then = self._display.view, self._then
        if str(event.action) != "added" or view is None or then is None:
            return
        if drawn := polygons_of(event.source, view.base)[len(self._shown) :]:
            self.cancel()
            self._runner.attempt(lambda: then(drawn[0]))
