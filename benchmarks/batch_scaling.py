"""How much faster `vtl batch` tracks 24 movies with two workers than with one, start-up included.

The movies are three simulated cultures, each turned and mirrored in all eight ways. Every project of both
batches must equal that of `vtl run`. `--small` uses short movies, only to see that the script runs.
"""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.cli.main import main as vtl
from napari_vtl.io.images.movies import write_movie
from napari_vtl.io.projects.project_file import open_project
from napari_vtl.model.job import Job, available_cores
from napari_vtl.model.movie import Movie
from napari_vtl.simulate.scenarios import SCENARIOS, simulate

TARGET = 1.7


def write_movies(folder: Path) -> list[Path]:
    scenario, paths = SCENARIOS["crowded-2d"], []
    if "--small" in sys.argv:
        scenario = replace(scenario, frame_count=3)
    for seed in range(3):
        movie, _ = simulate(scenario, seed, Job())
        images = np.stack(list(Job().map("Filming", movie.read, range(len(movie)))))
        for way in range(8):
            turned = np.rot90(images[..., :: 1 if way < 4 else -1], way, axes=(1, 2))
            paths.append(folder / f"culture{seed}_{way}.tif")
            write_movie(Movie(grid=movie.grid, read=turned.__getitem__), paths[-1])
    return paths


def run_alone(movie: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as printed:
        try:
            vtl(["run", str(movie), "-o", str(movie.with_suffix(".vtl"))])
        except SystemExit as ended:
            if ended.code:
                raise RuntimeError(printed.getvalue()) from None


def time_batch(movies: list[Path], folder: Path, workers: int) -> float:
    command = [sys.executable, "-c", "from napari_vtl.cli.main import main; main()", "batch", *movies]
    start, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run([*command, "-o", folder, "--workers", str(workers)], check=True, capture_output=True)
    seconds, busy = time.perf_counter() - start, sum(os.times()[2:4]) - before
    # It tells idle workers from cores that slow each other down, as shared machines' do.
    print(f"--workers {workers} kept {busy / seconds:.2f} cores busy, for {busy:.0f} s in all", flush=True)
    return seconds


def contents(path: Path) -> tuple:
    project = open_project(path)
    arrays = project.lineage.nodes, project.lineage.detections.rows, project.lineage.detections.bits
    return *(array.tobytes() for array in arrays), project.settings, project.estimates


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        movies = write_movies(folder)
        start = time.perf_counter()
        for movie in movies:  # first, so that no batch pays for compiling
            run_alone(movie)
        print(f"vtl run in turn, on {available_cores()} threads: {time.perf_counter() - start:.1f} s")
        seconds = {workers: time_batch(movies, folder / str(workers), workers) for workers in (1, 2)}
        equal = sum(
            all(
                contents(folder / str(n) / f"{movie.stem}.vtl") == contents(movie.with_suffix(".vtl"))
                for n in seconds
            )
            for movie in movies
        )
    print(f"vtl batch: {seconds[1]:.1f} s with one worker, {seconds[2]:.1f} s with two")
    speed_up = seconds[1] / seconds[2]
    print(f"two workers {speed_up:.2f} times as fast (target {TARGET}); {equal} of {len(movies)} as vtl run")
    if "--check" in sys.argv and (speed_up < TARGET or equal < len(movies)):
        sys.exit(1)


if __name__ == "__main__":
    main()
