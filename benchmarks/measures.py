"""The speed of the measures beside py-ctcmetrics, and their speed and memory on large simulated lineages."""

import argparse
import contextlib
import io
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from ctc_metrics import evaluate_sequence

from napari_vtl.evaluate.scores import score
from napari_vtl.evaluate.segmentation import outline_truth
from napari_vtl.io.tracks.ctc import write_ctc, write_ctc_truth
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.outline import Outline
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate, simulate_points

MOST_SECONDS = 2.0  # for 70,000 outlines
MOST_MEGABYTES = 2000  # for a million, with the simulation and both lineages
PEER_MEASURES = ["Valid", "DET", "SEG", "TRA", "LNK", "CT", "TF", "BC", "CCA", "BIO"]


def timed(work, *arguments, **options):
    """The answer and its processor time. All that is timed here runs on one core."""
    start = time.process_time()
    answer = work(*arguments, **options)
    return answer, time.process_time() - start


def damaged(truth):
    """Miss one cell in fifty, and link across the gap."""
    kept = np.random.default_rng(0).random(len(truth)) > 0.02
    before = truth.predecessor.copy()
    while (missed := (before != NO_NODE) & ~kept[before]).any():
        before[missed] = truth.predecessor[before[missed]]
    before = np.where(before == NO_NODE, NO_NODE, np.cumsum(kept)[before] - 1)
    return Lineage.from_links(truth.detections, truth.nodes["outline"][kept], before[kept])


def as_discs(points):
    """Give each point a disc 15 pixels across, which is far quicker than simulating outlines."""
    disc = Outline(np.zeros(2, int), np.hypot(*np.indices((15, 15)) - 7) < 7.5)
    discs = Detections.from_outlines(points.grid, [0], [disc], Made.FOUND).take(np.zeros(len(points), int))
    corner = np.rint(points.detections.position).astype(int).clip(7, np.array(points.grid.shape) - 8) - 7
    discs.rows["frame"] = points.frame
    for column in ("position", "start", "stop"):
        discs.rows[column] += corner
    return Lineage(discs, points.nodes)


def compare_with_peer():
    _, truth = simulate("nuclei-2d", 0, Job())
    result, outlines = damaged(truth), outline_truth(truth)
    score(result, tracks=truth)  # compiles
    ours, seconds = timed(score, result, tracks=truth, outlines=outlines)
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        found, true = Path(folder, "RES"), Path(folder, "GT")
        write_ctc(result, found, Job())
        write_ctc_truth(truth, true, Job(), every_outline=True)
        theirs, peer_seconds = timed(evaluate_sequence, str(found), str(true), PEER_MEASURES, threads=1)
    gap = max(abs(ours[name] - theirs[name]) for name in ours.keys() & theirs.keys())
    print(f"{len(truth):,} outlines: {seconds:.2f} s; py-ctcmetrics, from files, {peer_seconds:.2f} s")
    print(f"Largest difference in any measure: {gap:.1e}")
    return gap


def measure_large(side, cell_count):
    parameters = Parameters(shape=(side, side), frame_count=100, cell_count=cell_count, cycle_time=150)
    points, seconds = timed(simulate_points, parameters, 0, Job())
    print(f"{len(points):,} cells: simulated in {seconds:.1f} s", end="")
    for name, truth in (("points", points), ("outlines", as_discs(points))):
        _, seconds = timed(score, damaged(truth), tracks=truth)
        print(f", scored as {name} in {seconds:.2f} s", end="")
    print()
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="exit with an error if a target is missed")
    check = parser.parse_args().check
    gap = compare_with_peer()
    seconds = measure_large(1024, 690)
    measure_large(3900, 10_000)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    print(f"70,000 outlines are scored in {seconds:.2f} s; a million need a peak of {megabytes:.0f} MB")
    if check and (gap > 1e-9 or seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES):
        sys.exit("A target was missed.")


if __name__ == "__main__":
    main()
