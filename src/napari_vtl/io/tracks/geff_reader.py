"""Tracks from a GEFF folder, with outlines if it links to label images."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.frame_files import list_files
from napari_vtl.io.images.image_file import in_microns
from napari_vtl.io.images.labels import with_label_outlines
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.images.zarr_store import attributes, check_store, is_zarr, open_array
from napari_vtl.io.reading import Reading, calibrated, choose_series
from napari_vtl.io.tables.placing import frames_from_times, interval_of, place_points
from napari_vtl.io.tracks.geff_early import read_early_arrays
from napari_vtl.io.tracks.geff_writer import FORMAT_VERSION, OUR_KEY
from napari_vtl.io.tracks.graph import edges_by_id, edges_past, lineage_from_edges
from napari_vtl.io.units import microns_per, seconds_per
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project


def is_geff(path: Path) -> bool:
    """Also for a Zarr group that holds one, unless that is an image."""
    return path.is_dir() and bool(_find_graphs(path))


def read_geff(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    graphs = _find_graphs(path)
    path = graphs[
        choose_series([graph.name for graph in graphs], reading.series if graphs[1:] else None, path)
    ]
    with explaining_damage(path, "a GEFF folder"):
        metadata, ids, pairs, columns = _read_arrays(path)
        time, space = _find_axes(metadata, columns, path)
        columns.setdefault("node_id", ids.astype(float))  # funtracks may label each cell with its ID
        placed = ~np.isnan(sum((columns[axis.name] for axis in space), np.zeros(len(ids))))
        if not placed.all():
            job.note(f"Nodes without a position were left out: {np.sum(~placed):,}.")
            columns = {name: values[placed] for name, values in columns.items()}
        if {"funtracks", "tracksdata"} & set(metadata.extra) or "segmentation_shape" in attributes(path):
            # Against the specification, these have multiplied the positions by the scale already.
            columns |= {axis.name: columns[axis.name] / (axis.scale or 1) for axis in space}
        labels, label_column = _open_labels(metadata, path, len(space), job)
        ours = metadata.extra.get(OUR_KEY, {})
        if ours.get("version", FORMAT_VERSION) > FORMAT_VERSION:
            raise VtlError(f"{path} was written by a newer napari-vtl: update it.")
        if "shape" in ours:
            images = Grid(frame_count=int(ours["shape"][0]), shape=ours["shape"][1:])
        images = labels.grid if labels else images
        points = _place(time, space, columns, reading, images, path, job)
        if labels and label_column in columns:
            points = with_label_outlines(
                points, replace(labels, grid=points.grid), columns[label_column], job
            )
        elif labels:
            job.note(
                f"The labels go by the property {label_column!r}, which no node has, so they were not read."
            )
        edges = edges_past(edges_by_id(ids.tolist(), pairs.tolist(), path), placed)
        named = "track_id" if ours else (metadata.track_node_props or {}).get("tracklet")
        track = next((columns[name] for name in (named, "tracklet_id", "track_id") if name in columns), None)
    marks = {name: columns.get(name) for name in ("filled", "ending")} if ours else {}
    return Project(lineage=lineage_from_edges(points, edges, job, track=track, **marks))


def _find_graphs(path: Path) -> list[Path]:
    if _stated(path) is not None:
        return [path]
    if "multiscales" in attributes(path) or not (is_zarr(path) or path.suffix.lower() == ".zarr"):
        return []
    return [child for child in list_files(path) if child.is_dir() and _stated(child) is not None]


def _stated(path: Path) -> Any:
    """A graph's metadata, which version 0.1 did not yet keep under a key of its own."""
    found = attributes(path)
    return found.get("geff", found if "geff_version" in found else None)


def _read_arrays(path: Path) -> tuple[Any, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The metadata, the nodes' IDs, the edges, and each property that is one number, with NaN if missing."""
    check_store(path)
    version = str(_stated(path).get("geff_version", "1"))[:40]
    if version.startswith("0."):
        return read_early_arrays(path, _stated(path))
    if not version.startswith("1"):
        raise VtlError(f"{path} is GEFF of version {version!r}, and 0.1 to 1 are read: update napari-vtl.")
    from geff import GeffReader  # slow to import

    reader, wanted = GeffReader(path), []
    for name in (
        "nodes/ids",
        "edges/ids",
        *(f"nodes/props/{name}/values" for name in reader.node_prop_names),
    ):
        array = open_array(path / name)
        if name.endswith("/ids") or (array.ndim == 1 and array.dtype.kind in "buif"):
            limits.check_unpacked_size(math.prod(array.shape) * limits.BYTES_PER_NODE, path / name)
            wanted += name.split("/")[2:3]
    reader.read_node_props(wanted)
    graph, columns = reader.build(), {}
    for name, column in graph["node_props"].items():
        values = column["values"].astype(float)
        columns[name] = values if column["missing"] is None else np.where(column["missing"], np.nan, values)
    return graph["metadata"], graph["node_ids"], graph["edge_ids"], columns


def _find_axes(metadata: Any, columns: dict[str, np.ndarray], path: Path) -> tuple[Any, list[Any]]:
    """The time axis, and those of space in our order."""
    from geff_spec import Axis

    axes = metadata.axes or [Axis(name=name) for name in columns]
    letters = {axis.name.lower().rpartition("_")[2]: axis for axis in axes}
    time = next((axis for axis in axes if axis.type == "time"), None)
    time = time or next((letters[name] for name in ("t", "frame", "time") if name in letters), None)
    space = [letters[name] for name in "zyx" if name in letters]
    space = space if len(space) > 1 else [axis for axis in axes if axis.type == "space"]
    if time is None or len(space) not in (2, 3):
        raise VtlError(f"{path} does not have an axis of time and two or three of space.")
    return time, space


def _open_labels(metadata: Any, path: Path, ndim: int, job: Job) -> tuple[Movie | None, str | None]:
    for related in metadata.related_objects or []:
        if related.type == "labels":
            column = related.node_prop or vars(related).get("label_prop")
            try:
                return open_movie(
                    path / related.path, axes="TZYX" if ndim == 3 else "TYX", labels=True
                ), column
            except VtlError as error:
                job.note(f"{error} The cells were read as points, without their outlines.")
    return None, None


def _place(
    time: Any,
    space: list[Any],
    columns: dict[str, np.ndarray],
    reading: Reading,
    images: Grid | None,
    path: Path,
    job: Job,
) -> Detections:
    """An axis with a scale is stored in frames or pixels. One without is stored in its unit."""
    frames, interval = columns[time.name], (time.scale or 0, time.scaled_unit or time.unit or "")
    if time.scale is None and (seconds := seconds_per(time.unit or "")):
        if counted := next((name for name in ("FRAME", "frame", "timepoint") if name in columns), None):
            interval, frames = (interval_of(columns[counted], frames * seconds) or 0, "s"), columns[counted]
        else:
            frames, step = frames_from_times(frames * seconds, reading, images, path)
            interval = (step, "s")
    if np.any(frames % 1 > 0):
        raise VtlError(f"{path} has times that are not whole frames, and no unit for them.")
    positions = np.column_stack([columns[axis.name] for axis in space])
    microns = None
    if space[-1].scale is None and (microns := microns_per(space[-1].unit or "")):
        positions = positions * [(microns_per(axis.unit or "") or microns) / microns for axis in space]
    steps = {
        letter: (axis.scale, axis.scaled_unit or axis.unit or "")
        for letter, axis in zip("XYZ", reversed(space), strict=False)
        if axis.scale is not None
    }
    points = place_points(frames, positions, microns, reading, images, path, job)
    grid = in_microns(steps, *interval).applied(points.grid)
    return Detections(calibrated(grid, reading.pixel_size, reading.frame_interval), points.rows)
