"""The `.vtl` project file: one SQLite database with everything about a movie but its pixels."""

import json
import os
import sqlite3
import uuid
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl._version import __version__
from napari_vtl.io.outputs import Output
from napari_vtl.io.projects.project_history import (
    HISTORY_SCHEMA,
    read_facts,
    read_kept_outlines,
    read_steps,
    write_facts,
    write_kept_outlines,
    write_steps,
)
from napari_vtl.io.projects.project_images import describe_images, find_images, with_checksum
from napari_vtl.io.projects.project_lock import is_in_use
from napari_vtl.io.projects.project_salvage import replay
from napari_vtl.io.projects.project_tables import (
    SCHEMA,
    append_detections,
    check_lineage,
    format_version,
    read_lineage,
    write_nodes,
)
from napari_vtl.io.projects.settings_file import change_settings, left_unsaid
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.history import Rows
from napari_vtl.model.job import WARNING
from napari_vtl.model.project import Project, to_json
from napari_vtl.model.settings import Settings

SUFFIX = ".vtl"
FORMAT_VERSION = 2
_APPLICATION_ID = b"VTLp"  # which SQLite keeps at byte 68 of the file


def is_project_file(path: str | Path) -> bool:
    try:
        with Path(path).open("rb") as file:
            header = file.read(72)
    except OSError:
        return False
    return header.startswith(b"SQLite format 3\0") and header[68:] == _APPLICATION_ID


def has_corrections(path: str | Path) -> bool:
    """Whether a file is a project with edits that have not been undone."""
    return bool(peek(Path(path), "position"))


def check_project_output(
    path: Path,
    inputs: Iterable[Path | None] = (),
    *,
    overwrite: bool = False,
    project: Project | None = None,
    ours: str | None = None,
) -> None:
    """Refuse now, before any long work, a name that `project` or a new one could not be saved under."""
    Output(path, SUFFIX, overwrite=overwrite).check(inputs)
    if is_in_use(path):
        raise VtlError(f"{path} is open in a window: close it there, or choose another name.")
    check_corrections_survive(path, project, ours)


def check_corrections_survive(path: Path, project: Project | None, ours: str | None = None) -> None:
    """Refuse to replace a file with edits that `project` lacks, unless it is still at the revision `ours`."""
    if not has_corrections(path) or peek(path, "revision") == ours:
        return
    with suppress(VtlError):  # a damaged file may hold corrections that can be rescued
        stored, damage = read_project(path)
        if project is not None and not damage and _continues(project, stored):
            return
    raise VtlError(f"{path} holds corrections that would be lost: choose another name, or delete it first.")


def _continues(project: Project, earlier: Project) -> bool:
    """Whether a project has all the edits of another, and the outlines that those refer to by number."""
    edits = earlier.history.steps[: earlier.history.position]
    if project.history.steps[: len(edits)] != edits:
        return False
    used = [earlier.lineage.nodes, *(Rows.unpack(step.rows).after for step in edits)]
    rows = np.unique(np.concatenate([nodes[column] for nodes in used for column in ("detection", "outline")]))
    if rows.max(initial=-1) >= len(project.lineage.detections):
        return False
    ours, theirs = (each.lineage.detections.take(rows) for each in (project, earlier))
    return np.array_equal(ours.rows, theirs.rows) and np.array_equal(ours.bits, theirs.bits)


def save_project(project: Project, path: str | Path, *, overwrite: bool = False) -> None:
    """Save a project as a `.vtl` file. `overwrite` replaces one that is closed and has no other edits."""
    check_project_output(Path(path), overwrite=overwrite, project=project)
    write_project(project, Path(path), overwrite=overwrite)


def write_project(project: Project, path: Path, *, overwrite: bool) -> None:
    """For callers that have seen to the lock and to corrections in an old file."""
    check_lineage(project.lineage)  # never put a file that cannot be opened in place of one that can
    project.images = with_checksum(project.images)
    with Output(path, SUFFIX, overwrite=overwrite).writing() as scratch:
        try:
            with closing(sqlite3.connect(scratch)) as database:
                database.executescript(
                    f"BEGIN; PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)};"
                    f"PRAGMA user_version = {FORMAT_VERSION}; {SCHEMA} {HISTORY_SCHEMA}"
                )
                about = [(key, to_json(value)) for key, value in describe(project, path).items()]
                database.executemany("INSERT INTO about VALUES (?, ?)", about)
                append_detections(database, project.lineage.detections)
                write_nodes(database, project.history.rewound(project.lineage))
                write_steps(database, project.history)
                write_facts(database, project, project.fact_keys())
                write_kept_outlines(database, project.lineage.kept_outlines)
                database.commit()
        except sqlite3.OperationalError as error:
            raise VtlError(f"{path} cannot be written: {error}.") from error
        # A journal that a crash left beside the old file would be played back into the new one.
        Path(f"{path.resolve()}-journal").unlink(missing_ok=True)


def describe(project: Project, path: Path) -> dict[str, Any]:
    """The table `about`."""
    return {
        "program_version": __version__,
        "grid": asdict(project.lineage.grid),
        "settings": project.settings.model_dump(),
        "estimates": project.automatic,
        "warning": project.warning,
        "images": project.images and describe_images(project.images, path),
        "position": project.history.position,
        "revision": uuid.uuid4().hex,  # new with each write, so that an editor notices another's
    }


def read_about(database: sqlite3.Connection, key: str) -> Any:
    found = database.execute("SELECT value FROM about WHERE key = ?", (key,)).fetchone()
    return found and json.loads(found[0])


def peek(path: Path, key: str) -> Any:
    """One value of the table `about`, or None if the file is no project or is damaged."""
    if not is_project_file(path):
        return None
    try:
        with closing(sqlite3.connect(path.absolute())) as database:
            return read_about(database, key)
    except (sqlite3.Error, ValueError) as error:
        _refuse_if_busy(error, path)
        return None


def open_project(path: str | Path, note: Callable[[str], None] = lambda sentence: None) -> Project:
    """Read a `.vtl` file. `note` hears of edits that were lost to damage, and of doubts about the images."""
    project, damage = read_project(Path(path), note)
    if damage:
        note(WARNING + damage)
    return project


def read_project(path: Path, note: Callable[[str], None] = lambda sentence: None) -> tuple[Project, str]:
    """With a sentence on what had to be dropped from its history, if anything."""
    if not is_project_file(path):
        fault = "is not a napari-vtl project" if os.access(path, os.R_OK) else "cannot be read"
        raise VtlError(f"{path} {fault if path.exists() else 'does not exist'}.")
    try:
        with closing(sqlite3.connect(path.absolute())) as database:
            database.execute("BEGIN")  # so that all tables are read as they were at one moment
            _check_format(database, path)
            about = {key: json.loads(text) for key, text in database.execute("SELECT key, value FROM about")}
            project = Project(
                lineage=read_lineage(database, _read_grid(about["grid"])),
                settings=_read_settings(about, format_version(database), path),
                automatic=dict(about["estimates"]),
                warning=str(about.get("warning", "")),
            )
            steps = read_steps(database, about["position"])
            read_facts(database, project)
            project.lineage.kept_outlines = read_kept_outlines(database, project.lineage.grid)
        project.images = about["images"] and find_images(about["images"], path, note)
        return project, replay(project, steps, about["position"])
    except (sqlite3.Error, ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        _refuse_if_busy(error, path)
        raise VtlError(f"The project {path} is damaged ({str(error).rstrip('.')}).") from error


def _refuse_if_busy(error: Exception, path: Path) -> None:
    if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
        raise VtlError(f"{path} is being written by another program: try again shortly.") from error


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    version = format_version(database)
    if version > FORMAT_VERSION:
        raise VtlError(
            f"{path} was saved by a newer napari-vtl (project format {version}; this one reads up to "
            f"{FORMAT_VERSION}): update napari-vtl to open it."
        )
    if database.execute("SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')").fetchone():
        raise ValueError("it holds queries as well as data")


def _read_grid(stored: dict[str, Any]) -> Grid:
    if not all(isinstance(n, int) and 0 < n < 2**31 for n in (stored["frame_count"], *stored["shape"])):
        raise ValueError("the movie's size is impossible")
    return Grid(**stored)


def _read_settings(about: dict[str, Any], version: int, path: Path) -> Settings:
    try:
        return change_settings(left_unsaid(version), about["settings"])
    except VtlError as error:
        raise VtlError(
            f"{path} was saved by napari-vtl {about['program_version']} with settings that this one "
            f"({__version__}) cannot use: {error}"
        ) from error
