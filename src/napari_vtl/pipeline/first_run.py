"""Explain the wait while Numba compiles, which it does once after each installation."""

from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event

from napari_vtl.model.job import Job


class _Announcer(event.Listener):
    done = False  # once for the process is enough

    def __init__(self, job: Job) -> None:
        self.job = job

    def on_start(self, event: event.Event) -> None:
        if not _Announcer.done:
            _Announcer.done = True
            self.job.note("The first run takes about a minute longer, to compile code for this computer.")

    def on_end(self, event: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation(job: Job) -> Iterator[None]:
    with event.install_listener("numba:compile", _Announcer(job)):
        yield
