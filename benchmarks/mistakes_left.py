"""The mistakes that tracking leaves, with and without the choice among outlines.

    python benchmarks/mistakes_left.py [--check] [simulated] [sheet] [movies]

`simulated` and `movies` start from the pixels, with nothing set but the CTC's rim. `sheet` links the label
images in `epidermis/DAMAGED` under VTL_DATA, which docs/linking.md describes. What is missing is passed over.
"""

import sys
from dataclasses import replace

from linking_cases import data_folder
from mistakes import Judge
from parts import run_parts

from napari_vtl.evaluate.scores import score
from napari_vtl.io.images.labels import detections_from_labels
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.tracks.ctc import read_ctc
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.scenarios import simulate
from napari_vtl.trackers.registry import run_tracker

SIMULATED = ("nuclei-2d", "crowded-2d", "faint-2d", "phase-contrast-2d", "bright-field-2d", "dic-2d")
SEED = 7  # of movies that no constant was chosen on
# The rim in pixels, the most mistakes, and the least division F1.
CTC = {"HeLa": (25, 58, 0.92), "GOWT1": (50, 14, 0), "PSC": (25, 1048, 0.75)}
MOST_SHEET_AOGM, LEAST_SHEET_BIO = 2500, 0.55


def compared(name, detections, movie, truth, rim=0):
    """The number of mistakes and the scores, without the choice and with it."""
    results = []
    for choosing in (False, True):
        settings = Settings().changed({"segment.edge_margin": rim, "link.choose_outlines": choosing})
        lineage = run_tracker(detections, movie, settings, Job())
        mistakes, scores = Judge(lineage, truth, rim).mistakes(), score(lineage, tracks=truth)
        print(
            f"{name}, {'with' if choosing else 'without'}: {mistakes}, AOGM {scores['AOGM']:,.0f}, "
            f"BIO {scores.get('BIO(1)', 0):.3f}, division F1 {scores.get('division_F1', 0):.3f}"
        )
        results.append((mistakes.count, scores))
    return results


def from_pixels(name, movie, truth, rim=0):
    detections = find_cells(movie, Settings().changed({"segment.edge_margin": rim}), Job())
    return compared(name, detections, movie, truth, rim)


def simulated():
    without = with_choice = 0
    for name in SIMULATED:
        movie, truth = simulate(name, SEED, Job())
        (before, _), (after, _) = from_pixels(name, replace(movie, read=list(movie).__getitem__), truth)
        without, with_choice = without + before, with_choice + after
    print(f"Simulated movies: {with_choice:,} mistakes, and {without:,} without the choice")
    yield with_choice < without


def sheet():
    folder = data_folder("epidermis")
    if folder and (folder / "DAMAGED").is_dir():
        detections = detections_from_labels(open_movie(folder / "DAMAGED"), Job())
        _, (_, scores) = compared("Damaged epidermis", detections, None, read_ctc(folder, Job()))
        yield scores["AOGM"] <= MOST_SHEET_AOGM and scores["BIO(1)"] >= LEAST_SHEET_BIO


def movies():
    for name, (rim, most, least) in CTC.items():
        if folder := data_folder(name):
            truth = read_ctc(folder / "01_GT", Job())
            _, (count, scores) = from_pixels(name, open_movie(folder / "01"), truth, rim)
            yield count <= most and scores.get("division_F1", 0) >= least


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, simulated, sheet, movies))
