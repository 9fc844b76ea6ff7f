"""A project file that is open for editing: each write is one small transaction."""

import shutil
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from napari_vtl.io.projects import project_file
from napari_vtl.io.projects.project_history import write_facts, write_steps
from napari_vtl.io.projects.project_lock import ProjectLock
from napari_vtl.io.projects.project_tables import append_detections, format_version
from napari_vtl.model.errors import VtlError
from napari_vtl.model.project import Project, to_json

PATIENCE = 2.0  # seconds to wait for a program that is reading the file


class ProjectStore:
    """Knows how much of the project the file has, so that after a failure the next write catches up.

    No connection is held between writes: one would not outlive a network drive that drops out and returns.
    """

    def __init__(self, path: Path, project: Project, lock: ProjectLock, *, damaged: bool = False) -> None:
        """`path` must hold `project` as it is now, but for `damaged` steps, and `lock` must be held."""
        self.path, self._project, self._lock, self._damaged = path.resolve(), project, lock, damaged
        self._note_whole_file()

    @classmethod
    def create(
        cls, path: Path, project: Project, *, overwrite: bool = False, ours: str | None = None
    ) -> "ProjectStore":
        """`ours` is a revision at which the file may be replaced, whatever edits it has."""
        project_file.check_project_output(path, overwrite=overwrite, project=project, ours=ours)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise VtlError(f"{path} cannot be written: {error.strerror or error}.") from error
        lock = ProjectLock(path)
        if obstacle := lock.acquire():
            raise VtlError(f"{obstacle}: choose another name.")
        try:
            project_file.write_project(project, path, overwrite=overwrite)
            return cls(path, project, lock)
        except BaseException:
            lock.release()
            raise

    def write(self) -> None:
        try:
            if not self.path.is_file():  # connecting would make an empty one
                raise VtlError(f"{self.path} cannot be written, because it or its drive is gone.")
            with closing(sqlite3.connect(self.path, PATIENCE, isolation_level=None)) as database:
                database.execute("BEGIN IMMEDIATE")
                if project_file.read_about(database, "revision") != self.revision:
                    raise VtlError(f"{self.path} has been changed by another program.")
                if format_version(database) == project_file.FORMAT_VERSION and not self._damaged:
                    return self._write_changes(database)
            return self._write_whole()  # new rows would not fit among the old
        except (sqlite3.Error, ValueError, OSError) as error:
            raise VtlError(f"{self.path} cannot be written: {getattr(error, 'strerror', error)}.") from error

    def remember(self, key: str, value: Any) -> None:
        """Add to the table `about` what is true of this file only."""
        with closing(sqlite3.connect(self.path, PATIENCE)) as database, database:
            database.execute("REPLACE INTO about VALUES (?, ?)", (key, to_json(value)))

    def _write_changes(self, database: sqlite3.Connection) -> None:
        project, history = self._project, self._project.history
        agreed = min(len(self._steps), len(history.steps))
        while agreed and self._steps[agreed - 1] is not history.steps[agreed - 1]:
            agreed -= 1
        about = project_file.describe(project, self.path)
        append_detections(database, project.lineage.detections, *self._stored)
        write_steps(database, history, agreed)
        write_facts(database, project, self.changed_facts)
        database.executemany(
            "UPDATE about SET value = ?2 WHERE key = ?1 AND value != ?2",
            [(key, to_json(value)) for key, value in about.items()],
        )
        database.execute("COMMIT")
        self._note_written(about["revision"])

    def _write_whole(self) -> None:
        if self._damaged:  # someone may yet rescue more from it
            shutil.copyfile(self.path, self.path.with_suffix(f".damaged-{str(self.revision)[:8]}"))
        project_file.write_project(self._project, self.path, overwrite=True)
        self._damaged = False
        self._note_whole_file()

    def rewrite(self) -> None:
        """Write the whole file anew, whatever has become of it, unless it now has others' corrections."""
        try:
            self.write()
        except VtlError:
            project_file.check_corrections_survive(self.path, self._project, ours=self.revision)
            self._write_whole()

    def close(self, *, delete: bool = False) -> None:
        if delete:
            with suppress(OSError):  # at worst it is offered for recovery once more
                self.path.unlink()
        self._lock.release()

    def _note_whole_file(self) -> None:
        self._note_written(project_file.peek(self.path, "revision"))

    def _note_written(self, revision: str) -> None:
        detections = self._project.lineage.detections
        self._stored = len(detections), len(detections.bits)
        self._steps = list(self._project.history.steps)
        self.revision = revision
        self.changed_facts: set[tuple[str, Any]] = set()
