"""Train on the first half of a movie, and count the errors on its second half with and without the model.

The simulated movie always runs. HeLa and PSC run too if VTL_DATA names the folder of CTC movies.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.evaluate.scores import score
from napari_vtl.io.images.labels import detections_from_labels
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.tracks.ctc import read_ctc
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.run import track_detections
from napari_vtl.pipeline.train import Lesson, train
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.scenarios import simulate

SIMULATED = "crowded-2d"
REAL = {"Fluo-N2DL-HeLa": range(92), "PhC-C2DL-PSC": range(130, 190)}


def cut_movie(movie, frames):
    images = [movie.read(frame) for frame in frames]
    return replace(movie, grid=replace(movie.grid, frame_count=len(frames)), read=images.__getitem__)


def cut_tracks(lineage, frames):
    nodes = np.flatnonzero(np.isin(lineage.frame, frames))
    outlines = lineage.detections.take(lineage.nodes["outline"][nodes])
    outlines.rows["frame"] -= frames.start
    outlines.grid = replace(lineage.grid, frame_count=len(frames))
    renumbered = np.full(len(lineage) + 1, NO_NODE)
    renumbered[nodes] = np.arange(len(nodes))
    kept = {column: lineage.nodes[column][nodes] for column in ("track", "ending", "kind")}
    return Lineage.from_links(outlines, np.arange(len(nodes)), renumbered[lineage.predecessor[nodes]], **kept)


def halves(movie, truth, frames, labels=None):
    """Each half is a movie of its own, so that nothing of the second reaches the training."""
    for half in (frames[: len(frames) // 2], frames[len(frames) // 2 :]):
        images = cut_movie(movie, half)
        if labels is None:
            detections = find_cells(images, Settings().changed({"segment.method": "bandpass"}), Job())
        else:
            detections = detections_from_labels(cut_movie(labels, half), Job())
        yield Lesson(detections, images, Settings(), cut_tracks(truth, half))


def problems():
    for name, frames in REAL.items() if "VTL_DATA" in os.environ else ():
        folder = Path(os.environ["VTL_DATA"], name).expanduser()
        movie, truth = open_movie(folder / "01"), read_ctc(folder / "01_GT", Job(), with_outlines=False)
        yield f"{name}, damaged masks", halves(movie, truth, frames, open_movie(folder / "01_DAMAGED"))
        yield f"{name}, our masks", halves(movie, truth, frames)
    movie, truth = simulate(SIMULATED, 0, Job())
    yield f"{SIMULATED}, our masks", halves(movie, truth, range(len(movie)))


def errors(lesson, settings):
    project = track_detections(lesson.detections.found(), lesson.movie, settings, Job())
    scores = score(project.lineage, tracks=lesson.truth)
    return scores["AOGM"], scores.get("BC(1)", np.nan)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="exit with an error if the target is missed")
    check = parser.parse_args().check
    print(
        f"{'Second half of':32}{'AOGM built-in':>14}{'trained':>9}{'division F1 built-in':>22}{'trained':>9}"
    )
    ratios = []
    for name, (first, second) in problems():
        trained = Settings().changed({"link.model": train([first], None, Job()).model.text()})
        (before, f1_before), (after, f1_after) = errors(second, Settings()), errors(second, trained)
        print(f"{name:32}{before:14.1f}{after:9.1f}{f1_before:22.2f}{f1_after:9.2f}", flush=True)
        ratios.append(after / before)
    print(f"Training leaves {min(ratios):.0%} to {max(ratios):.0%} of the errors")
    if check and max(ratios) >= 1:
        sys.exit("The target is fewer errors on every movie.")


if __name__ == "__main__":
    main()
