"""Tracks as a table with a row for each cell in each frame."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_vtl.io.units import microns_per, seconds_per
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage, Origin

if TYPE_CHECKING:
    import pandas as pd


def track_table(lineage: Lineage) -> "pd.DataFrame":
    """Sorted by track and frame. The columns are a contract: add at the end, and never rename one."""
    import pandas as pd  # slow to import, and the other formats do without it

    grid, cells, tracks = lineage.grid, lineage.select(), lineage.tracks()
    cells = cells[np.lexsort((lineage.frame[cells], lineage.track[cells]))]
    positions = dict(zip(grid.axis_names, lineage.positions(cells).T, strict=True))
    sizes = lineage.sizes(cells)
    size = "volume" if grid.ndim == 3 else "area"
    columns = {
        "track_id": lineage.track[cells],
        "t": lineage.frame[cells],
        **positions,
        "parent_track_id": tracks["parent"][np.searchsorted(tracks["track"], lineage.track[cells])],
        f"{size}_px": pd.arrays.IntegerArray(sizes, mask=sizes == 0),  # a point has none
        "filled": (lineage.nodes["origin"][cells] == Origin.FILLED).astype(int),
    }
    if seconds := seconds_per(grid.time_unit):
        columns["time_s"] = lineage.frame[cells] * (grid.frame_interval * seconds)
    if microns := microns_per(grid.unit):
        steps = np.array(grid.spacing) * microns
        for axis, step in zip(grid.axis_names, steps, strict=True):
            columns[f"{axis}_um"] = positions[axis] * step
        columns[f"{size}_um{grid.ndim}"] = np.where(sizes > 0, sizes * steps.prod(), np.nan)
    return pd.DataFrame(columns)


def write_csv(lineage: Lineage, path: Path, job: Job) -> None:
    job.progress("Writing the table", 0, 1)
    track_table(lineage).round(4).to_csv(path, index=False, lineterminator="\n")
    job.progress("Writing the table", 1, 1)
