"""napari's File > Save Layers, for tracks and outlines: ours, or any other plugin's."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.layers import Layer
from napari.utils.notifications import show_info

from napari_vtl.io.images.labels import with_label_outlines
from napari_vtl.io.images.movies import write_movie
from napari_vtl.io.projects.project_file import save_project
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.placing import place_points
from napari_vtl.io.tracks.graph import edges_by_track, lineage_from_edges
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.project import Project
from napari_vtl.pipeline.choosing import export_chosen
from napari_vtl.widgets.app.workspace import workspace_of
from napari_vtl.widgets.layers.layer_movies import layer_calibration, movie_loader
from napari_vtl.widgets.layers.result_layers import TRACKS
from napari_vtl.widgets.state.layer_facts import layer_shape
from napari_vtl.widgets.state.opened import Opened

LayerData = tuple[Any, dict[str, Any], str]  # the data, the options, and the kind of layer
Writer = Callable[[str, Sequence[LayerData]], list[str]]


def _writer(format: str, suffix: str) -> Writer:
    def write(path: str, layers: Sequence[LayerData]) -> list[str]:
        target, job = _with_suffix(path, suffix), Job(on_note=show_info)
        opened = _opened_behind(layers)
        if opened is not None and format == "project":
            opened.require_editor().save_as(target, overwrite=True)
            opened.project_changed.emit()
        elif format == "project":
            save_project(_project_of_layers(layers, job), target, overwrite=True)
        else:
            project = _project_of_layers(layers, job) if opened is None else opened.require_editor().project
            export_chosen(project, format, target, job, overwrite=True)
        show_info(f"Saved the tracks as {target.name}.")
        return [str(target)]

    return write


write_project, write_csv = _writer("project", ".vtl"), _writer("csv", ".csv")
write_geff, write_trackmate = _writer("geff", ".geff"), _writer("trackmate", ".xml")
write_rois = _writer("rois", ".zip")
write_labels, write_ctc = _writer("labels", ".tif"), _writer("ctc", ".ctc")


def write_folder(path: str, layers: Sequence[LayerData]) -> list[str]:
    """A file for each layer. napari's own way to save to a folder takes no Tracks layer."""
    folder, job, names = Path(path), Job(on_note=show_info), list[str]()
    for _, options, kind in layers:
        name = re.sub(r'[<>:"/\\|?*.\x00-\x1f]', "_", str(options.get("name", ""))).strip() or kind
        names.append(f"{name} {len(names)}" if name.lower() in map(str.lower, names) else name)
    if folder.is_file() or (folder.is_dir() and {file.stem for file in folder.iterdir()} & set(names)):
        raise VtlError(f"{folder} has files of these layers' names already: choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    written = []
    for name, (data, options, kind) in zip(names, layers, strict=True):
        if kind == "tracks":
            opened = _opened_behind([(data, options, kind)])
            project = (
                opened.require_editor().project
                if opened
                else _project_of_layers([(data, options, kind)], job)
            )
            export_chosen(project, "csv", target := folder / f"{name}.csv", job)
            written.append(str(target))
        elif kind in ("image", "labels") and type(data).__module__.startswith("napari_vtl"):
            # Ours are read as they are needed, and may be larger than the memory.
            write_movie(movie_loader(_layer(data, options, kind))(job), target := folder / f"{name}.tif")
            written.append(str(target))
        elif saved := Layer.create(data, options, kind).save(str(folder / name), plugin="napari"):
            written += saved
        else:
            show_info(f"napari has no way to save the layer {name}.")
    return written


def write_outlines(path: str, layers: Sequence[LayerData]) -> list[str]:
    """For a movie without tracks. Without this napari's first offer is SVG, which fails on a movie."""
    drawn = [(data, options) for data, options, kind in layers if kind == "labels"]
    first = _with_suffix(path, ".tif")
    targets = [
        first,
        *(_with_suffix(f"{first.with_suffix('')} {n + 1}", ".tif") for n in range(1, len(drawn))),
    ]
    for target, (data, options) in zip(targets, reversed(drawn), strict=True):
        write_movie(movie_loader(_layer(data, options, "labels"))(Job()), target)
    show_info(f"Saved the outlines as {', '.join(target.name for target in targets)}.")
    return list(map(str, targets))


def _with_suffix(path: str, suffix: str) -> Path:
    """napari's dialog adds no ending, and has asked about replacing only the name as it was typed."""
    if Path(path).suffix.lower() == suffix:
        return Path(path)
    if (target := Path(path + suffix)).exists():
        raise VtlError(f"{target} exists already: choose another name, or choose that file to replace it.")
    return target


def _layer(data: Any, options: dict[str, Any], kind: str) -> Any:
    return Layer.create(
        data, {key: options[key] for key in ("scale", "units", "rgb") if key in options}, kind
    )


def _opened_behind(layers: Sequence[LayerData]) -> Opened | None:
    """Our own Tracks layer may show only some frames, so the project behind it is written."""
    if (viewer := napari.current_viewer()) is None:
        return None
    workspace = workspace_of(viewer)
    ours = workspace.display.layers.get(TRACKS)
    if ours is None or not any(data is ours.data for data, _, _ in layers):
        return None
    if workspace.runner.busy:
        raise VtlError("Wait until the running step has finished, or cancel it.")
    return workspace.opened


def _project_of_layers(layers: Sequence[LayerData], job: Job) -> Project:
    """With outlines if there is a Labels layer, whose labels are then the track numbers."""
    given = {kind: (data, options) for data, options, kind in layers}
    rows, graph = np.asarray(given["tracks"][0], float), given["tracks"][1].get("graph") or {}
    placed = {
        kind: _layer(data, options, kind)
        for kind, (data, options) in given.items()
        if kind in ("tracks", "labels", "image")
    }
    behind: Any = placed.get("labels", placed.get("image"))
    grid = None
    if behind is not None and behind.ndim == rows.shape[1] - 1:
        frames, *shape = layer_shape(behind)
        grid = Grid(frame_count=frames, shape=tuple(shape), **layer_calibration(behind))
    if np.any(rows[:, 1] % 1):
        raise VtlError("The times in the Tracks layer are not whole frames.")
    cells = place_points(rows[:, 1], rows[:, 2:], None, Reading(), grid, Path("The Tracks layer"), job)
    track = rows[:, 0].astype(int)
    if grid is None and cells.grid.ndim == rows.shape[1] - 2:
        cells.grid = replace(cells.grid, **layer_calibration(placed["tracks"]))
    if grid is not None and "labels" in placed:
        cells = with_label_outlines(cells, movie_loader(behind)(job), track, job)
    parents = {int(child): np.ravel(mothers).tolist() for child, mothers in graph.items()}
    edges = edges_by_track(track, cells.frame, parents, job)
    return Project(lineage=lineage_from_edges(cells, edges, job, track=track))
