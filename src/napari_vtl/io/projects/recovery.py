"""The folder in which projects are kept until they have a name, or while their own file cannot be written."""

import os
import uuid
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import platformdirs

from napari_vtl.io.projects.project_file import SUFFIX, is_project_file, peek
from napari_vtl.io.projects.project_lock import is_in_use
from napari_vtl.model.errors import VtlError
from napari_vtl.model.project import Project

FOLDER_VARIABLE = "VTL_RECOVERY"
ORIGINAL = "stands_in_for"  # in the table `about`: a path and a revision


@dataclass(frozen=True)
class Recoverable:
    path: Path  # for `Editor.open`
    name: str  # of its movie
    edited: datetime
    original: Path | None = None  # the project that could not be written, if this stands in for one
    revision: str | None = None  # at which the original was left


def folder() -> Path:
    chosen = os.environ.get(FOLDER_VARIABLE)
    return Path(chosen) if chosen else platformdirs.user_data_path("napari-vtl", appauthor=False) / "recovery"


def holds(path: Path) -> bool:
    return path.resolve().parent == folder().resolve()


def new_path(project: Project) -> Path:
    name = project.images.path.stem[:40] if project.images else "Untitled"
    return folder() / f"{name}-{uuid.uuid4().hex[:8]}{SUFFIX}"


def recoverable() -> list[Recoverable]:
    """The projects here that no window has open, the latest first."""
    paths = [path for path in folder().glob(f"*{SUFFIX}") if is_project_file(path) and not is_in_use(path)]
    return sorted(map(describe, paths), key=lambda project: project.edited, reverse=True)


def describe(path: Path) -> Recoverable:
    original, revision = peek(path, ORIGINAL) or (None, None)
    name, edited = path.stem.rpartition("-")[0], datetime.fromtimestamp(path.stat().st_mtime)
    return Recoverable(path, name, edited, original and Path(original), revision)


def kept_for(original: Path) -> Recoverable | None:
    """The latest edits that could not be written to a project."""
    return next((project for project in recoverable() if project.original == original.resolve()), None)


def discard(project: Recoverable) -> None:
    if is_in_use(project.path):
        raise VtlError(f"The recovered project of {project.name} is open in another window.")
    project.path.unlink(missing_ok=True)
    Path(f"{project.path}-journal").unlink(missing_ok=True)
