"""Tracks as a table with a row for each cell in each frame."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_vtl.io.images.channels import project_channels
from napari_vtl.io.quantities import Units
from napari_vtl.io.tables.spreadsheet import without_formulas
from napari_vtl.io.units import microns_per, seconds_per
from napari_vtl.measure.cells import cells_by_track, measure_cells
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.measure.tagged import tag_names, tagged_tracks
from napari_vtl.model.analysis import Analysis
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.model.tags import tags_of

if TYPE_CHECKING:
    import pandas as pd


def track_table(project: Project, channels: Sequence[Movie], job: Job) -> "pd.DataFrame":
    """Sorted by track and frame. The columns are a contract: add at the end, and never rename one."""
    import pandas as pd  # slow to import, and the other formats do without it

    lineage, analysis = project.lineage, Analysis.of(project)
    grid, cells = lineage.grid, cells_by_track(lineage)
    units = Units.shared_by([grid], analysis.time_unit, analysis.length_unit)
    outlines = OutlineMeasures(channels)
    measured = measure_cells(lineage, outlines, job, correct_bleaching=analysis.correct_bleaching)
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
    columns |= {f"intensity_c{n}": measured[f"intensity_c{n}"] for n in range(len(channels))}

    # The rest are in the units that the plots have, and so are the time and the speed once more.
    given = {*columns, size}
    for name, values in ({"time": measured["t"]} | measured).items():
        if name not in given and (header := units.header(name)) not in ("time_frames", *columns):
            columns[header] = values.astype(int) if values.dtype.kind == "b" else values
            if (factor := units.factor(name, grid)) != 1:
                columns[header] = values * factor
    columns["tags"] = tag_names(measured["track_id"], tagged_tracks(lineage, tags_of(project)))
    return pd.DataFrame(columns)


def project_table(
    project: Project,
    job: Job,
    left_out: Sequence[int] | np.ndarray = (),
    channels: Sequence[Movie] | None = None,
) -> "pd.DataFrame":
    """With the intensities, if the project's images can be read. Tracks that are left out stay neighbours."""
    table = track_table(project, project_channels(project, job) if channels is None else channels, job)
    return table[~table["track_id"].isin(left_out)].reset_index(drop=True)


def write_csv(project: Project, path: Path, job: Job, **choices: Any) -> None:
    """`choices` are those of `project_table`."""
    table = project_table(project, job, **choices)
    job.progress("Writing the table", 0, 1)
    # Four decimals would leave nothing of a slow cell's speed, or of an intensity between 0 and 1.
    decimals = {name: 9 if name.startswith(("speed_um", "intensity")) else 4 for name in table}
    # Excel needs a mark to read a tag's accents, and a program that reads the first column's name wants none.
    encoding = "utf-8" if all(map(str.isascii, table["tags"].unique())) else "utf-8-sig"
    without_formulas(table.round(decimals)).to_csv(
        path, index=False, lineterminator="\n", float_format="%.10g", encoding=encoding
    )
    job.progress("Writing the table", 1, 1)
