"""The editor of a numeric setting, which may be automatic or vary over time."""

from typing import Any

from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QCheckBox, QDoubleSpinBox, QGridLayout, QPushButton, QSizePolicy, QWidget

from napari_vtl.model.settings.fields import AUTO, SettingInfo
from napari_vtl.widgets.controls.number_slider import NumberSlider
from napari_vtl.widgets.controls.parts import tooltip

LARGEST = 1e12  # for a setting without limits
LONGEST_UNIT = 6  # letters that fit beside a number; a longer unit goes in the label


class NumberBox(QDoubleSpinBox):
    """Shows 0.00001 and 2000 alike without padding, and takes a decimal point or comma."""

    def __init__(self, info: SettingInfo) -> None:
        self._unit = info.unit if len(info.unit) <= LONGEST_UNIT else ""
        self._blank = False
        super().__init__()
        self.setDecimals(0 if info.type is int else 15)
        self.setRange(*(info.limits or (-LARGEST, LARGEST)))
        if info.type is float:
            self.setStepType(QDoubleSpinBox.StepType.AdaptiveDecimalStepType)
        self.setKeyboardTracking(False)
        self.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_value(self, value: float | None) -> None:
        """None shows a dash: an estimate that has not been made."""
        self._blank = value is None
        self.blockSignals(True)  # only the user's changes are announced
        self.setValue(self.value() if value is None else value)
        self.blockSignals(False)

    def stepBy(self, steps: int) -> None:
        if self.value() == 0 and self.decimals():  # a step in proportion to zero would lead nowhere
            self.setValue(steps * min(0.1, (self.maximum() - self.minimum()) / 100))
        else:
            super().stepBy(steps)

    def textFromValue(self, value: float) -> str:
        return "–" if self._blank else f"{value:.10g} {self._unit}".strip()

    def valueFromText(self, text: str | None) -> float:
        number = self._parse(text)
        return self.value() if number is None else number

    def validate(self, text: str | None, position: int) -> Any:
        number = self._parse(text)
        fits = number is not None and self.minimum() <= number <= self.maximum()
        return (QValidator.State.Acceptable if fits else QValidator.State.Intermediate), text, position

    def fixup(self, text: str | None) -> str:
        return text or ""  # Qt's own drops commas

    def wheelEvent(self, event: Any) -> None:
        if self.hasFocus():
            super().wheelEvent(event)
        else:  # scrolling through the form must not change it
            event.ignore()

    def _parse(self, text: str | None) -> float | None:
        try:
            return float((text or "").strip().removesuffix(self._unit).replace(",", "."))
        except ValueError:
            return None


class NumberEditor(QWidget):
    changed = Signal(object)  # only by the user

    def __init__(self, info: SettingInfo) -> None:
        super().__init__()
        self._info = info
        self.first, self.last = NumberBox(info), NumberBox(info)
        self.slider = NumberSlider(info)  # for the first number
        self.auto = QCheckBox("auto")
        self.auto.setToolTip(
            tooltip("Estimate it from the movie. The estimate shows after a run; changing it turns auto off.")
        )
        self.varies = QPushButton("↗")
        self.varies.setCheckable(True)
        self.varies.setFixedWidth(22)
        self.varies.setToolTip(tooltip("Vary over time, from the first frame's value to the last one's."))
        self.last.setToolTip(tooltip("The value in the last frame."))

        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.first, 0, 0)
        layout.addWidget(self.slider, 1, 0, 1, 3)
        layout.addWidget(self.last, 2, 0)
        layout.addWidget(self.auto, 0, 1)
        layout.addWidget(self.varies, 0, 2)
        layout.setColumnStretch(0, 1)
        layout.setColumnMinimumWidth(0, 105)
        self.slider.hide()  # only where something follows it
        self.auto.setVisible(info.may_be_auto)
        self.varies.setVisible(info.may_vary)

        self.first.setValue(1)  # what `auto` gives way to before there is an estimate
        for box in (self.first, self.last):
            box.valueChanged.connect(self._set_by_hand)
        self.slider.moved.connect(self.first.setValue)
        self.auto.clicked.connect(self._edited)
        self.varies.clicked.connect(self._set_by_hand)

    def show_value(self, value: Any, estimate: float | None) -> None:
        automatic, varies = value == AUTO, isinstance(value, tuple)
        if automatic:
            value = None if estimate is None else float(f"{estimate:.3g}")
        self.auto.setChecked(automatic)
        self.varies.setChecked(varies)
        self.first.setEnabled(value is not None)
        self.last.setVisible(varies)
        self.first.show_value(value[0] if varies else value)
        self.slider.show_value(value[0] if varies else value)
        self.last.show_value(value[1] if varies else self.first.value())

    def _set_by_hand(self) -> None:
        self.auto.setChecked(False)
        self._edited()

    def _edited(self) -> None:
        first, last = self._info.type(self.first.value()), self._info.type(self.last.value())
        self.changed.emit(
            AUTO if self.auto.isChecked() else (first, last) if self.varies.isChecked() else first
        )
