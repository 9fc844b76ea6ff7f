"""How far the linker's score is from the exact optimum that `scipy.optimize.milp` finds."""

import argparse
import sys
import time

from linking_cases import cases

from napari_vtl.link.linker import find_tracks
from napari_vtl.link.solver.exact import best_possible_score
from napari_vtl.link.solver.solve import solve
from napari_vtl.link.solver.viterbi import add_best_paths
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings

LARGEST_GAP = 0.005
# The exact solver does not finish much larger movies.
CASES = ["nuclei-2d own", "nuclei-3d own", "faint-2d own", "epidermis clean"]
CASES += [f"{movie} damaged" for movie in ("HeLa", "GOWT1", "SIM+", "DIC")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="exit with an error if the target is missed")
    check = parser.parse_args().check
    print(f"{'Movie':26}{'detections':>11}{'gap, sweeps only':>18}{'gap':>9}{'our time':>10}{'exact':>8}")
    worst = 0.0
    for name, detections, movie, _ in cases(CASES):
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
