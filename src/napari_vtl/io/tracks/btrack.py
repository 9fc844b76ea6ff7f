"""Tracks from btrack's HDF5 files."""

import math
import operator
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.images import hdf5
from napari_vtl.io.images.labels import with_outlines_under
from napari_vtl.io.reading import Reading, choose_series
from napari_vtl.io.tables.placing import place_points
from napari_vtl.io.tracks.graph import edges_by_track, lineage_from_edges
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project

APOPTOSIS = 5  # among btrack's fates
_LABELS = "segmentation/images"
_TESTS = {">": operator.gt, ">=": operator.ge, "<": operator.lt, "<=": operator.le, "==": operator.eq}


def is_btrack_file(path: Path) -> bool:
    if path.suffix.lower() not in hdf5.SUFFIXES or not path.is_file():
        return False
    try:
        with explaining_damage(path, hdf5.KIND):
            return {"objects", "tracks"} <= set(hdf5.open_file(path))
    except VtlError:
        return False


def read_btrack(path: Path, reading: Reading, images: Grid | None, job: Job) -> Project:
    """Where btrack bridged a gap with a dummy, the cell is marked as filled in."""
    with explaining_damage(path, "a btrack file"):
        file = hdf5.open_file(path)
        arrays = hdf5.datasets(file, path)

        def read(name: str) -> np.ndarray:
            limits.check_unpacked_size(math.prod(arrays[name].shape) * limits.BYTES_PER_NODE, path)
            return hdf5.checked(arrays[name], path)[()]

        kinds = [match[1] for name in arrays if (match := re.fullmatch("tracks/([^/]+)/tracks", name))]
        if not kinds:
            raise VtlError(f"{path} holds btrack's objects, but no tracks.")
        kind = kinds[choose_series(kinds, reading.series if kinds[1:] else None, path)]
        objects = read(f"objects/{kind}/coords")[:, :4]
        if condition := file[f"tracks/{kind}"].attrs.get("f_expr"):  # tracks count the objects that passed it
            if not (test := re.match(r"(\w+)(==|[<>]=?)(\d+)", str(condition))):
                raise ValueError("its objects were filtered in an unknown way")
            name = f"objects/{kind}/properties/{test[1]}"
            values = read(name if name in arrays else f"objects/{kind}/{test[1]}")
            objects = objects[_TESTS[test[2]](values.ravel(), int(test[3]))]
        spans, family = read(f"tracks/{kind}/map").astype(int), read(f"tracks/{kind}/LBEPR").astype(int)
        every = read(f"tracks/{kind}/tracks").astype(int).ravel()
        lengths = spans[:, 1] - spans[:, 0]
        if lengths.sum() > len(every) or spans.max() > len(every):
            raise ValueError("its tracks are longer than its list of points")
        chosen = np.concatenate([every[start:stop] for start, stop in spans])
        dummies = read(name)[::-1, :4] if (name := f"tracks/{kind}/dummies") in arrays else objects[:0]
        if not -len(dummies) <= chosen.min() <= chosen.max() < len(objects):
            raise ValueError("a track has an object that is not in the file")
        t, x, y, z = np.concatenate([objects, dummies])[chosen].astype(float).T  # dummies count down from -1
        if np.ptp(objects[:, 3]) == 0:
            z[:] = objects[0, 3]  # dummies are predictions, which stray along z even in 2D
        track = np.repeat(family[:, 0], lengths)
        if len(np.unique(np.column_stack([track, t]), axis=0)) < len(t):
            raise ValueError("a track is in two places in one frame")
        fates = (
            read(name).reshape(len(spans), -1)[:, 0]
            if (name := f"tracks/{kind}/fates") in arrays
            else 0 * lengths
        )
        ending = np.repeat(np.where(fates == APOPTOSIS, Fate.DIES, Fate.LOST), lengths)
        labels = _labels(hdf5.checked(arrays[_LABELS], path), path) if _LABELS in arrays else None
        mothers = {own: [mother] for own, mother in family[:, [0, 3]].tolist() if mother not in (own, 0)}
    images = images or (labels.grid if labels else None)
    points = place_points(t, np.column_stack([z, y, x]), None, reading, images, path, job)
    if labels and (labels.grid.frame_count, labels.grid.shape) == (
        points.grid.frame_count,
        points.grid.shape,
    ):
        points = with_outlines_under(points, replace(labels, grid=points.grid), chosen >= 0, job)
    if left_out := len(objects) - len(np.unique(chosen[chosen >= 0])):
        job.note(f"Objects that are in no track were left out: {left_out:,}.")
    edges = edges_by_track(track, points.frame, mothers, job)
    return Project(
        lineage=lineage_from_edges(points, edges, job, track=track, filled=chosen < 0, ending=ending)
    )


def _labels(array: Any, path: Path) -> Movie:
    limits.check_movie_size(array.shape[0], array.shape[1:], path)

    def read(frame: int) -> np.ndarray:
        with explaining_damage(path, hdf5.KIND):
            return array[frame]

    return Movie(grid=Grid(frame_count=array.shape[0], shape=array.shape[1:]), read=read)
