"""The region in which cells are looked for, drawn as a Shapes layer."""

from typing import Any

from napari.layers import Shapes
from qtpy.QtWidgets import QLabel, QWidget

from napari_vtl.model.settings.preprocess import region_polygons, region_text
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import action_button, row, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.regions import polygons_of, region_layer
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

_KEY = "preprocess.region"
_WHOLE, _KEPT = "whole", "kept"


class RegionRow(QWidget):
    """The setting follows the chosen layer, until something else changes the setting."""

    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner, display: Display) -> None:
        super().__init__()
        self._opened, self._setup, self._runner, self._display = opened, setup, runner, display
        self._layer: Shapes | None = None
        self._text = ""  # what the layer last came to
        self.box = ChoiceBox()
        self.box.setToolTip(tooltip("Look for cells only inside the shapes of a layer, in every frame."))
        self.box.chosen.connect(self._choose)
        self.draw_button = action_button(
            runner, "Draw", "Click the corners of a region, and double-click the last.", self._draw
        )
        self.setLayout(row(QLabel("Region"), self.box, self.draw_button))
        display.layers_changed.connect(self._show)
        setup.settings_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        layers, text = self._display.input_layers(Shapes), self._setup.settings.value(_KEY)
        if self._layer not in layers or text != self._text:
            self._follow(None)
        kept = [("As in the settings", _KEPT)] * bool(text and self._layer is None)
        choices = [("The whole image", _WHOLE), *kept, *((layer.name, layer) for layer in layers)]
        self.box.set_choices(choices, self._layer if self._layer is not None else _KEPT if text else _WHOLE)

    def _choose(self, choice: Any) -> None:
        if choice != _KEPT:
            self._follow(None if choice == _WHOLE else choice)
            self._take()

    def _follow(self, layer: Shapes | None) -> None:
        if self._layer is not None:
            self._layer.events.data.disconnect(self._on_shapes)
        if layer is not None:
            layer.events.data.connect(self._on_shapes)
        self._layer = layer

    def _on_shapes(self, event: Any) -> None:
        if str(event.action) in ("added", "changed", "removed"):  # and not about to be
            self._take()

    def _take(self) -> None:
        def take() -> None:
            polygons = [] if self._layer is None else polygons_of(self._layer, self._opened.require_image())
            self._text = region_text(polygons)
            self._setup.change_setting(_KEY, self._text)

        self._runner.attempt(take)

    def _draw(self) -> None:
        image = self._opened.require_image()
        if self._layer is None:
            self._text = self._setup.settings.value(_KEY)
            width = image.level_shapes[0][image.ndim - 1]
            layer = region_layer(region_polygons(self._text), image, width)
            self._follow(layer)
            self._display.add(layer)
        self._display.activate(self._layer, "add_polygon")
