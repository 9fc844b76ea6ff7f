"""A slider for a setting whose limits are far wider than its useful values."""

import math
from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QSlider

from napari_vtl.model.settings.fields import SettingInfo

_POSITIONS = 200


class NumberSlider(QSlider):
    """It runs from the lower limit to about four times the value, which then lies in the middle."""

    moved = Signal(float)  # only by the user

    def __init__(self, info: SettingInfo) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._info = info
        self._low: float = info.limits[0] if info.limits else 0
        self._high: float = info.limits[1] if info.limits else math.inf
        self._from = self._to = 0.0
        self._announced: float | None = None
        self.setRange(0, _POSITIONS)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.valueChanged.connect(self._announce)
        self.sliderReleased.connect(self._make_room)

    def show_value(self, value: float | None) -> None:
        self.setEnabled(value is not None)
        if value is not None and value != self._announced:  # under the user's hand, the scale holds still
            self._centre_on(value)

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # scrolling through the form must not change it

    def _centre_on(self, value: float) -> None:
        self._from = max(self._low, min(2 * value, 0))
        usual = 100 if self._info.unit == "px" else 10 if self._info.type is int else 1
        self._to = min(self._high, self._from + (4 * (value - self._from) or usual))
        self._announced = value
        self.blockSignals(True)
        self.setValue(round(_POSITIONS * math.sqrt((value - self._from) / (self._to - self._from))))
        self.blockSignals(False)

    def _announce(self, position: int) -> None:
        value = float(f"{self._from + (self._to - self._from) * (position / _POSITIONS) ** 2:.3g}")
        self._announced = self._info.type(min(max(value, self._low), self._high))
        self.moved.emit(self._announced)
        if not self.isSliderDown():
            self._make_room()

    def _make_room(self) -> None:
        if self.value() == _POSITIONS and self._announced is not None:
            self._centre_on(self._announced)
