"""A form made from the settings' own definitions."""

from collections.abc import Iterable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit
from qtpy.QtCore import Signal
from qtpy.QtWidgets import QFormLayout, QFrame, QLabel, QPushButton, QScrollArea, QVBoxLayout, QWidget

from napari_vtl.model.settings.fields import Section, SettingInfo
from napari_vtl.widgets.number_editor import LONGEST_UNIT, NumberEditor
from napari_vtl.widgets.parts import tooltip


class SettingsForm(QScrollArea):
    """The basic settings, with the advanced ones folded away under them. It holds no values of its own."""

    edited = Signal(str, object)  # the dotted key, and the value that the user asks for

    def __init__(self, settings: Iterable[SettingInfo]) -> None:
        super().__init__()
        self.editors: dict[str, Any] = {}
        settings = list(settings)
        basic = self._rows([info for info in settings if info.basic])
        self.advanced = self._rows([info for info in settings if not info.basic])
        self.advanced_button = QPushButton()
        self.advanced_button.setCheckable(True)
        self.advanced_button.toggled.connect(self._unfold)

        content = QWidget()
        layout = QVBoxLayout(content)
        layout.setContentsMargins(0, 0, 2, 0)
        for widget in (basic, self.advanced_button, self.advanced):
            layout.addWidget(widget)
        layout.addStretch()
        self.advanced_button.setVisible(not all(info.basic for info in settings))
        self._unfold(False)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)

    def show_values(self, section: Section, estimates: Mapping[str, float]) -> None:
        for key, editor in self.editors.items():
            if isinstance(editor, NumberEditor):
                editor.show_value(section.value(key), estimates.get(key))
            elif editor.value != section.value(key):
                with editor.changed.blocked():
                    editor.value = section.value(key)

    def _unfold(self, unfolded: bool) -> None:
        self.advanced.setVisible(unfolded)
        self.advanced_button.setText("Hide advanced settings" if unfolded else "Show advanced settings")

    def _rows(self, settings: list[SettingInfo]) -> QWidget:
        rows = QWidget()
        layout = QFormLayout(rows)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(4)
        layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        for info in settings:
            editor = self.editors[info.key] = _editor(info)
            editor.changed.connect(lambda value, key=info.key: self.edited.emit(key, value))
            field = editor if isinstance(editor, QWidget) else editor.native
            field.setToolTip(_explain(info))
            if info.type is bool:
                layout.addRow(field)
            else:
                label = QLabel(info.title + (f" ({info.unit})" if len(info.unit) > LONGEST_UNIT else ""))
                label.setWordWrap(True)
                label.setFixedWidth(115)
                label.setToolTip(_explain(info))
                layout.addRow(label, field)
        return rows


def _editor(info: SettingInfo) -> Any:
    if info.choices:
        return ComboBox(choices=[(word.replace("_", " "), word) for word in info.choices])
    if info.type is bool:
        return CheckBox(text=info.title)
    return LineEdit() if info.type is str else NumberEditor(info)


def _explain(info: SettingInfo) -> str:
    symbol = f"In the paper: {info.symbol}. " if info.symbol else ""
    limits = f"From {info.limits[0]:g} to {info.limits[1]:g}. " if info.limits else ""
    return tooltip(info.help) + tooltip(f"{symbol}{limits}Default: {info.default}. Key: {info.key}")
