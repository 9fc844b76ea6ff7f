"""Tracks as a GEFF folder, with the outlines as OME-Zarr labels inside it."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl._version import __version__
from napari_vtl.io import limits
from napari_vtl.io.images.zarr_store import attributes
from napari_vtl.io.tracks.graph import cell_graph, family_numbers
from napari_vtl.io.tracks.markers import render_every_row
from napari_vtl.io.units import LONG_NAMES
from napari_vtl.measure.tagged import tagged_tracks
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage, Origin
from napari_vtl.model.project import Project
from napari_vtl.model.tags import tags_of

FILES = (r"\.zgroup", r"\.zattrs", "nodes/", "edges/", "labels/")
OUR_KEY = "napari_vtl"  # in the metadata's `extra`
FORMAT_VERSION = 1  # of what we keep under that key


def is_our_geff(path: Path) -> bool:
    metadata = attributes(path).get("geff")
    return isinstance(metadata, dict) and OUR_KEY in (metadata.get("extra") or {})


def write_geff(project: Project, folder: Path, job: Job) -> None:
    from geff.core_io import write_arrays  # slow to import
    from geff_spec import GeffMetadata

    job.progress("Writing the graph", 0, 1)
    lineage, tags = project.lineage, tags_of(project)
    grid, (cells, predecessor) = lineage.grid, cell_graph(lineage)
    nodes, later = lineage.nodes[cells], np.flatnonzero(predecessor != NO_NODE)
    columns = {
        "t": nodes["frame"],
        **dict(zip(grid.axis_names, lineage.positions(cells).T, strict=True)),
        "track_id": nodes["track"],
        # GEFF's tracklet ends only where the graph branches, and one of our tracks may have one daughter.
        "tracklet_id": Lineage.from_links(lineage.detections, nodes["outline"], predecessor).track,
        "lineage_id": family_numbers(predecessor),
        "filled": (nodes["origin"] == Origin.FILLED).astype(np.uint8),
        "ending": nodes["ending"],
    }
    for number, members in enumerate(tagged_tracks(lineage, tags).values()):
        columns[f"tag_{number}"] = np.isin(nodes["track"], members).astype(np.uint8)
    outlined = cells[lineage.sizes(cells) > 0]
    labels = {"type": "labels", "path": "labels/0", "node_prop": "track_id"}
    metadata = {
        "directed": True,
        "axes": [_scaled_axis(*axis) for axis in _axes(grid)],
        "node_props_metadata": {},
        "edge_props_metadata": {},
        "track_node_props": {"tracklet": "tracklet_id", "lineage": "lineage_id"},
        "related_objects": [labels] if len(outlined) else None,
        "extra": {
            OUR_KEY: {
                "version": FORMAT_VERSION,
                "program_version": __version__,
                "shape": [grid.frame_count, *grid.shape],
                "tags": [{"name": tag.name, "colour": tag.colour} for tag in tags],  # of tag_0, tag_1, …
            }
        },
    }
    write_arrays(
        folder / "graph",  # the library wants to make its folder itself
        np.arange(1, len(cells) + 1, dtype=np.uint64),
        {name: {"values": np.ascontiguousarray(values), "missing": None} for name, values in columns.items()},
        np.c_[predecessor[later], later].astype(np.uint64) + 1,
        {},
        GeffMetadata.model_validate(metadata),
    )
    for written in list((folder / "graph").iterdir()):
        written.rename(folder / written.name)
    (folder / "graph").rmdir()
    if len(outlined):
        _write_labels(lineage, outlined, folder / "labels", job)
    job.progress("Writing the graph", 1, 1)


def _axes(grid: Grid) -> list[tuple[str, str, float, str]]:
    """Each one's name, type, step and unit."""
    space = zip(grid.axis_names, grid.spacing, strict=True)
    time = ("t", "time", float(grid.frame_interval), LONG_NAMES.get(grid.time_unit, grid.time_unit))
    return [time, *((name, "space", step, LONG_NAMES.get(grid.unit, grid.unit)) for name, step in space)]


def _scaled_axis(name: str, kind: str, step: float, unit: str) -> dict[str, Any]:
    stored = "frame" if kind == "time" else "pixel"
    return {"name": name, "type": kind, "unit": stored, "scale": step, "scaled_unit": unit}


def _write_labels(lineage: Lineage, nodes: np.ndarray, folder: Path, job: Job) -> None:
    import zarr

    grid = lineage.grid
    limits.check_movie_size(grid.frame_count, grid.shape, "The movie")
    axes = [
        {"name": name, "type": kind} | ({} if unit in ("frame", "pixel") else {"unit": unit})
        for name, kind, _, unit in _axes(grid)
    ]
    scale = {"type": "scale", "scale": [step for _, _, step, _ in _axes(grid)]}
    pyramid = {
        "version": "0.4",
        "axes": axes,
        "datasets": [{"path": "0", "coordinateTransformations": [scale]}],
    }
    group = zarr.create_group(folder, zarr_format=2, attributes={"multiscales": [pyramid], "image-label": {}})
    array = group.create_array(
        "0",
        shape=(grid.frame_count, *grid.shape),
        chunks=(1, *np.minimum(grid.shape, (16, 2048, 2048)[-grid.ndim :]).tolist()),
        dtype=np.uint16 if lineage.track[nodes].max() < 2**16 else np.uint32,
        fill_value=0,
        chunk_key_encoding={"name": "v2", "separator": "/"},
    )
    bounds = np.searchsorted(lineage.frame[nodes], np.arange(grid.frame_count + 1))

    def write(frame: int) -> None:
        if len(shown := nodes[bounds[frame] : bounds[frame + 1]]):
            image = render_every_row(
                lineage.detections, lineage.nodes["outline"][shown], lineage.track[shown]
            )
            array[frame] = image.astype(array.dtype)

    for _ in job.map("Writing labels", write, range(grid.frame_count)):
        pass
