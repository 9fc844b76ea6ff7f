"""What the Details dialog shows beside its form: how a table or a folder is read with the details so far."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from qtpy.QtCore import Qt, QTimer, Signal
from qtpy.QtWidgets import QAbstractItemView, QTableWidget, QTableWidgetItem, QWidget

from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.widgets.controls.parts import text_label

LOOK_MS = 30
Show = Callable[[], object]


class Preview(QWidget):
    """Reads on a thread, since a plate or a network drive takes seconds. Only the latest reading is shown."""

    edited = Signal(dict)  # details that the user changed here
    series_found = Signal(list)  # the names of the movies

    def __init__(self) -> None:
        super().__init__()
        self.verdict = text_label()
        self._thread = ThreadPoolExecutor(1)
        self._pending: Future[Show] | None = None
        self._timer = QTimer(self)
        self._timer.setInterval(LOOK_MS)
        self._timer.timeout.connect(self._show_if_ready)

    @property
    def busy(self) -> bool:
        return self._pending is not None

    def refresh(self, reading: Reading, labels: bool) -> None:
        if self._pending:
            self._pending.cancel()
        self.say("Reading…")
        self._pending = self._thread.submit(self.read, reading, labels)
        self._timer.start()

    def read(self, reading: Reading, labels: bool) -> Show:
        """Runs on the thread, and returns what is left for the main one."""
        raise NotImplementedError

    def say(self, text: str | VtlError) -> None:
        """A fault or a question stands out."""
        self.verdict.setStyleSheet(
            "" if isinstance(text, str) else "QLabel { background: #f2c14e; color: black; padding: 4px; }"
        )
        if isinstance(text, NeedsOption):
            text = text.worded(f"“{text.option.replace('_', ' ').capitalize()}”")
        self.verdict.setText(str(text).replace("--pattern", "a pattern"))

    def _show_if_ready(self) -> None:
        if self._pending and self._pending.done():
            finished, self._pending = self._pending, None
            self._timer.stop()
            try:
                finished.result()()
            except VtlError as error:
                self.say(error)


def read_only_grid() -> Any:
    grid: Any = QTableWidget()
    grid.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    grid.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
    grid.setTextElideMode(Qt.TextElideMode.ElideLeft)
    grid.setWordWrap(False)
    grid.verticalHeader().hide()
    grid.verticalHeader().setDefaultSectionSize(24)
    return grid


def fill_grid(grid: QTableWidget, titles: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    grid.setColumnCount(len(titles))
    grid.setRowCount(len(rows))
    grid.setHorizontalHeaderLabels(titles)
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            grid.setItem(row, column, QTableWidgetItem(str(cell)[:200]))
