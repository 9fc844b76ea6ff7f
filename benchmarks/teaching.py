"""Teach on real and simulated movies, from the files to the saved segmenter, with default options.

    python benchmarks/teaching.py [--check] [--untimed] [CASE...]

VTL_DATA is laid out as for any_movie.py; what is not there is left out. Examples are true outlines, drawn at
random. A stretch of frames at least ten away from them is segmented, tracked and scored.
The stills are scored on images other than those taught, from the fifth that the general network never saw.
`--untimed` lifts the time limit, so that a busy computer gives the scores of an idle one.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import tifffile
from any_movie import CTC, DATA, cells_matched, still_sets
from scipy.ndimage import distance_transform_edt

from napari_vtl.evaluate.scores import score
from napari_vtl.evaluate.segmentation import jaccard_indices, outline_truth
from napari_vtl.io.images.movies import open_movie, write_movie
from napari_vtl.io.tracks.ctc import read_ctc, read_outline_truth
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.pipeline.run import segment_and_track
from napari_vtl.pipeline.teach import teach_from_files
from napari_vtl.segment.blur import blur
from napari_vtl.segment.click.outliner import Outliner
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.scenarios import SCENARIOS, simulate
from napari_vtl.teach.lesson import SECONDS, Lesson
from napari_vtl.teach.using import with_segmenter

AWAY = 10  # frames
MOST_SECONDS, CLICK_SECONDS, CLICK_IOU = 180, 0.15, 0.8
LOSS, POOR, VERDICT_WITHIN = 0.01, 0.8, 0.07
MOST_STILLS, CLICKS = 24, 80
DIC = "DIC-C2DH-HeLa"


@dataclass(frozen=True, kw_only=True)
class Case:
    images: Path
    outlines: list[OutlineTruth]
    tracks: Lineage
    taught_frames: tuple[int, ...]
    scored: range  # frames
    rim: int = 0
    cells: int | None = 20  # None for complete frames
    least: tuple[float, float] | None = None  # SEG and TRA


def ctc_case(name: str, taught: tuple[int, ...], scored: range, **more: object) -> Case | None:
    if not (folder := DATA / name).is_dir():
        return None
    tracks, outlines = read_ctc(folder / "01_GT", Job()), read_outline_truth(folder / "01_GT")
    return Case(
        images=folder / "01",
        outlines=outlines,
        tracks=tracks,
        taught_frames=taught,
        scored=scored,
        rim=CTC[name][0],
        **more,
    )


def simulated_case(folder: Path, scenario: str, *, uneven: bool = False, **changes: object) -> Case:
    """With `uneven`, each family of cells keeps from a tenth to all of its light, and the noise stays."""
    movie, truth = simulate(replace(SCENARIOS[scenario], **changes), 0, Job())
    if uneven:
        rng, tracks = np.random.default_rng(0), truth.tracks()
        gain = np.ones(truth.track.max() + 1)
        for track in np.sort(tracks, order="first"):
            gain[track["track"]] = gain[track["parent"]] if track["parent"] else 10 ** rng.uniform(-1, 0)
        frames = []
        for number, image in enumerate(movie):
            labels, dark = truth.label_frame(number), np.median(image)
            near = blur(labels > 0, 3)
            kept = blur(gain[labels] * (labels > 0), 3) / np.maximum(near, 1e-6)
            kept = np.where(near > 1e-3, kept, 1)
            noise = 1.48 * np.median(np.abs(image - dark)) * np.sqrt(1 - np.minimum(kept, 1) ** 2)
            frames.append((dark + kept * (image - dark) + rng.normal(0, noise)).astype(np.float32))
        movie = replace(movie, read=frames.__getitem__)
    write_movie(movie, folder / "images.tif")
    return Case(
        images=folder / "images.tif",
        outlines=outline_truth(truth),
        tracks=truth,
        taught_frames=(0, 2, 4),
        scored=range(4 + AWAY, len(movie)),
    )


CASES: dict[str, Callable[[Path], Case | None]] = {
    "dic-frames": lambda _: ctc_case(DIC, (2, 5, 21), range(31, 84), cells=None, least=(0.82, 0.93)),
    "dic-cells": lambda _: ctc_case(DIC, (2, 5, 21), range(31, 84), cells=12, least=(0.75, 0.88)),
    "psc": lambda _: ctc_case("PhC-C2DL-PSC", (98,), range(108, 140)),
    "hela": lambda _: ctc_case("Fluo-N2DL-HeLa", (12, 13, 14, 15, 20, 21), range(38, 63)),
    "gowt1": lambda _: ctc_case("Fluo-N2DH-GOWT1", tuple(range(22)), range(31, 60)),
    "3d": lambda folder: simulated_case(folder, "nuclei-3d", frame_count=24),
    "tenfold": lambda folder: simulated_case(folder, "faint-2d", uneven=True, frame_count=30, brightness=60),
}
STILLS = ("bbbc038-fluorescent", "bbbc038-stained", "bbbc039", "tissue-nuclei", "usiigaci")


def write_examples(truths: list[OutlineTruth], count: int | None, folders: list[Path]) -> None:
    """Each truth goes to its folder, with its share of `count` cells that are drawn from all."""
    total = sum(len(truth.regions) for truth in truths)
    chosen = np.random.default_rng(0).permutation(total) < (count or total)
    for truth, folder in zip(truths, folders, strict=True):
        rows, chosen = np.flatnonzero(chosen[: len(truth.regions)]), chosen[len(truth.regions) :]
        if len(rows):
            (folder / "SEG").mkdir(parents=True, exist_ok=True)
            labels = truth.regions.render(rows, rows + 1).astype(np.uint16)
            tifffile.imwrite(
                folder / "SEG" / f"man_seg{truth.frame:03}.tif", labels, photometric="minisblack"
            )


def part_of(tracks: Lineage, frames: range) -> Lineage:
    kept = np.flatnonzero(np.isin(tracks.frame, frames))
    place = np.full(len(tracks) + 1, NO_NODE)
    place[kept] = np.arange(len(kept))
    cells = tracks.detections.take(tracks.nodes["outline"][kept])
    cells.grid, cells.rows["frame"] = replace(cells.grid, frame_count=len(frames)), cells.frame - frames.start
    return Lineage.from_links(cells, np.arange(len(kept)), place[tracks.predecessor[kept]])


def scores_of(case: Case, settings: Settings) -> dict[str, float]:
    movie, frames = open_movie(case.images), case.scored
    part = Movie(grid=replace(movie.grid, frame_count=len(frames)), read=lambda n: movie.read(frames[n]))
    outlines = [replace(one, frame=one.frame - frames.start) for one in case.outlines if one.frame in frames]
    lineage = segment_and_track(part, settings.changed({"segment.edge_margin": case.rim}), Job()).lineage
    scores = score(lineage, tracks=part_of(case.tracks, frames), outlines=outlines, job=Job())
    return {name: scores[name] for name in ("SEG", "TRA")}


def taught_on(
    images: list[Path], truths: list[Path], folder: Path, *, complete: bool, timed: bool
) -> tuple[Lesson, Settings, float]:
    started, path = time.perf_counter(), folder / "cells.vtlseg"
    seconds = SECONDS if timed else np.inf
    lesson = teach_from_files(images, truths, path, Settings(), Job(), complete=complete, seconds=seconds)
    return lesson, with_segmenter(Settings(), path), time.perf_counter() - started


def compared(name: str, old: dict[str, float], new: dict[str, float], lesson: Lesson) -> Iterator[bool]:
    """Never worse, a third fewer mistakes where it was poor, and a verdict that says what came of it."""
    print(f"{name}: " + ", ".join(f"{key} {old[key]:.3f} → {new[key]:.3f}" for key in old))
    print(f"    {lesson.summary()}")
    yield all(new[key] >= old[key] - LOSS for key in old)
    detection = list(old)[-1]
    if old[detection] < POOR:
        yield 1 - new[detection] <= 2 / 3 * (1 - old[detection])
    yield abs(lesson.verdict.kept.seg - new["SEG"]) <= VERDICT_WITHIN


def movie_case(name: str, folder: Path, timed: bool) -> Iterator[bool]:
    if (case := CASES[name](folder)) is None:
        return
    taught = [truth for truth in case.outlines if truth.frame in case.taught_frames]
    write_examples(taught, case.cells, [folder / "truth"] * len(taught))
    lesson, settings, seconds = taught_on(
        [case.images], [folder / "truth"], folder, complete=case.cells is None, timed=timed
    )
    scores = scores_of(case, settings)
    yield from compared(name, scores_of(case, Settings()), scores, lesson)
    if case.least:
        yield scores["SEG"] >= case.least[0] and scores["TRA"] >= case.least[1]
    if timed:
        print(f"    {seconds:.0f} s")
        yield seconds <= MOST_SECONDS


def stills_case(name: str, folder: Path, timed: bool) -> Iterator[bool]:
    pairs = [pair for pair in dict(still_sets()).get(name.replace("8-", "8 "), []) if pair[1].any()]
    if not pairs:
        return
    movies = [Movie.from_array(image[None]) for image, _ in pairs]
    truths = [
        OutlineTruth(0, None, Detections.from_labels(movie.grid, 0, labels)[0])
        for movie, (_, labels) in zip(movies, pairs, strict=True)
    ]
    taught = np.linspace(0, len(pairs) - 1, min(len(pairs) // 2, 7)).astype(int).tolist()
    write_examples([truths[n] for n in taught], 20, [folder / str(n) for n in taught])
    taught = [n for n in taught if (folder / str(n)).exists()]
    for n in taught:
        write_movie(movies[n], folder / f"{n}.tif")
    images, folders = [folder / f"{n}.tif" for n in taught], [folder / str(n) for n in taught]
    lesson, settings, _ = taught_on(images, folders, folder, complete=False, timed=timed)
    scored = [n for n in range(len(pairs)) if n not in taught]
    scored = scored[:: -(-len(scored) // MOST_STILLS)]

    def scores(settings: Settings) -> dict[str, float]:
        found = [find_cells(movies[n], settings, Job()).label_frame(0) for n in scored]
        seg = np.concatenate(
            [jaccard_indices(truths[n], one)[0] for n, one in zip(scored, found, strict=True)]
        )
        counts = np.sum(
            [cells_matched(pairs[n][1], one) for n, one in zip(scored, found, strict=True)], axis=0
        )
        return {"SEG": seg.mean(), "F1": 2 * counts[0] / counts[1:].sum()}

    yield from compared(name, scores(Settings()), scores(settings), lesson)


def clicks() -> Iterator[bool]:
    """Anywhere in a cell but its outer fifth, with nothing set and nothing known of the cells' size."""
    rng = np.random.default_rng(0)
    for name in (name for name in CTC if (DATA / name).is_dir()):
        outliner = Outliner(open_movie(DATA / name / "01"), Settings(), Job())
        cells = [
            (one, row) for one in read_outline_truth(DATA / name / "01_GT") for row in range(len(one.regions))
        ]
        overlaps, seconds = [], []
        for index in rng.permutation(len(cells))[:CLICKS]:
            truth, row = cells[index]
            cell = truth.regions.outline(row)
            depth = distance_transform_edt(np.pad(cell.mask, 1))[1:-1, 1:-1]
            click = rng.choice(np.argwhere(depth > 0.2 * depth.max())) + cell.start
            started = time.perf_counter()
            found = outliner.at(truth.frame, click)
            seconds.append(time.perf_counter() - started)
            shared = 0 if found is None else found.covers(cell.pixels()).sum()
            overlaps.append(shared and shared / (cell.mask.sum() + found.mask.sum() - shared))
        iou, (usual, slow) = np.median(overlaps), np.percentile(seconds, [50, 95])
        print(
            f"A click in {name}: median IoU {iou:.3f}, in {1000 * usual:.0f} ms (95 %: {1000 * slow:.0f} ms)"
        )
        yield iou >= CLICK_IOU
        yield slow <= CLICK_SECONDS


def main() -> int:
    names = [*CASES, *STILLS, "clicks"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(names)}; by default all")
    parser.add_argument("--check", action="store_true", help="fail if a target is missed")
    parser.add_argument("--untimed", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(names):
        parser.error(f"there is no case {unknown.pop()}")
    sys.stdout.reconfigure(line_buffering=True)
    met = {}
    for name in options.cases or names:
        with tempfile.TemporaryDirectory() as folder:
            run = movie_case if name in CASES else stills_case
            met[name] = list(clicks() if name == "clicks" else run(name, Path(folder), not options.untimed))
    print(
        "Targets met: "
        + ", ".join(f"{name} {sum(each)} of {len(each)}" for name, each in met.items() if each)
    )
    return int(options.check and not all(map(all, met.values())))


if __name__ == "__main__":
    sys.exit(main())
