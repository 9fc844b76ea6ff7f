"""Tracks from tables. `tables/layouts.py` has what differs between programs."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from napari_vtl.io.frame_files import list_files
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.header import MEANINGS
from napari_vtl.io.tables.points import TablePoints, table_points
from napari_vtl.io.tables.table import BLANKS, Table, is_table, number, read_table
from napari_vtl.io.tracks.families import edges_by_distance
from napari_vtl.io.tracks.graph import edges_by_id, edges_by_track, edges_past, lineage_from_edges
from napari_vtl.measure.cells import FATES
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate
from napari_vtl.model.project import Project

_LINK_ENDS = ("source", "target")
_CELL_WORDS, _LINK_WORDS = ("spots", "spot", "vertices", "nodes"), ("edges", "links", "edge", "link")
_ENDINGS = {FATES[fate]: fate for fate in (Fate.DIES, Fate.LEAVES)}


def is_track_table(path: Path, reading: Reading | None = None) -> bool:
    """Whether a table says which points belong together."""
    try:
        return is_table(path) and _has_tracks(
            read_table(_cells_of(path), (reading or Reading()).columns, only_start=True)
        )
    except VtlError:
        return False


def _has_tracks(table: Table) -> bool:
    header = table.header
    # An ID that begins anew in each frame says nothing without the parent's.
    ids_begin_anew = bool(header.layout.spellings("parent_frame")) and "id" not in header.chosen
    return header.has("track") or (header.has("id") and (header.has("parent") or not ids_begin_anew))


def read_table_tracks(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    whole = read_table(_cells_of(path), reading.columns)
    if not _has_tracks(whole):
        raise NeedsOption(
            f"{path} holds points but no tracks, as it has no column track_id",
            "`vtl link` tracks them, or name such a column with {}, as in track=Cell",
            "columns",
        )
    read = table_points(whole, images, reading, job)
    table, tracks, ids = read.table, _track_names(read), _identifiers(read.table, "id")
    edges = None if ids is None else _edges_of_rows(read, whole, ids, tracks, job)
    if edges is None:
        tracks = tracks if tracks is not None else ids or []
        edges = _edges_of_tracks(read, tracks, ids, job)
    if len(read.points) and not len(edges):
        job.note(f"No two points in {path.name} belong to one track, so nothing is linked yet.")
    _note_unused_mothers(table, job)
    columns = {}
    if tracks is not None:
        numbers = {name: number(name) for name in set(tracks)}
        columns["track"] = np.array([numbers[name] for name in tracks], float)
    if (filled := _identifiers(table, "filled")) is not None:
        columns["filled"] = np.array([cell in ("1", "true") for cell in filled], bool)
    if (fates := _identifiers(table, "fate")) is not None:
        columns["ending"] = np.array([_ENDINGS.get(fate, Fate.LOST) for fate in fates], int)
    columns = {name: values[read.placed] for name, values in columns.items()}
    return Project(lineage=lineage_from_edges(read.points, edges_past(edges, read.placed), job, **columns))


def _identifiers(table: Table, meaning: str) -> list[str] | None:
    """A column's cells with one spelling for each number, and "" for none."""
    if (column := table.header.column(meaning)) is None:
        return None
    cells, spellings = table.texts(column), {}
    for cell in set(cells):
        if cell.isdigit() and cell[0] != "0":
            spellings[cell] = cell
            continue
        value = number(cell)
        is_whole = math.isfinite(value) and value % 1 == 0 and abs(value) < 2**53
        plain = str(int(value)) if is_whole else " ".join(cell.lower().split())
        spellings[cell] = "" if plain in BLANKS or plain == "-1" else plain
    return list(map(spellings.__getitem__, cells))


def _track_names(read: TablePoints) -> list[str] | None:
    if (names := _identifiers(read.table, "track")) is None:
        return None
    groups = _identifiers(read.table, "track_group")
    if groups and len(set(zip(groups, names, strict=True))) > len(set(names)):  # each group counts from 1
        return [name and f"{name} of group {group}" for group, name in zip(groups, names, strict=True)]
    if no_track := read.table.header.layout.no_track:
        frames = read.frames[np.array([name == no_track for name in names], bool)]
        if len(np.unique(frames)) < len(frames):
            return ["" if name == no_track else name for name in names]
    return names


def _no_parent(parents: list[str], names: list[str]) -> str:
    """0 stands for no parent, unless something is numbered 0 and the table has another way to say none."""
    otherwise = any(parent in ("", name) for parent, name in zip(parents, names, strict=True))
    return "" if otherwise and "0" in names else "0"


def _edges_of_rows(
    read: TablePoints, whole: Table, ids: list[str], tracks: list[str] | None, job: Job
) -> np.ndarray | None:
    """If the links go from row to row, and not along tracks."""
    table, header = read.table, read.table.header
    parents, parent_frames = _identifiers(table, "parent"), _identifiers(table, "parent_frame")
    if parents is not None and parent_frames is not None:
        keys = list(map(" of image ".join, zip(ids, _identifiers(table, "frame") or [], strict=True)))
        named = zip(parents, parent_frames, keys, strict=True)
        pairs = [
            (f"{parent} of image {frame}", key) for parent, frame, key in named if parent not in ("", "0")
        ]
        known = set(keys)
        if lost := sum(parent not in known for parent, _ in pairs):  # objects were filtered after tracking
            job.note(f"Links from objects that are not in the table were left out: {lost:,}.")
        return edges_by_id(keys, [pair for pair in pairs if pair[0] in known], table.path)
    if len(set(ids)) < len(ids):
        return None
    if listed := _links_beside(table.path):
        job.note(f"The links were read from {listed.path.name}.")
        pairs = list(zip(*(_identifiers(listed, end) or [] for end in _LINK_ENDS), strict=True))
        if len(table.rows) < len(whole.rows):
            every, own = _identifiers(whole, "id") or [], set(ids)
            if len(set(every)) < len(every):
                raise VtlError(f"The movies in {table.path} share IDs, so their links cannot be told apart.")
            pairs = [pair for pair in pairs if pair[0] in own or pair[1] in own]
        return edges_by_id(ids, pairs, listed.path)
    if parents is None and tracks is None and header.layout.links_beside:
        raise VtlError(f"{table.path} has no links: {header.layout.links_beside}.")
    if parents is None or header.has("parent_track"):
        return None
    none = _no_parent(parents, ids)
    pairs = [(a, b) for a, b in zip(parents, ids, strict=True) if a not in (none, "", b)]
    if tracks is not None:
        track_of = dict(zip(ids, tracks, strict=True))
        followed = {a for a, b in pairs if track_of.get(a) == track_of[b]}
        if 2 * len(followed) < len(ids) - len(set(tracks)) - tracks.count(""):
            return None  # few rows name the row before them, so the column names mothers only
    return edges_by_id(ids, pairs, table.path)


def _edges_of_tracks(read: TablePoints, names: list[str], ids: list[str] | None, job: Job) -> np.ndarray:
    table, frames, layout = read.table, read.frames, read.table.header.layout
    codes = {name: code for code, name in enumerate(dict.fromkeys(names))}
    track = np.fromiter(map(codes.__getitem__, names), int, len(names))
    # A point in no track is a track of its own.
    track = np.where(track == codes.get(""), len(codes) + np.arange(len(track)), track)
    order = np.lexsort((frames, track))
    twice = order[1:][(np.diff(track[order]) == 0) & (np.diff(frames[order]) == 0)]
    if len(twice) and not layout.families:
        cause = f"{table.where(twice[0])} has the track {names[twice[0]][:40]} a second time in one frame"
        if layout.links_beside:
            raise VtlError(f"{cause}: {layout.links_beside}.")
        raise NeedsOption(
            cause,
            "give each daughter a number of her own, and her mother's in a column parent_track_id, or name a "
            "column that tells several movies apart with {}, as in series=Well",
            "columns",
        )
    edges = edges_by_track(track, frames, _mothers(table, names, ids, codes), job)
    if not len(twice):
        return edges
    families, placed = np.unique(track[twice]), np.flatnonzero(read.placed)
    job.note(
        f"{layout.program} gives a whole family one number, so the links within a family were chosen by "
        f"distance: check the divisions. Families: {len(families):,}."
    )
    found = [edges[~np.isin(track[edges[:, 1]], families)]]
    for family in families:
        if len(rows := np.flatnonzero(track[placed] == family)):
            found.append(placed[np.array(edges_by_distance(read.points, rows, job), int).reshape(-1, 2)])
    return np.concatenate(found)


def _mothers(
    table: Table, names: list[str], ids: list[str] | None, codes: dict[str, int]
) -> dict[int, list[int]]:
    header, parents = table.header, _identifiers(table, "parent_track")
    if parents is None:
        if (parents := _identifiers(table, "parent")) is None:
            return {}
        if ids and ids is not names and len(set(ids)) == len(ids) and not set(parents) <= {*codes, "", "0"}:
            track_of = dict(zip(ids, names, strict=True))  # the mother is named by her last row
            parents = [track_of.get(parent, parent) if parent != "0" else parent for parent in parents]
    if header.layout.has_mother and "parent" not in header.chosen:
        title, value = header.layout.has_mother
        kinds = table.texts(header.named(title)[0]) if header.named(title) else [""] * len(parents)
        parents = [
            parent if kind.lower() == value else "" for parent, kind in zip(parents, kinds, strict=True)
        ]
    none = _no_parent(parents, names)
    mothers: dict[int, list[int]] = {}
    for name, parent in dict.fromkeys(zip(names, parents, strict=True)):
        if name and parent not in (none, "", name):
            mothers.setdefault(codes[name], []).append(codes.get(parent, -1))
    return mothers


def _note_unused_mothers(table: Table, job: Job) -> None:
    header = table.header
    if (
        header.layout.program
        or header.has("parent")
        or header.has("parent_track")
        or "parent" in header.chosen
    ):
        return
    used = {header.column(meaning) for meaning in MEANINGS}
    for at, name in enumerate(header.names):
        if at not in used and re.search("parent|mother|daughter|child", name):
            job.note(
                f"The column {header.titles[at]} was not read, so there are no divisions. If it names each "
                "cell's mother, choose it as the column for parent."
            )
            return


def _links_beside(cells: Path) -> Table | None:
    links = _beside(cells, _CELL_WORDS, _LINK_WORDS)
    return read_table(links, needed=_LINK_ENDS) if links else None


def _cells_of(path: Path) -> Path:
    """Of the two tables that some programs write, either may be opened."""
    if cells := _beside(path, _LINK_WORDS, _CELL_WORDS):
        with suppress(VtlError):
            read_table(path, needed=_LINK_ENDS, only_start=True)
            return cells
    return path


def _beside(path: Path, words: Sequence[str], others: Sequence[str]) -> Path | None:
    """The file whose name has one of the `others` in the place of one of the `words`."""
    name = path.name.lower()
    names = {other.join(name.rsplit(word, 1)) for word in words if word in name for other in others}
    return (
        next((file for file in list_files(path.parent) if file.name.lower() in names), None)
        if names
        else None
    )
