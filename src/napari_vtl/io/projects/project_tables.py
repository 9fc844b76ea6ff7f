"""A lineage in the tables of a project file, laid out so that an edit writes little.

Detections are only appended, so they lie in chunks, and an edit adds a chunk. The nodes are stored as they
were before any edit, and the history is replayed on opening. Rows are raw, little-endian bytes.
"""

import sqlite3

import numpy as np
from numpy.lib.recfunctions import require_fields

from napari_vtl.model.detections import Detections, Made, row_dtype
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import NODE_DTYPE, Lineage, Origin

SCHEMA = """
CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE detections (chunk INTEGER PRIMARY KEY, rows BLOB NOT NULL, bits BLOB NOT NULL);
CREATE TABLE nodes (chunk INTEGER PRIMARY KEY, rows BLOB NOT NULL);
"""
CHUNK_BYTES = 2**24  # far below the gigabyte that SQLite allows a value


def append_detections(
    database: sqlite3.Connection, detections: Detections, stored_rows: int = 0, stored_bits: int = 0
) -> None:
    """Store the rows and the bytes of masks that follow those that the file has already."""
    rows = np.ascontiguousarray(detections.rows[stored_rows:]).view(np.uint8)
    bits = np.ascontiguousarray(detections.bits[stored_bits:])
    database.executemany(
        "INSERT INTO detections (rows, bits) VALUES (?, ?)",
        (
            (rows[start : start + CHUNK_BYTES].data, bits[start : start + CHUNK_BYTES].data)
            for start in range(0, max(len(rows), len(bits)), CHUNK_BYTES)
        ),
    )


def write_nodes(database: sqlite3.Connection, lineage: Lineage) -> None:
    rows = np.ascontiguousarray(lineage.nodes).view(np.uint8)
    database.executemany(
        "INSERT INTO nodes (rows) VALUES (?)",
        ((rows[start : start + CHUNK_BYTES].data,) for start in range(0, len(rows), CHUNK_BYTES)),
    )


def read_lineage(database: sqlite3.Connection, grid: Grid) -> Lineage:
    """As it was before any edit, and not checked yet."""
    rows, bits, nodes = bytearray(), bytearray(), bytearray()
    for more_rows, more_bits in database.execute("SELECT rows, bits FROM detections ORDER BY chunk"):
        rows += more_rows
        bits += more_bits
    for (more_nodes,) in database.execute("SELECT rows FROM nodes ORDER BY chunk"):
        nodes += more_nodes
    return Lineage(stored_detections(database, grid, rows, bits), np.frombuffer(nodes, NODE_DTYPE))


def format_version(database: sqlite3.Connection) -> int:
    return database.execute("PRAGMA user_version").fetchone()[0]


def stored_detections(
    database: sqlite3.Connection, grid: Grid, rows: bytearray, bits: bytearray
) -> Detections:
    layout = row_dtype(grid.ndim)
    if format_version(database) >= 2:
        return Detections(grid, np.frombuffer(rows, layout), np.frombuffer(bits, np.uint8))
    old = np.frombuffer(rows, [column for column in layout.descr if column[0] != "confidence"])
    return Detections(grid, require_fields(old, layout), np.frombuffer(bits, np.uint8))


def check_lineage(lineage: Lineage) -> None:
    """Raise ValueError unless the kernels, which check no index, can safely be given this lineage."""
    check_detections(lineage.detections)
    if (lineage.nodes["origin"] > max(Origin)).any():
        raise ValueError("a node's origin is unknown")
    lineage.check()


def check_detections(detections: Detections) -> None:
    rows, bits, grid = detections.rows, detections.bits, detections.grid
    start, stop, offset = rows["start"], rows["stop"], rows["offset"]
    pixels = (stop - start).prod(axis=1, dtype=np.float64)  # a product of whole numbers could overflow
    faults = {
        "a detection is outside the movie": (rows["frame"] < 0) | (rows["frame"] >= grid.frame_count),
        "a position is not a number": ~np.isfinite(rows["position"]),
        "an outline is outside the frame": (start < 0) | (stop < start) | (stop > grid.shape),
        "an outline's pixels are missing": (offset < 0) | (offset + np.ceil(pixels / 8) > len(bits)),
        "an outline's size does not fit it": (rows["size"] < (pixels > 0)) | (rows["size"] > pixels),
        "a detection's origin is unknown": rows["made"] > max(Made),
        "a confidence is not from 0 to 1": ~((rows["confidence"] >= 0) & (rows["confidence"] <= 1)),
    }
    for fault, found in faults.items():
        if found.any():
            raise ValueError(fault)
