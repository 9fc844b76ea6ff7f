"""Tracks as a table with a row for each cell in each frame."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from napari_vtl.io.images.channels import project_channels
from napari_vtl.io.units import microns_per, seconds_per
from napari_vtl.measure.cells import cells_by_track, measure_cells
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project

if TYPE_CHECKING:
    import pandas as pd


def track_table(lineage: Lineage, channels: Sequence[Movie], job: Job) -> "pd.DataFrame":
    """Sorted by track and frame. The columns are a contract: add at the end, and never rename one."""
    import pandas as pd  # slow to import, and the other formats do without it

    grid, cells = lineage.grid, cells_by_track(lineage)
    measured = measure_cells(lineage, OutlineMeasures(channels), job)
    positions = dict(zip(grid.axis_names, lineage.positions(cells).T, strict=True))
    sizes = lineage.sizes(cells)
    size = "volume" if grid.ndim == 3 else "area"
    columns = {
        "track_id": measured["track_id"],
        "t": measured["t"],
        **positions,
        "parent_track_id": measured["parent_track_id"],
        f"{size}_px": pd.arrays.IntegerArray(sizes, mask=sizes == 0),  # a point has none
        "filled": measured["filled"].astype(int),
    }
    if seconds := seconds_per(grid.time_unit):
        columns["time_s"] = measured["t"] * (grid.frame_interval * seconds)
    if microns := microns_per(grid.unit):
        steps = np.array(grid.spacing) * microns
        for axis, step in zip(grid.axis_names, steps, strict=True):
            columns[f"{axis}_um"] = positions[axis] * step
        columns[f"{size}_um{grid.ndim}"] = np.where(sizes > 0, sizes * steps.prod(), np.nan)
    columns["at_border"] = measured["at_border"].astype(int)
    columns |= {name: measured[name] for name in ("clone_id", "generation", "fate", "axis_ratio")}
    columns["speed_px_per_frame"] = measured["speed"]
    if seconds and microns:
        columns["speed_um_per_s"] = measured["speed"] * steps[-1] / (grid.frame_interval * seconds)
    columns |= {name: values for name, values in measured.items() if name.startswith("intensity")}
    return pd.DataFrame(columns)


def project_table(project: Project, job: Job) -> "pd.DataFrame":
    """With the intensities, if the project's images can be read."""
    return track_table(project.lineage, project_channels(project, job), job)


def write_csv(project: Project, path: Path, job: Job) -> None:
    table = project_table(project, job)
    job.progress("Writing the table", 0, 1)
    # Four decimals would leave nothing of a slow cell's speed, or of an intensity between 0 and 1.
    decimals = {name: 9 if name.startswith(("speed_um", "intensity")) else 4 for name in table}
    table.round(decimals).to_csv(path, index=False, lineterminator="\n", float_format="%.10g")
    job.progress("Writing the table", 1, 1)
