"""How far the linker's score is from the exact optimum that `scipy.optimize.milp` finds."""

import argparse
import os
import sys
import time
from pathlib import Path

from napari_vtl.io.images import open_movie
from napari_vtl.io.labels import detections_from_labels
from napari_vtl.link.exact import best_possible_score
from napari_vtl.link.linker import find_tracks
from napari_vtl.link.solver import solve
from napari_vtl.link.viterbi import add_best_paths
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.scenarios import simulate

LARGEST_GAP = 0.005
MOST_DETECTIONS = 10_000  # the exact solver does not finish much larger movies


def problems():
    for scenario in ("nuclei-2d", "nuclei-3d", "crowded-2d", "faint-2d"):
        movie, _ = simulate(scenario, 0, Job())
        yield f"{scenario}, segmented", find_cells(movie, Settings(), Job()), movie
    for masks in (
        sorted(Path(os.environ["VTL_DATA"]).glob("*/01_DAMAGED")) if "VTL_DATA" in os.environ else ()
    ):
        yield f"{masks.parent.name}, damaged", detections_from_labels(open_movie(masks), Job()), None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="exit with an error if the target is missed")
    check = parser.parse_args().check
    print(f"{'Movie':26}{'detections':>11}{'gap, sweeps only':>18}{'gap':>9}{'our time':>10}{'exact':>8}")
    worst = 0.0
    for name, detections, movie in problems():
        if len(detections) > MOST_DETECTIONS:
            continue
        tracks = find_tracks(detections, movie, Settings().link, Job()).tracks
        tracks.events["used"] = 0
        while len(add_best_paths(tracks)):
            pass
        swept = tracks.score()
        tracks.events["used"] = 0
        start = time.process_time()
        solve(tracks, Job())
        solved = time.process_time()
        best = best_possible_score(tracks)
        gap = 1 - tracks.score() / best
        worst = max(worst, gap)
        seconds = f"{solved - start:9.2f}s{time.process_time() - solved:7.1f}s"
        print(f"{name:26}{len(detections):11,}{1 - swept / best:18.3%}{gap:9.3%}{seconds}")
    print(f"The score is at most {worst:.3%} below the exact optimum")
    if check and worst > LARGEST_GAP:
        sys.exit(f"The target is {LARGEST_GAP:.1%}.")


if __name__ == "__main__":
    main()
