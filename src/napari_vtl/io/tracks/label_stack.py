"""Tracks as one TIFF stack that ImageJ opens, in which a cell's label is its track number."""

import re
from pathlib import Path

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.images import hdf5
from napari_vtl.io.images.labels import LARGEST_LABEL, read_labels
from napari_vtl.io.images.movies import describe_movie, open_movie
from napari_vtl.io.images.tiff import read_info, write_tiff
from napari_vtl.io.reading import Reading
from napari_vtl.io.tracks.graph import cell_graph, edges_by_track, lineage_from_edges
from napari_vtl.io.tracks.markers import render_every_row
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project

FORMAT_VERSION = 1
LARGEST_FLOAT_LABEL = 2**24  # ImageJ's 32 bits are floating point, which skips whole numbers from here on
_HEADING = re.compile(r"napari-vtl tracks, format (\d{1,9})")
_DAUGHTER = re.compile(r"Mother of track (\d{1,9}) = (\d{1,9})")


def is_tiff(path: Path) -> bool:
    return path.suffix.lower() in (".tif", ".tiff") and path.is_file()


def is_stack(path: Path) -> bool:
    return is_tiff(path) or (path.suffix.lower() in (".npy", ".npz", *hdf5.SUFFIXES) and path.is_file())


def is_our_label_stack(path: Path) -> bool:
    try:
        return is_tiff(path) and bool(_HEADING.search(read_info(path)))
    except VtlError:
        return False


def write_label_stack(lineage: Lineage, path: Path, job: Job) -> None:
    """The divisions go into the text that ImageJ keeps with an image."""
    grid, tracks, (cells, _) = lineage.grid, lineage.tracks(), cell_graph(lineage)
    limits.check_movie_size(grid.frame_count, grid.shape, "The movie")
    highest = tracks["track"].max(initial=0)
    if highest > LARGEST_FLOAT_LABEL:
        raise VtlError(
            f"ImageJ's labels end at {LARGEST_FLOAT_LABEL:,}, below track {highest:,}: export as geff."
        )
    if highest > LARGEST_LABEL:
        job.note(f"The stack has 32 bits, because the track numbers go past {LARGEST_LABEL:,}.")
    bounds = np.searchsorted(lineage.frame[cells], np.arange(grid.frame_count + 1))

    def render(frame: int) -> np.ndarray:
        nodes = cells[bounds[frame] : bounds[frame + 1]]
        image = render_every_row(lineage.detections, lineage.nodes["outline"][nodes], lineage.track[nodes])
        return image.astype(np.float32 if highest > LARGEST_LABEL else np.uint16)

    lines = [f"napari-vtl tracks, format {FORMAT_VERSION}", f"Axes = T{''.join(grid.axis_names).upper()}"]
    lines += [
        f"Mother of track {track['track']} = {track['parent']}" for track in tracks[tracks["parent"] > 0]
    ]
    frames = job.map("Writing labels", render, range(grid.frame_count))
    write_tiff(path, frames, grid.frame_count, grid, info="\n".join(lines))


def read_label_stack(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    info = read_info(path) if is_tiff(path) else ""
    if (heading := _HEADING.search(info)) and int(heading[1]) > FORMAT_VERSION:
        raise VtlError(f"{path} was written by a newer napari-vtl: update it.")
    options = reading.image_options() if images is None else {}  # or they are meant for the images
    if axes := re.search(r"^Axes = (TZ?YX)$", info, re.MULTILINE):  # or one 3D frame would pass for a movie
        options["axes"] = axes[1]
    labels = open_movie(path, **options, labels=True)
    parents = {int(child): [int(mother)] for child, mother in _DAUGHTER.findall(info)}
    lineage = lineage_from_labels(labels, parents, job)
    job.note(describe_movie(labels))
    if not heading:
        job.note("Each label was taken as one track, with no divisions. To track the labels, use `vtl link`.")
    return Project(lineage=lineage)


def lineage_from_labels(labels: Movie, parents: dict[int, list[int]], job: Job) -> Lineage:
    """From labels that are track numbers."""
    detections, track = read_labels(labels, job)
    return lineage_from_edges(
        detections, edges_by_track(track, detections.frame, parents, job), job, track=track
    )
