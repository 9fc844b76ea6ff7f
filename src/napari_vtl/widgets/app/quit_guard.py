"""Asks before the window closes on edits that are in memory only."""

from typing import Any

from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QMessageBox

from napari_vtl.widgets.state.opened import Opened, is_in_memory_only


class QuitGuard(QObject):
    def __init__(self, opened: Opened, window: Any) -> None:
        super().__init__()
        self._opened = opened
        window.installEventFilter(self)
        window.destroyed.connect(self._unlock)

    def _unlock(self) -> None:
        """Python may live on, with other windows that want the files."""
        for editor in self._opened.editors:
            editor.close()

    def eventFilter(self, window: QObject | None, event: QEvent | None) -> bool:
        if event is None or event.type() != QEvent.Type.Close:
            return False
        if any(map(is_in_memory_only, self._opened.editors)):
            buttons = QMessageBox.StandardButton
            question = "The last edits could not be written anywhere. Close, and lose them?"
            if QMessageBox.question(None, "napari-vtl", question, defaultButton=buttons.No) != buttons.Yes:
                event.ignore()
                return True
        return False
