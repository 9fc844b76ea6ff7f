"""Tracks from tables: ours, and those of trackpy, napari, TrackMate and others."""

import math
import re
from pathlib import Path

import numpy as np

from napari_vtl.io.frame_files import list_files
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.points import table_points
from napari_vtl.io.tables.table import Table, is_table, number, read_table
from napari_vtl.io.tracks.graph import edges_by_id, edges_by_track, lineage_from_edges
from napari_vtl.measure.cells import FATES
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate
from napari_vtl.model.project import Project

HEADER_BYTES = 2**16
_TRACK = ("track_id", "trackid", "track", "particle", "track_n", "track_number", "trajectory", "tracklet_id")
_ID = ("id", "node_id", "spot_id", "cell_id")  # of a row if no two rows share one, or else of a track
_PARENT_TRACK = ("parent_track_id", "parent_track", "parenttrackid")
_PARENT = ("parent_id", "parent", "mother_id", "mother")  # of the same kind as the ID
_EDGES = (("spot_source_id",), ("spot_target_id",))
_ENDINGS = {FATES[fate]: fate for fate in (Fate.DIES, Fate.LEAVES)}
_BLANK = ("", "none", "nan", "na", "n/a", "null", "-1")


def is_track_table(path: Path) -> bool:
    """Whether a table says which points belong together."""
    try:
        return is_table(path) and bool({*_TRACK, *_ID} & set(read_table(path, size=HEADER_BYTES).names))
    except VtlError:
        return False


def read_table_tracks(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    table = read_table(path)
    tracks, ids = _identifiers(table, _TRACK), _identifiers(table, _ID)
    parent_tracks, parents = _identifiers(table, _PARENT_TRACK), _identifiers(table, _PARENT)
    if tracks is None and ids is None:
        raise VtlError(
            f"{path} holds points but no tracks, as it has no column track_id: `vtl link` tracks them."
        )
    points = table_points(table, images, reading, job)
    rows_have_ids = ids is not None and len(set(ids)) == len(ids)
    track = None
    if ids is not None and rows_have_ids and (listed := _trackmate_edges(path)):
        job.note(f"The links were read from {listed.path.name}.")
        sources, targets = (_identifiers(listed, names) or [] for names in _EDGES)
        edges = edges_by_id(ids, list(zip(sources, targets, strict=True)), listed.path)
    elif ids is not None and rows_have_ids and parents is not None and parent_tracks is None:
        none = _no_parent(parents, ids)
        edges = edges_by_id(
            ids, [(a, b) for a, b in zip(parents, ids, strict=True) if a not in (none, "", b)], path
        )
    else:
        names = tracks if tracks is not None else ids or []
        edges = _edges_of_tracks(table, names, parent_tracks or parents, points.frame, job)
        track = np.array([number(name) for name in names])
    if len(points) and not len(edges):
        job.note(f"No two points in {path.name} belong to one track, so nothing is linked yet.")
    filled = _identifiers(table, ("filled",))
    flags = None if filled is None else np.array([cell in ("1", "true") for cell in filled])
    fates = _identifiers(table, ("fate",))
    ending = None if fates is None else np.array([_ENDINGS.get(fate, Fate.LOST) for fate in fates], int)
    return Project(lineage=lineage_from_edges(points, edges, job, track=track, filled=flags, ending=ending))


def _identifiers(table: Table, names: tuple[str, ...]) -> list[str] | None:
    """A column's cells with one spelling for each number, and "" for none."""
    if (column := table.find(names)) is None:
        return None
    cells, spellings = table.texts(column), {}
    for cell in set(cells):
        value = number(cell)
        plain = (
            str(int(value))
            if math.isfinite(value) and value % 1 == 0 and abs(value) < 2**53
            else cell.lower()
        )
        spellings[cell] = "" if plain in _BLANK else plain
    return [spellings[cell] for cell in cells]


def _no_parent(parents: list[str], names: list[str]) -> str:
    """0 stands for no parent, unless something is numbered 0 and the table has another way to say none."""
    otherwise = any(parent in ("", name) for parent, name in zip(parents, names, strict=True))
    return "" if otherwise and "0" in names else "0"


def _edges_of_tracks(
    table: Table, names: list[str], parents: list[str] | None, frames: np.ndarray, job: Job
) -> np.ndarray:
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    # A point in no track is a track of its own.
    track = np.array([codes[name] if name else len(codes) + row for row, name in enumerate(names)], int)
    order = np.lexsort((frames, track))
    for at in np.flatnonzero((np.diff(track[order]) == 0) & (np.diff(frames[order]) == 0)):
        row = order[at + 1]
        advice = (
            "TrackMate gives a whole family one number, so open its XML file, or save its table of edges "
            "beside this one, with 'edges' for 'spots' in the name"
            if "quality" in table.names
            else "give each daughter a number of her own, and her mother's in a column parent_track_id"
        )
        raise VtlError(f"{table.where(row)} has the track {names[row]} a second time in one frame: {advice}.")
    mothers: dict[int, list[int]] = {}
    if parents is not None:
        none = _no_parent(parents, names)
        for name, parent in dict.fromkeys(zip(names, parents, strict=True)):
            if name and parent not in (none, "", name):
                mothers.setdefault(codes[name], []).append(codes.get(parent, -1))
    return edges_by_track(track, frames, mothers, job)


def _trackmate_edges(spots: Path) -> Table | None:
    for word in ("edges", "links"):
        name = re.sub(r"(.*)spots", rf"\g<1>{word}", spots.name.lower())
        for path in list_files(spots.parent) if name != spots.name.lower() else []:
            if path.name.lower() == name:
                return read_table(path, _EDGES)
    return None
