"""The `.vtl` project file: one SQLite database with everything about a movie but its pixels."""

import json
import os
import sqlite3
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from napari_vtl._version import __version__
from napari_vtl.io.outputs import Output
from napari_vtl.io.project_tables import SCHEMA, append_detections, check_lineage, read_lineage, write_nodes
from napari_vtl.io.settings_file import change_settings
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings

SUFFIX = ".vtl"
FORMAT_VERSION = 1
_APPLICATION_ID = b"VTLp"  # which SQLite keeps at byte 68 of the file


def is_project_file(path: str | Path) -> bool:
    try:
        with Path(path).open("rb") as file:
            header = file.read(72)
    except OSError:
        return False
    return header.startswith(b"SQLite format 3\0") and header[68:] == _APPLICATION_ID


def save_project(project: Project, path: str | Path, *, overwrite: bool = False) -> None:
    """Save a project as a `.vtl` file. An existing one is replaced only with `overwrite`."""
    path = Path(path)
    check_lineage(project.lineage)  # never put a file that cannot be opened in place of one that can
    about = {
        "program_version": __version__,
        "grid": asdict(project.lineage.grid),
        "settings": project.settings.model_dump(),
        "estimates": project.estimates,
        "images": project.images and _store_source(project.images, path),
    }
    with Output(path, SUFFIX, overwrite=overwrite).writing() as scratch:
        try:
            with closing(sqlite3.connect(scratch)) as database:
                database.executescript(
                    f"BEGIN; PRAGMA application_id = {int.from_bytes(_APPLICATION_ID)};"
                    f"PRAGMA user_version = {FORMAT_VERSION}; {SCHEMA}"
                )
                database.executemany(
                    "INSERT INTO about VALUES (?, ?)",
                    [(key, json.dumps(value, default=lambda n: n.item())) for key, value in about.items()],
                )
                append_detections(database, project.lineage.detections)
                write_nodes(database, project.lineage)
                database.commit()
        except sqlite3.OperationalError as error:
            raise VtlError(f"{path} cannot be written: {error}.") from error
        # A journal that a crash left beside the old file would be played back into the new one.
        Path(f"{path.resolve()}-journal").unlink(missing_ok=True)


def open_project(path: str | Path) -> Project:
    """Read a `.vtl` file."""
    path = Path(path)
    if not is_project_file(path):
        fault = "is not a napari-vtl project" if os.access(path, os.R_OK) else "cannot be read"
        raise VtlError(f"{path} {fault if path.exists() else 'does not exist'}.")
    try:
        with closing(sqlite3.connect(path.absolute())) as database:
            database.execute("BEGIN")  # so that all tables are read as they were at one moment
            _check_format(database, path)
            about = {key: json.loads(text) for key, text in database.execute("SELECT key, value FROM about")}
            return Project(
                lineage=read_lineage(database, _read_grid(about["grid"])),
                settings=_read_settings(about, path),
                estimates=dict(about["estimates"]),
                images=about["images"] and _find_source(about["images"], path),
            )
    except (sqlite3.Error, ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise VtlError(f"{path} is being written by another program: try again shortly.") from error
        raise VtlError(f"The project {path} is damaged ({str(error).rstrip('.')}).") from error


def _check_format(database: sqlite3.Connection, path: Path) -> None:
    (version,) = database.execute("PRAGMA user_version").fetchone()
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


def _read_settings(about: dict[str, Any], path: Path) -> Settings:
    try:
        return change_settings(Settings(), about["settings"])
    except VtlError as error:
        raise VtlError(
            f"{path} was saved by napari-vtl {about['program_version']} with settings that this one "
            f"({__version__}) cannot use: {error}"
        ) from error


def _store_source(source: ImageSource, project_path: Path) -> dict[str, Any]:
    absolute = source.path.absolute()
    try:
        # Links among the folders are followed as `..` will follow them; the images' own name is kept.
        target = absolute.parent.resolve() / absolute.name
        relative = Path(os.path.relpath(target, project_path.resolve().parent)).as_posix()
    except ValueError:  # on another Windows drive
        relative = None
    return {"relative": relative, "absolute": str(absolute), "axes": source.axes, "channel": source.channel}


def _find_source(stored: dict[str, Any], project_path: Path) -> ImageSource:
    """Beside the project if the two were moved together, or else where the images were."""
    path = Path(stored["absolute"])
    if stored["relative"]:
        beside = Path(os.path.normpath(project_path.resolve().parent / stored["relative"]))
        path = beside if os.access(beside, os.F_OK) else path
    return ImageSource(path=path, axes=stored["axes"], channel=stored["channel"])
