"""A button that, while it is down, reports where in the movie the user clicks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QPushButton

from napari_vtl.widgets.controls.parts import tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.state.layer_facts import layer_shape
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import mend_of

_SLIP = 4  # screen pixels; a press that moves further is a pan


class ClickButton(QPushButton):
    picked = Signal(int, object, object)  # the frame, the pixel in it, and the `Mend` of a held key or None

    def __init__(self, opened: Opened, runner: JobRunner, display: Display, title: str, help: str) -> None:
        super().__init__(title)
        self._opened, self._runner, self._display = opened, runner, display
        self.setToolTip(tooltip(help))
        self.setCheckable(True)
        self.toggled.connect(self._listen)

    def hideEvent(self, event: Any) -> None:
        self.setChecked(False)
        super().hideEvent(event)

    def _listen(self, listening: bool) -> None:
        viewer = self._display.viewer
        if not listening:
            viewer.mouse_drag_callbacks.remove(self._on_press)
            return
        viewer.mouse_drag_callbacks.append(self._on_press)
        if viewer.layers.selection.active is not None:  # or the click would also paint or draw
            viewer.layers.selection.active.mode = "pan_zoom"

    def _on_press(self, viewer: Any, event: Any) -> Iterator[None]:
        position, start, left = event.position, np.array(event.pos), event.button == 1
        mend = mend_of(event.modifiers)
        yield
        while event.type == "mouse_move":
            yield
        image = self._opened.image
        if image is None or not left or not self.isEnabled() or np.abs(event.pos - start).max() > _SLIP:
            return
        if viewer.dims.ndisplay == 3:
            self._runner.failed.emit("Switch to the 2D view to click on a cell.")
            return
        pixel = np.rint(image.world_to_data(position)).astype(int)
        pixel = pixel if image.ndim > 2 else np.insert(pixel, 0, 0)
        if np.all((pixel >= 0) & (pixel < layer_shape(image))):
            self.picked.emit(int(pixel[0]), pixel[1:], mend)
