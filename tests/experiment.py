"""Small simulated experiments, for the tests of batches, plots and reports."""

from dataclasses import replace

import numpy as np

from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.io.images.movies import write_movie
from napari_vtl.io.projects.project_file import open_project
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.job import Job
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate

WELL = Parameters(shape=(96, 96), frame_count=8, cell_count=6, diameter=14, cycle_time=12)


def write_well(path, seed, **changes):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_movie(simulate(replace(WELL, **changes), seed, Job(workers=1))[0], path)
    return path


def measured(*lineages, conditions=None, channels=()):
    conditions = conditions or [""] * len(lineages)
    return Measurements(
        [
            MovieTables.measure(
                f"well {number}", condition, lineage, OutlineMeasures(channels), Job(workers=1)
            )
            for number, (lineage, condition) in enumerate(zip(lineages, conditions, strict=True))
        ]
    )


def same_results(one, other):
    """Whether two project files hold the same tracks, outlines, settings and estimates."""
    one, other = open_project(one), open_project(other)
    return (
        np.array_equal(one.lineage.nodes, other.lineage.nodes)
        and np.array_equal(one.lineage.detections.rows, other.lineage.detections.rows)
        and np.array_equal(one.lineage.detections.bits, other.lineage.detections.bits)
        and (one.lineage.grid, one.settings, one.estimates)
        == (other.lineage.grid, other.settings, other.estimates)
    )
