"""Whether speed, cycle time and death rate come back from simulated images, with the defaults and no edits.

Each is measured on the true tracks too, which tells the tracker's errors from those of chance and method.
"""

import sys
from dataclasses import replace

import numpy as np

from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.analyze.statistics import compare_conditions
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.run import segment_and_track
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate

WELL = Parameters(shape=(512, 512), frame_count=60, cell_count=45, drift=(0, 0))
CONDITIONS = {
    "control": replace(WELL, speed=2.5, cycle_time=28, death_rate=0.005),
    "drug": replace(WELL, speed=1.5, cycle_time=36, death_rate=0.012),
}
WELLS = 6  # each has only about 30 deaths; with three, even the true tracks may not show their difference
TOLERANCE = {"speed": 0.1, "cycle_time": 0.1, "death_rate": 0.25}  # deaths are few, so chance counts for more
FROM_TRUE_TRACKS = 0.1  # which leaves chance out


def planted(well: Parameters) -> dict[str, float]:
    hours = well.frame_interval / 60
    return {
        "speed": well.speed * well.pixel_size / hours,
        "cycle_time": well.cycle_time * hours / np.sqrt(1 + well.cycle_spread**2),  # a log-normal's median
        "death_rate": well.death_rate / hours,
    }


def main() -> None:
    true, tracked = [], []
    for seed, condition in enumerate(list(CONDITIONS) * WELLS):
        movie, truth = simulate(CONDITIONS[condition], seed, Job())
        frames = list(Job().map("Filming", movie.read, range(len(movie))))
        project = segment_and_track(
            Movie(grid=movie.grid, read=frames.__getitem__),
            Settings().changed({"segment.method": "bandpass"}),
            Job(),
        )
        for parts, lineage in ((true, truth), (tracked, project.lineage)):
            parts.append(MovieTables.measure(str(seed), condition, lineage, OutlineMeasures(), Job()))

    ours, ideal = Measurements(tracked), Measurements(true)
    worst, furthest, found = dict.fromkeys(TOLERANCE, 0.0), 0.0, 0
    print(f"{'':32}{'planted':>10}{'true tracks':>13}{'tracked':>10}{'p, true':>9}{'tracked':>9}")
    for name in TOLERANCE:
        comparison = compare_conditions(ours.movies, name)
        found += comparison["p_value"].min() < 0.05
        for row, best in zip(
            comparison.itertuples(), compare_conditions(ideal.movies, name).itertuples(), strict=True
        ):
            value = planted(CONDITIONS[row.condition])[name]
            worst[name] = max(worst[name], abs(row.mean / value - 1))
            furthest = max(furthest, abs(row.mean / best.mean - 1))
            p = f"{best.p_value:9.2g}{row.p_value:9.2g}" if row.p_value >= 0 else ""
            print(f"{ours.label(name):23}{row.condition:9}{value:10.3g}{best.mean:13.3g}{row.mean:10.3g}{p}")
    errors = ", ".join(f"{name} {worst[name]:.0%} (target {limit:.0%})" for name, limit in TOLERANCE.items())
    print(f"furthest from the true tracks: {furthest:.0%} (target {FROM_TRUE_TRACKS:.0%})")
    print(f"largest errors: {errors}; {found} of {len(TOLERANCE)} planted differences found")
    missed = found < len(TOLERANCE) or any(not worst[name] <= limit for name, limit in TOLERANCE.items())
    if "--check" in sys.argv and (missed or not furthest <= FROM_TRUE_TRACKS):
        sys.exit(1)


if __name__ == "__main__":
    main()
