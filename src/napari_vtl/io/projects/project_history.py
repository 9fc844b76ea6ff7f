"""The edits of a project, and what the user has decided, in the tables of its file."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from napari_vtl.io.projects.project_tables import check_detections, stored_detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.history import History, Step
from napari_vtl.model.project import Project, to_json
from napari_vtl.model.truth import OutlineTruth

HISTORY_SCHEMA = """
CREATE TABLE history (step INTEGER PRIMARY KEY, about TEXT NOT NULL, rows BLOB NOT NULL);
CREATE TABLE facts (kind TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (kind, key)) WITHOUT ROWID;
CREATE TABLE kept_outlines (frame INTEGER NOT NULL, plane INTEGER, rows BLOB NOT NULL, bits BLOB NOT NULL);
"""
MOST_STEPS = 10_000_000  # a larger number is damage


def write_steps(database: sqlite3.Connection, history: History, stored: int = 0) -> None:
    """Store the steps that follow the first `stored`, in place of any that the file has there."""
    database.execute("DELETE FROM history WHERE step >= ?", (stored,))
    database.executemany(
        "INSERT INTO history VALUES (?, ?, ?)",
        (
            (number, to_json({key: value for key, value in vars(step).items() if key != "rows"}), step.rows)
            for number, step in enumerate(history.steps[stored:], stored)
        ),
    )


def read_steps(database: sqlite3.Connection, position: int) -> list[Step | None]:
    """At least `position` steps, with None for each that is missing."""
    if not 0 <= position <= MOST_STEPS:
        raise ValueError("the number of edits is impossible")
    steps: dict[int, Step] = {}
    with suppress(sqlite3.DatabaseError):  # a damaged page ends the table early
        for number, text, rows in database.execute("SELECT step, about, rows FROM history ORDER BY step"):
            if 0 <= number <= MOST_STEPS:
                steps[number] = _read_step(text, rows)
    return [steps.get(number) for number in range(max(position, max(steps, default=-1) + 1))]


def _read_step(text: str, rows: bytes) -> Step:
    try:
        about = json.loads(text)
        facts = [(kind, _hashable(key), before, after) for kind, key, before, after in about.pop("facts")]
        return Step(rows=rows, facts=facts, **about)
    except (ValueError, KeyError, TypeError, AttributeError):  # what it did to the tracks may yet be whole
        return Step("Edit", rows, facts=[], node=None, everything=True)


def write_facts(database: sqlite3.Connection, project: Project, keys: Iterable[tuple[str, Any]]) -> None:
    for kind, key in keys:
        if (value := project.fact(kind, key)) is None:
            database.execute("DELETE FROM facts WHERE kind = ? AND key = ?", (kind, to_json(key)))
        else:
            database.execute("REPLACE INTO facts VALUES (?, ?, ?)", (kind, to_json(key), to_json(value)))


def read_facts(database: sqlite3.Connection, project: Project) -> None:
    for kind, key, value in database.execute("SELECT kind, key, value FROM facts"):
        project.set_fact(kind, _hashable(json.loads(key)), json.loads(value))


def write_kept_outlines(database: sqlite3.Connection, kept: list[OutlineTruth]) -> None:
    database.executemany(
        "INSERT INTO kept_outlines VALUES (?, ?, ?, ?)",
        ((one.frame, one.plane, one.regions.rows.tobytes(), one.regions.bits.tobytes()) for one in kept),
    )


def read_kept_outlines(database: sqlite3.Connection, grid: Grid) -> list[OutlineTruth]:
    kept = []
    for frame, plane, rows, bits in database.execute("SELECT * FROM kept_outlines ORDER BY rowid"):
        own = grid if plane is None else replace(grid, shape=grid.shape[-2:], spacing=grid.spacing[-2:])
        regions = stored_detections(database, own, bytearray(rows), bytearray(bits))
        check_detections(regions)
        kept.append(OutlineTruth(frame=frame, plane=plane, regions=regions))
    return kept


def _hashable(key: Any) -> Any:
    return tuple(key) if isinstance(key, list) else key
