"""The foot of the panel: progress, Cancel, and what the last step had to say."""

import time

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QGridLayout, QProgressBar, QPushButton, QWidget

from napari_vtl.model.job import WARNING
from napari_vtl.widgets.controls.parts import text_label
from napari_vtl.widgets.controls.runner import JobRunner

MOST_NOTES = 4
# Any repaint redraws the whole window, which without a graphics card takes a core from the job.
# So the bar moves in steps, and has no animation for work of unknown length.
REDRAW_MS = 300


class Status(QWidget):
    def __init__(self, runner: JobRunner) -> None:
        super().__init__()
        self._runner = runner
        self.stage = text_label()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.cancel_button = QPushButton("Cancel")
        self.notes = text_label()
        self.error = text_label()
        # Its own background, so that it reads in every theme.
        self.error.setStyleSheet("QLabel { background: #a4262c; color: white; padding: 4px; }")
        self.error.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.warning = text_label()
        self.warning.setStyleSheet("QLabel { background: #f2c14e; color: black; padding: 4px; }")
        self._sentences: list[str] = []
        self._progress, self._started = ("", 0, 0), 0.0
        self._timer = QTimer(self)
        self._timer.setInterval(REDRAW_MS)
        self._timer.timeout.connect(self._show_progress)

        layout = QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.notes, 0, 0, 1, 2)
        layout.addWidget(self.warning, 1, 0, 1, 2)
        layout.addWidget(self.error, 2, 0, 1, 2)
        layout.addWidget(self.stage, 3, 0, 1, 2)
        layout.addWidget(self.bar, 4, 0)
        layout.addWidget(self.cancel_button, 4, 1)
        layout.setColumnStretch(0, 1)

        self.cancel_button.clicked.connect(runner.cancel)
        runner.busy_changed.connect(self._show_busy)
        runner.progressed.connect(self._note_progress)
        runner.noted.connect(self._show_note)
        runner.failed.connect(self._show_error)
        runner.cleared.connect(self._clear)
        runner.failure_withdrawn.connect(self._forget_error)
        self._clear()
        self._show_busy(runner.busy)

    def forget_notes(self) -> None:
        """What a finished step said would only take room from the next one."""
        if not self._runner.busy:
            self._sentences.clear()
            self.notes.clear()
            self.notes.hide()
            self._forget_error()

    def _forget_error(self) -> None:
        self.error.clear()
        self.error.hide()

    def _clear(self) -> None:
        self._sentences.clear()
        for label in (self.notes, self.warning, self.error):
            label.clear()
            label.hide()

    def _show_busy(self, busy: bool) -> None:
        for widget in (self.stage, self.bar, self.cancel_button):
            widget.setVisible(busy)
        if not busy:
            self._timer.stop()
        elif not self._runner.unasked:
            self._clear()

    def _note_progress(self, stage: str, done: int, total: int) -> None:
        if stage != self._progress[0] or not self._timer.isActive():
            self._started = time.monotonic()
        self._progress = stage, done, total
        if not self._timer.isActive():
            self._timer.start()
            self._show_progress()

    def _show_progress(self) -> None:
        stage, done, total = self._progress
        seconds = int(time.monotonic() - self._started)
        waiting = f"{stage}… {seconds} s" if seconds else f"{stage}…"
        self.stage.setText(f"{stage}: {done} of {total}" if total > 1 else waiting)
        self.bar.setRange(0, max(total, 1))
        self.bar.setValue(done)

    def _show_note(self, sentence: str) -> None:
        if sentence.startswith(WARNING):
            self.warning.setText(sentence)
            self.warning.show()
            return
        if sentence not in self._sentences:
            self._sentences.append(sentence)
        self.notes.setText("\n".join(self._sentences[-MOST_NOTES:]))
        self.notes.show()

    def _show_error(self, sentence: str) -> None:
        self.error.setText(sentence)
        self.error.show()
