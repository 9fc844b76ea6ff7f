"""Only one window or process at a time may edit a project."""

import os
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout


class ProjectLock:
    """The system's lock on a hidden file beside the project, which it releases if the process dies."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self._lock = FileLock(_lock_file(self.path), blocking=False, thread_local=False)

    def acquire(self) -> str | None:
        """Returns what stands in the way, as the start of a sentence, or None once the lock is held."""
        if not self.path.parent.is_dir():
            return f"The folder {self.path.parent} does not exist"
        if self.path.exists() and not os.access(self.path, os.W_OK):
            return f"{self.path.name} is write-protected"
        try:
            self._lock.acquire()
        except Timeout:
            return f"{self.path.name} is open in another window"
        except OSError as error:
            return f"The folder of {self.path.name} cannot be written to ({error.strerror or error})"
        return None

    def release(self) -> None:
        if self._lock.is_locked:
            with suppress(OSError):  # the drive may be gone, and Windows deletes no open file
                _lock_file(self.path).unlink()
            with suppress(OSError):
                self._lock.release()


def is_in_use(path: Path) -> bool:
    lock_file = _lock_file(path.resolve())
    if not lock_file.exists():
        return False
    lock = ProjectLock(path)
    obstacle = lock.acquire()
    lock.release()
    return obstacle is not None


def _lock_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.lock")
