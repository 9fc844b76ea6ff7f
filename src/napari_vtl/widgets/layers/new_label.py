"""napari's button for a new label works on NumPy arrays only. On our layers it does what their key M does."""

from typing import Any

from napari.utils.key_bindings import coerce_keybinding
from qtpy.QtCore import QEvent, QObject, QTimer
from qtpy.QtWidgets import QPushButton

from napari_vtl.widgets.layers.frame_array import FrameArray


class NewLabelButtons(QObject):
    def __init__(self, viewer: Any, window: Any) -> None:
        super().__init__(window)
        self._viewer, self._window = viewer, window
        self._timer = QTimer(self)  # napari makes a layer's controls after it has told of the layer
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._find_buttons)
        viewer.layers.selection.events.active.connect(self._look_soon)
        self._look_soon()

    def _look_soon(self) -> None:
        self._timer.start(0)

    def _find_buttons(self) -> None:
        for button in self._window.findChildren(QPushButton, "newLabelButton"):
            button.installEventFilter(self)

    def eventFilter(self, button: Any, event: Any) -> bool:
        if event.type() != QEvent.Type.MouseButtonRelease:
            return False
        layer = self._viewer.layers.selection.active
        is_ours = layer is not None and isinstance(layer.data, FrameArray)
        if not is_ours or (new_label := layer.keymap.get(coerce_keybinding("M"))) is None:
            return False
        button.setDown(False)
        new_label(layer)
        return True
