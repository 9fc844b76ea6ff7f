"""The wait while Numba compiles, which it does once after each installation: shorten it, and explain it."""

import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from napari_vtl.model.job import Job

_announced = threading.Event()  # once for the process is enough


@cache
def compile_in_background() -> threading.Thread:
    """Start to compile what segmenting, tracking and editing need. Only the first call does anything.

    It returns at once, with a thread that ends when all is compiled. The work is done in another process, so
    that it holds neither the interpreter's lock nor Numba's, and reaches this one through the kernels' cache.
    A job that starts meanwhile takes what is ready and compiles the rest itself, as it does if this fails.
    """
    thread = threading.Thread(target=_run_rehearsal, name="Compiling", daemon=True)
    thread.start()
    return thread


def _run_rehearsal() -> None:
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.BELOW_NORMAL_PRIORITY_CLASS
    command = [sys.executable, "-P", "-m", "napari_vtl.pipeline.rehearsal"]
    nowhere = subprocess.DEVNULL
    with suppress(OSError):
        subprocess.call(command, stdin=nowhere, stdout=nowhere, stderr=nowhere, creationflags=flags)


@contextmanager
def announcing_compilation(job: Job) -> Iterator[None]:
    from numba.core import event  # here, so that a window can start compiling without waiting for Numba

    class Announcer(event.Listener):
        def on_start(self, event: event.Event) -> None:
            if not _announced.is_set():
                _announced.set()
                job.note("The first run takes a little longer, to compile code for this computer.")

        def on_end(self, event: event.Event) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
