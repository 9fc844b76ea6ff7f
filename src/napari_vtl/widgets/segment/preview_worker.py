"""The preview's own thread. It answers only the newest request, and never holds up a job or the window."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from qtpy.QtCore import QObject, Signal

from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie

if TYPE_CHECKING:
    from napari_vtl.optimize.preview import Previewer
    from napari_vtl.optimize.preview_request import Request

MovieLoader = Callable[[Job], Movie]


class PreviewWorker(QObject):
    """Call it on the main thread, where its signals arrive too. They name the movie's loader first."""

    answered = Signal(object, object, object)  # the request and its glimpse
    failed = Signal(object, str)
    noted = Signal(object, str)  # what takes the time

    def __init__(self) -> None:
        super().__init__()  # without a parent, which might be deleted while the thread runs
        self._lock = threading.Lock()
        self._waiting: tuple[MovieLoader, Request] | None = None
        self._running: tuple[MovieLoader, Request, Job] | None = None
        self._thread: threading.Thread | None = None  # it lives only while there is work
        self._previewer: tuple[MovieLoader, Previewer] | None = None

    @property
    def busy(self) -> bool:
        return self._thread is not None

    def ask(self, load: MovieLoader, request: Request) -> None:
        with self._lock:
            self._waiting = load, request
            # Whatever else is under way ends soon, and leaves results that the new request needs.
            if self._running and _slow_inputs(*self._running[:2]) != _slow_inputs(load, request):
                self._running[2].cancel()
            if self._thread is None:
                self._thread = threading.Thread(target=self._serve, name="Preview")
                self._thread.start()

    def cancel(self) -> None:
        with self._lock:
            self._waiting = None
            if self._running:
                self._running[2].cancel()

    def stop(self) -> None:
        thread = self._thread
        self.cancel()
        if thread:
            thread.join()

    def _serve(self) -> None:
        while True:
            with self._lock:
                if self._waiting is None:
                    self._running = self._thread = None
                    return
                (load, request), self._waiting = self._waiting, None
                job = Job(on_progress=partial(self._note, load))
                self._running = load, request, job
            try:
                self._answer(load, request, job)
            except Cancelled:
                pass
            except VtlError as error:
                self.failed.emit(load, str(error))
            except Exception as error:
                logging.getLogger("napari_vtl").error("The preview failed", exc_info=error)
                self.failed.emit(load, f"The preview failed ({error!r}).")

    def _note(self, load: MovieLoader, stage: str, done: int, total: int) -> None:
        self.noted.emit(load, f"{stage}…")

    def _answer(self, load: MovieLoader, request: Request, job: Job) -> None:
        from napari_vtl.optimize.preview import Previewer

        if self._previewer is None or self._previewer[0] is not load:
            self._previewer = load, Previewer(load(job))
        previewer = self._previewer[1]
        # Not the job that a newer diameter cancels, or nothing would show while its slider moves.
        if sketch := previewer.sketch(request, Job()):
            self.answered.emit(load, request, sketch)
            job.check()
        self.answered.emit(load, request, previewer.look(request, job))


def _slow_inputs(load: MovieLoader, request: Request) -> tuple:
    return load, request.settings.preprocess, request.settings.segment.cell_diameter
