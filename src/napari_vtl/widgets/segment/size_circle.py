"""A circle on the movie, which the user drags to the size of a cell."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtWidgets import QPushButton

from napari_vtl.widgets.controls.parts import tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import NOT_AN_INPUT, Display
from napari_vtl.widgets.layers.placement import image_plane
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

_KEY = "segment.cell_diameter"
_UNKNOWN = 30.0  # px, until there is an estimate
_GRIP = 8  # screen pixels on either side of the rim
_HINT = "Drag the circle onto a typical cell, and its rim to the cell's edge. Or drag from any cell's middle."


class SizeCircle(QPushButton):
    """The circle is there while the button is down."""

    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner, display: Display) -> None:
        super().__init__("Show the size")
        self._opened, self._setup, self._runner, self._display = opened, setup, runner, display
        self.layer: Shapes | None = None
        self.centre = np.zeros(2)  # in the image's pixels
        self.setToolTip(tooltip("Show the cell diameter as a circle, and drag it to the size of a cell."))
        self.setCheckable(True)
        self.toggled.connect(self._switch)
        setup.settings_changed.connect(self._follow_setting)
        opened.image_changed.connect(self._put_away)
        display.layers_changed.connect(self._on_layers)

    def hideEvent(self, event: Any) -> None:
        self._put_away()
        super().hideEvent(event)

    def _put_away(self) -> None:
        self.setChecked(False)

    def _on_layers(self) -> None:
        if self.layer is not None and self.layer not in self._display.viewer.layers:
            self._put_away()

    def _switch(self, on: bool) -> None:
        layer, self.layer = self.layer, None
        if layer is not None:
            self._display.remove(layer)
        if on:
            self._runner.attempt(self._add)
            self.setChecked(self.layer is not None)

    def _add(self) -> None:
        image, viewer = self._opened.require_image(), self._display.viewer
        viewer.dims.ndisplay = 2
        layer = Shapes(
            ndim=2,  # so that it shows in every frame
            name="Cell size",
            affine=image_plane(image),
            units=image.units[-2:],
            metadata={NOT_AN_INPUT: True},
        )
        self._display.add(layer)
        layer.editable = layer.mouse_pan = False
        layer.mouse_drag_callbacks.append(self._on_press)
        self.layer, self.centre = layer, np.array(layer.world_to_data(viewer.scene.camera.center[-2:]))
        self._follow_setting()
        self._runner.noted.emit(_HINT)

    def _diameter(self) -> float:
        value = self._setup.settings.value(_KEY)
        if isinstance(value, str):
            return float(self._setup.estimates.get(_KEY, _UNKNOWN))
        return float(np.mean(value))

    def _follow_setting(self) -> None:
        if self.layer is not None:
            self._draw(self.layer, self._diameter() / 2)

    def _draw(self, layer: Shapes, radius: float) -> None:
        corners = self.centre + radius * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]])
        look = {
            "edge_color": "yellow",
            "face_color": "transparent",
            "edge_width": 2 * self._screen_pixel(layer),
        }
        if layer.nshapes:
            layer.data, layer.edge_width = [corners], look["edge_width"]
        else:
            layer.add_ellipses([corners], **look)

    def _screen_pixel(self, layer: Shapes) -> float:
        """In the image's pixels."""
        across = np.subtract(layer.data_to_world((0, 1)), layer.data_to_world((0, 0)))
        return 1 / float(np.linalg.norm(across) * self._display.viewer.scene.camera.zoom)

    def _on_press(self, layer: Shapes, event: Any) -> Iterator[None]:
        if event.button != 1 or not self.isEnabled():
            return
        start, radius = np.array(layer.world_to_data(event.position)), self._diameter() / 2
        grip = min(_GRIP * self._screen_pixel(layer), radius / 2)
        beyond_rim = np.linalg.norm(start - self.centre) - radius
        if beyond_rim > grip:
            self.centre = start
        offset, resized = self.centre - start, False
        self._draw(layer, radius)
        yield
        while event.type == "mouse_move":
            place = np.array(layer.world_to_data(event.position))
            if beyond_rim < -grip:
                self.centre = place + offset
            elif (reach := float(np.linalg.norm(place - self.centre))) >= 2:
                radius, resized = min(reach, 1000), True
            self._draw(layer, radius)
            yield
        if resized:
            self._setup.change_setting(_KEY, float(f"{2 * radius:.3g}"))
