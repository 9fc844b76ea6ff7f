"""What the optimiser reaches, and how long it takes.

    python benchmarks/optimizing.py            simulated movies, and 20 example cells
    python benchmarks/optimizing.py HeLa PSC   optimising and tracking with all ground truth

The names are those in TARGETS, or `all`; each takes a few minutes and needs VTL_DATA. The yardstick is the
settings that the optimiser started from. Simulated movies are scored on another movie than was tuned on.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

from napari_vtl.evaluate.scores import score
from napari_vtl.evaluate.segmentation import outline_truth, segmentation_scores
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.projects.presets import load_preset
from napari_vtl.io.tracks.ctc import read_outline_truth
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.pipeline.annotated import AnnotatedMovie
from napari_vtl.pipeline.optimize import optimize_settings
from napari_vtl.pipeline.run import segment_and_track
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import segment_frame
from napari_vtl.simulate.scenarios import simulate

TARGETS = {  # the folder, the preset to start from, TRA and SEG
    "HeLa": ("Fluo-N2DL-HeLa", None, 0.990, 0.85),
    "GOWT1": ("Fluo-N2DH-GOWT1", None, 0.992, 0.90),
    "SIM+": ("Fluo-N2DH-SIM+", None, 0.98, 0.82),
    "PSC": ("PhC-C2DL-PSC", None, 0.96, 0.72),
    "DIC": ("DIC-C2DH-HeLa", "dic", 0.83, 0.50),
}
SIMULATED = {"nuclei-2d": None, "phase-contrast-2d": "phase-contrast", "bright-field-2d": "bright-field"}
FEW_CELLS, FEW_FRAMES, FEW_LOSS, FEW_SECONDS = 20, 4, 0.03, 60


def start_from(preset: str | None) -> Settings:
    return load_preset(preset) if preset else Settings().changed({"segment.method": "bandpass"})


def optimized(example: AnnotatedMovie, start: Settings) -> tuple[Settings, float]:
    began = time.perf_counter()
    (outcome,) = optimize_settings([example], start, Job())
    return outcome.settings, time.perf_counter() - began


def seg(movie: Movie, outlines: list[OutlineTruth], settings: Settings) -> float:
    """Before linking, so that only the annotated frames need segmenting."""
    prepared = PreparedMovie(movie, settings.preprocess, Job())
    resolved = prepared.resolved(settings.segment, Job())

    def labels(frame: int) -> np.ndarray:
        return segment_frame(prepared.frame(frame), resolved, Scale.of_frame(movie.grid, frame, resolved))

    return segmentation_scores(labels, outlines)["SEG"]


def few_cells(outlines: list[OutlineTruth], seed: int) -> list[OutlineTruth]:
    """Cells at random, from a few frames at random."""
    random, each = np.random.default_rng(seed), FEW_CELLS // FEW_FRAMES
    enough = [truth for truth in outlines if len(truth.regions) >= each]
    return [
        OutlineTruth(
            truth.frame, None, truth.regions.take(random.choice(len(truth.regions), each, replace=False))
        )
        for truth in (enough[index] for index in random.choice(len(enough), FEW_FRAMES, replace=False))
    ]


def simulated(scenario: str, preset: str | None) -> None:
    (movie, truth), (other, other_truth) = (simulate(scenario, seed, Job()) for seed in (1, 2))
    example = AnnotatedMovie(movie=movie, outlines=few_cells(outline_truth(truth), 0))
    settings, seconds = optimized(example, start_from(preset))
    before, after = (
        seg(other, outline_truth(other_truth)[::3], one) for one in (start_from(preset), settings)
    )
    print(
        f"{scenario}, {FEW_CELLS} cells: SEG from {before:.3f} to {after:.3f} in {seconds:.0f} s", flush=True
    )


def with_few_cells(data: Path, name: str) -> bool:
    folder, preset, _, target = TARGETS[name]
    movie, outlines = open_movie(data / folder / "01"), read_outline_truth(data / folder / "01_GT")
    runs = [
        optimized(AnnotatedMovie(movie=movie, outlines=few_cells(outlines, n)), start_from(preset))
        for n in range(3)
    ]
    scores, seconds = (
        [seg(movie, outlines, settings) for settings, _ in runs],
        max(seconds for _, seconds in runs),
    )
    print(
        f"{name}, 3 × {FEW_CELLS} cells: SEG from {seg(movie, outlines, start_from(preset)):.3f} to "
        f"{', '.join(f'{one:.3f}' for one in scores)} (target {target - FEW_LOSS:.2f}) "
        f"in at most {seconds:.0f} s (target {FEW_SECONDS} s)",
        flush=True,
    )
    return min(scores) >= target - FEW_LOSS and seconds < FEW_SECONDS


def with_all_truth(data: Path, name: str) -> bool:
    folder, preset, tra, seg_target = TARGETS[name]
    example = AnnotatedMovie.read(open_movie(data / folder / "01"), data / folder / "01_GT", Job())
    settings, seconds = optimized(example, start_from(preset))
    lineage = segment_and_track(example.movie, settings, Job()).lineage
    scores = score(lineage, tracks=example.tracks, outlines=example.outlines)
    before = seg(example.movie, list(example.outlines), start_from(preset))
    print(
        f"{name}: TRA {scores['TRA']:.4f} (target {tra}), SEG {scores['SEG']:.3f} (target {seg_target}, "
        f"{before:.3f} at the start), optimised in {seconds:.0f} s",
        flush=True,
    )
    return scores["TRA"] >= tra and scores["SEG"] >= seg_target


def main() -> None:
    names = list(TARGETS) if "all" in sys.argv else [word for word in sys.argv[1:] if word != "--check"]
    data = os.environ.get("VTL_DATA")
    if names and (not data or set(names) - set(TARGETS)):
        sys.exit(f"Set VTL_DATA, and choose from {', '.join(TARGETS)}.")
    if not names:
        for scenario, preset in SIMULATED.items():
            simulated(scenario, preset)
    run = with_all_truth if names else with_few_cells
    met = {name: run(Path(data), name) for name in names or ("HeLa", "GOWT1")} if data else {}
    missed = [name for name, reached in met.items() if not reached]
    print(
        f"Targets met on {len(met) - len(missed)} of {len(met)} movies"
        + f"; missed: {', '.join(missed)}" * bool(missed)
    )
    if "--check" in sys.argv and missed:
        sys.exit(1)


if __name__ == "__main__":
    main()
