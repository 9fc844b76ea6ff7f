"""A drop-down list of layers, and of other things, that keeps its choice when the list changes."""

from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QComboBox, QSizePolicy


class ChoiceBox(QComboBox):
    chosen = Signal(object)  # only by the user

    def __init__(self) -> None:
        super().__init__()
        self._values: list[Any] = []
        # A long name must not widen the panel.
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.activated.connect(self._announce)

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self._values else None

    def set_choices(self, choices: Sequence[tuple[str, Any]], current: Any = None) -> None:
        """Select `current`, or else the old choice if it is still there, or else the first."""
        current = self.value if current is None else current
        self._values = [value for _, value in choices]
        self.clear()
        self.addItems([title for title, _ in choices])
        self.setCurrentIndex(self._values.index(current) if current in self._values else 0)

    def _announce(self) -> None:
        self.chosen.emit(self.value)
