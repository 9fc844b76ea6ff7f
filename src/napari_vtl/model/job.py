"""What long work gets from its caller: workers, a way to report, and a way to be stopped."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from napari_vtl.model.errors import Cancelled

Item = TypeVar("Item")
Result = TypeVar("Result")
Estimates = dict[str, float | str]  # what each `auto` setting came to, by dotted key

WARNING = "Warning: "  # begins a note that says that the result is probably wrong


def available_cores() -> int:
    # On a cluster node the process may own only a few of the machine's cores.
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Job:
    """One run of long work. `on_progress` gets the stage's name, the steps done and their total."""

    def __init__(
        self,
        *,
        workers: int | None = None,
        on_progress: Callable[[str, int, int], None] | None = None,
        on_note: Callable[[str], None] | None = None,
    ) -> None:
        self.workers = workers or available_cores()
        self.estimates: Estimates = {}
        self.warning = ""  # the last one given
        self._on_progress = on_progress
        self._on_note = on_note
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        """Make the work raise `Cancelled` at its next check. Safe from any thread."""
        self._cancelled.set()

    def check(self) -> None:
        if self._cancelled.is_set():
            raise Cancelled

    def progress(self, stage: str, done: int, total: int) -> None:
        self.check()
        if self._on_progress:
            self._on_progress(stage, done, total)

    def note(self, sentence: str) -> None:
        """Tell the user something that does not stop the work."""
        if self._on_note:
            self._on_note(sentence)

    def warn(self, sentence: str) -> None:
        """Tell the user that the result is probably wrong, and what to try."""
        self.warning = sentence
        self.note(WARNING + sentence)

    def unheard(self, *, progress: bool = False) -> "Job":
        """A job for trying something that the user has not asked for, which keeps its notes to itself."""
        part = Job(workers=self.workers, on_progress=self._on_progress if progress else None)
        part._cancelled = self._cancelled
        return part

    def quiet(self, also_note: Callable[[str], None] | None = None) -> "Job":
        """A job for one part of this one, which passes on notes and Cancel, but not progress."""

        def note(sentence: str) -> None:
            self.note(sentence)
            if also_note:
                also_note(sentence)

        part = self.unheard()
        part._on_note = note
        return part

    def spread(self, stage: str, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """`map` for heavy work that a batch may send to other computers.

        `work` is pickled with all that it refers to: it may hold the movie, but not the job or a lock.
        """
        return self.map(stage, work, items)

    def map(self, stage: str, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Yield `work(item)` in order, on threads. Few items run ahead, so memory stays bounded."""
        self.progress(stage, 0, len(items))
        pool = ThreadPoolExecutor(self.workers)
        running: deque[Future[Result]] = deque()
        try:
            for done in range(len(items)):
                for ahead in range(done + len(running), min(done + 2 * self.workers, len(items))):
                    running.append(pool.submit(work, items[ahead]))
                yield running.popleft().result()
                self.progress(stage, done + 1, len(items))
        finally:
            pool.shutdown(cancel_futures=True)
