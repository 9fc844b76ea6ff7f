"""GEFF before version 1, which the `geff` library no longer reads."""

import math
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.frame_files import list_files
from napari_vtl.io.images.zarr_store import is_array, open_array

_AXIS_KEYS = ("type", "unit", "scale", "scaled_unit")


def read_early_arrays(
    path: Path, stated: dict[str, Any]
) -> tuple[Any, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """What `geff_reader` takes from the library, from the metadata as it is `stated`."""

    def read(array_path: Path) -> np.ndarray:
        array = open_array(array_path)
        limits.check_unpacked_size(math.prod(array.shape) * limits.BYTES_PER_NODE, array_path)
        return np.asarray(array[...])

    columns = {}
    for folder in list_files(path / "nodes" / ("props" if (path / "nodes/props").is_dir() else "attrs")):
        if is_array(folder / "values") and open_array(folder / "values").dtype.kind in "buif":
            values = columns[folder.name] = read(folder / "values").astype(float)
            if is_array(folder / "missing"):
                values[read(folder / "missing").astype(bool)] = np.nan
    axes = stated.get("axes")
    position = columns.get(stated.get("position_attr") or stated.get("position_prop") or "position")
    if not axes and position is not None and position.ndim == 2 and (names := stated.get("axis_names")):
        columns |= dict(zip(names, position.T, strict=True))  # at first, one property held all axes
    columns = {name: values for name, values in columns.items() if values.ndim == 1}
    if not axes:
        units = dict(zip(stated.get("axis_names") or [], stated.get("axis_units") or [], strict=False))
        axes = [{"name": name, "unit": units.get(name)} for name in columns]
    metadata = SimpleNamespace(
        axes=[SimpleNamespace(**dict.fromkeys(_AXIS_KEYS) | axis) for axis in axes],
        related_objects=[
            SimpleNamespace(**{"node_prop": None} | one) for one in stated.get("related_objects") or []
        ],
        track_node_props=stated.get("track_node_props"),
        extra=stated.get("extra") or {},
    )
    edges = read(path / "edges/ids") if is_array(path / "edges/ids") else np.zeros((0, 2), int)
    return metadata, read(path / "nodes/ids"), edges, columns
