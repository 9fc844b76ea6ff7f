"""From label files to a CTC folder beside a LapTrack script, and linking a million detections."""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from linking_cases import data_folder
from measures import as_discs

from napari_vtl.io.images.labels import write_label_images
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate_points
from napari_vtl.trackers.registry import run_tracker

MOST_SECONDS, MOST_MEGABYTES, MOST_GROWTH = 60, 2000, 13
SIZES = {"100,000": (1230, 100, 1000), "wider": (3900, 100, 10_000), "longer": (1230, 1000, 1000)}


def discs(side, frames, cells):
    """Cells that divide and die at rates which keep their number about the same."""
    parameters = Parameters(
        shape=(side, side), frame_count=frames, cell_count=cells, cycle_time=150, death_rate=0.0046
    )
    return as_discs(simulate_points(parameters, 0, Job())).detections


def time_linking(detections):
    run_tracker(detections.take(np.arange(20_000)), None, Settings(), Job())  # loads the kernels
    start = time.perf_counter()
    run_tracker(detections, None, Settings(), Job())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def scaling():
    costs = {}
    for name, size in SIZES.items():
        detections = discs(*size)
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:  # for its own peak of memory
            seconds, megabytes = fresh.submit(time_linking, detections).result()
        print(f"{name:8}{len(detections):10,} detections: {seconds:5.1f} s, {megabytes:5.0f} MB", flush=True)
        costs[name] = (1e6 * seconds / len(detections), megabytes)
    per_million, megabytes = np.max([costs["wider"], costs["longer"]], axis=0)
    return per_million, megabytes, 10 * per_million / costs["100,000"][0]


def race(folder):
    """The better of two runs each, in seconds, with starting Python and reading and writing the files."""
    if psc := data_folder("PSC"):
        masks = psc / "01_CLEAN"
    else:
        (masks := folder / "masks").mkdir()
        write_label_images(discs(640, 300, 250), masks, Job())
    vtl, peer = Path(sys.executable).with_name("vtl"), Path(__file__).with_name("laptrack_peer.py")

    def timed(*commands):
        start = time.perf_counter()
        for command in commands:
            subprocess.run(command, check=True, capture_output=True, cwd=folder)
        return time.perf_counter() - start

    runs = [
        (
            timed(
                [vtl, "link", masks, "-o", f"{run}.vtl"],
                [vtl, "export", f"{run}.vtl", "--format", "ctc", "-o", f"ours{run}"],
            ),
            timed([sys.executable, peer, masks, f"peer{run}", "10"]),
        )
        for run in range(2)
    ]
    return np.min(runs, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="exit with an error if a target is missed")
    check = parser.parse_args().check
    with tempfile.TemporaryDirectory() as folder:
        ours, peer = race(Path(folder))
    seconds, megabytes, growth = scaling()
    print(
        f"Files to files: {ours:.1f} s, LapTrack {peer:.1f} s. A million detections: {seconds:.0f} s and "
        f"{megabytes:.0f} MB, {growth:.1f} times the cost of 100,000"
    )
    if check and (
        ours > peer or seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES or growth > MOST_GROWTH
    ):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
