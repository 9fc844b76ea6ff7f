"""Long work on a thread, one job at a time, with progress and Cancel."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from qtpy.QtCore import QCoreApplication, QObject, Qt, Signal

from napari_vtl.model.errors import Cancelled, NeedsOption, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.opencv_check import opencv_problem

Result = TypeVar("Result")


class JobRunner(QObject):
    """Every signal arrives on the main thread."""

    busy_changed = Signal(bool)
    progressed = Signal(str, int, int)  # the stage, the steps done, and their total or 0 if unknown
    finished = Signal()  # after a job's outcome has been dealt with, whatever it was
    noted = Signal(str)
    failed = Signal(str)
    cleared = Signal()  # what was said before no longer holds
    failure_withdrawn = Signal()  # the user has done something since, which may have removed its cause
    _posted = Signal(object)  # a function for the main thread to call

    def __init__(self) -> None:
        super().__init__()
        self._job: Job | None = None
        self._thread: threading.Thread | None = None
        self.was_cancelled = False
        self.unasked = False  # the last job started by itself, so what was said before it still holds
        self._posted.connect(self._call, Qt.ConnectionType.QueuedConnection)
        application: Any = QCoreApplication.instance()
        if application:
            application.aboutToQuit.connect(self.stop)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(
        self,
        title: str,
        work: Callable[[Job], Result],
        done: Callable[[Result], None],
        *,
        unasked: bool = False,
    ) -> None:
        """Run `work` on a thread, where it must touch no layer or widget, then `done` on the main one."""
        if self.busy:
            self.failed.emit("Wait until the running step has finished, or cancel it.")
            return
        self.was_cancelled, self.unasked = False, unasked
        self._job = Job(
            on_progress=lambda *state: self._posted.emit(partial(self._progress, *state)),
            on_note=lambda sentence: self._posted.emit(partial(self.noted.emit, sentence)),
        )
        self.busy_changed.emit(True)
        self.progressed.emit(title, 0, 0)
        self._thread = threading.Thread(target=self._run, args=(self._job, work, done), name=title)
        self._thread.start()

    def cancel(self) -> None:
        if self._job:
            self.was_cancelled = True
            self._job.cancel()
            self.progressed.emit("Cancelling", 0, 0)

    def stop(self) -> None:
        """Cancel and wait, so that quitting leaves no half-written file."""
        self.cancel()
        if self._thread:
            self._thread.join()

    def withdraw_failure(self) -> None:
        self.failure_withdrawn.emit()

    def attempt(self, action: Callable[[], object]) -> None:
        """Do something quick on the main thread, and report its failure as a job's is."""
        try:
            action()
        except Exception as error:
            self._report(error)

    def _run(self, job: Job, work: Callable[[Job], Any], done: Callable[[Any], None]) -> None:
        try:
            outcome = partial(done, work(job))
        except Exception as error:
            outcome = partial(self._report, error)
        self._posted.emit(partial(self._finish, outcome))

    def _call(self, function: Callable[[], None]) -> None:
        function()

    def _progress(self, stage: str, done: int, total: int) -> None:
        if not self.was_cancelled:
            self.progressed.emit(stage, done, total)

    def _finish(self, outcome: Callable[[], None]) -> None:
        self._job = None  # first, since the outcome may start the next job
        self.busy_changed.emit(False)
        self.attempt(outcome)
        self.finished.emit()

    def _report(self, error: Exception) -> None:
        if isinstance(error, Cancelled):
            self.noted.emit("Cancelled.")
        elif isinstance(error, NeedsOption):
            title = error.option.replace("_", " ").capitalize()
            self.failed.emit(error.worded(f"Details… > {title} on the Segment tab"))
        elif isinstance(error, VtlError):
            self.failed.emit(str(error))
        elif isinstance(error, MemoryError):
            self.failed.emit("There is not enough memory for this movie.")
        elif isinstance(error, OSError) and error.strerror:
            self.failed.emit(f"{error.filename or 'A file'} could not be used: {error.strerror}.")
        elif isinstance(error, ImportError | AttributeError) and (problem := opencv_problem()):
            self.failed.emit(problem)
        else:
            logging.getLogger("napari_vtl").error("Unexpected error", exc_info=error)
            self.failed.emit(f"napari-vtl met a fault of its own ({error!r}); the log has the details.")
