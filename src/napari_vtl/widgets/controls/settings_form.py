"""A form made from the settings' own definitions."""

from collections.abc import Container, Iterable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtCore import Signal
from qtpy.QtWidgets import (
    QFrame,
    QGridLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from napari_vtl.model.settings.fields import Section, SettingInfo
from napari_vtl.widgets.controls.number_editor import LONGEST_UNIT, NumberEditor
from napari_vtl.widgets.controls.parts import tooltip

_HEADINGS = {  # of sections whose names would not do
    "preprocess": "Cleaning the movie",
    "segment": "Finding cells",
    "segment.bandpass": "Band-pass",
    "segment.tophat": "Top-hat",
    "segment.watershed": "Splitting clusters",
    "segment.second_watershed": "Splitting again",
    "link": "Linking",
    "gm_phd": "GM-PHD filter",
    "particle_phd": "Particle PHD filter",
}


def heading(key: str) -> str:
    """The name of the section that a setting is in."""
    section = key.rpartition(".")[0]
    return _HEADINGS.get(section) or section.rpartition(".")[2].replace("_", " ").capitalize() or "General"


class TextEditor(QLineEdit):
    """Text counts when it is finished: half of it is seldom a valid value."""

    changed = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setMaxLength(2**24)
        self.editingFinished.connect(self._announce)

    def show_value(self, text: str) -> None:
        if not self.isModified() and text != self.text():
            self.setText(text)

    def _announce(self) -> None:
        if self.isModified():
            self.setModified(False)
            self.changed.emit(self.text())


class SettingsForm(QScrollArea):
    """The basic settings, with the advanced ones folded away under them. It holds no values of its own."""

    edited = Signal(str, object)  # the dotted key, and the value that the user asks for

    def __init__(self, settings: Iterable[SettingInfo]) -> None:
        super().__init__()
        self.editors: dict[str, Any] = {}
        self._labels: dict[str, QLabel] = {}
        self._headings: dict[QLabel, list[str]] = {}
        settings = list(settings)
        basic = self._rows([info for info in settings if info.basic])
        self.advanced = self._rows([info for info in settings if not info.basic], headings=True)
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

    def show_values(self, section: Section, estimates: Mapping[str, Any]) -> None:
        for key, editor in self.editors.items():
            if isinstance(editor, NumberEditor):
                editor.show_value(section.value(key), estimates.get(key))
            elif isinstance(editor, TextEditor):
                editor.show_value(section.value(key))
            elif editor.value != section.value(key):
                with editor.changed.blocked():
                    editor.value = section.value(key)

    def show_only(self, keys: Container[str]) -> None:
        for key, editor in self.editors.items():
            for widget in (_widget(editor), self._labels.get(key)):
                if widget is not None and widget.isHidden() == (key in keys):
                    widget.setVisible(key in keys)
        for label, under in self._headings.items():
            label.setVisible(any(key in keys for key in under))

    def add_sliders(self, wanted: Container[str]) -> None:
        for key, editor in self.editors.items():
            if isinstance(editor, NumberEditor) and key in wanted:
                editor.slider.show()

    def _unfold(self, unfolded: bool) -> None:
        self.advanced.setVisible(unfolded)
        self.advanced_button.setText("Hide advanced settings" if unfolded else "Show advanced settings")

    def _rows(self, settings: list[SettingInfo], *, headings: bool = False) -> QWidget:
        rows = QWidget()
        layout = QGridLayout(rows)  # a QFormLayout keeps the space of hidden rows
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setVerticalSpacing(4)
        layout.setColumnStretch(1, 1)
        headings = headings and len({heading(info.key) for info in settings}) > 1
        title = None
        for info in settings:
            if headings:
                if title is None or title.text() != heading(info.key):
                    title = QLabel(heading(info.key))
                    title.setStyleSheet("QLabel { font-weight: bold; padding-top: 6px; }")
                    layout.addWidget(title, layout.rowCount(), 0, 1, 2)
                self._headings.setdefault(title, []).append(info.key)
            line = layout.rowCount()
            editor = self.editors[info.key] = _editor(info)
            editor.changed.connect(lambda value, key=info.key: self.edited.emit(key, value))
            field = _widget(editor)
            field.setToolTip(_explain(info))
            if info.type is bool:
                layout.addWidget(field, line, 0, 1, 2)
            else:
                label = QLabel(info.title + (f" ({info.unit})" if len(info.unit) > LONGEST_UNIT else ""))
                label.setWordWrap(True)
                label.setFixedWidth(115)
                label.setToolTip(_explain(info))
                layout.addWidget(label, line, 0)
                layout.addWidget(field, line, 1)
                self._labels[info.key] = label
        return rows


def _editor(info: SettingInfo) -> Any:
    if info.choices:
        return ComboBox(choices=[(word.replace("_", " "), word) for word in info.choices])
    if info.type is bool:
        return CheckBox(text=info.title)
    return TextEditor() if info.type is str else NumberEditor(info)


def _widget(editor: Any) -> QWidget:
    return editor if isinstance(editor, QWidget) else editor.native


def _explain(info: SettingInfo) -> str:
    symbol = f"In the paper: {info.symbol}. " if info.symbol else ""
    limits = f"From {info.limits[0]:g} to {info.limits[1]:g}. " if info.limits else ""
    return tooltip(info.help) + tooltip(f"{symbol}{limits}Default: {info.default}. Key: {info.key}")
