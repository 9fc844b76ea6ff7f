"""Real movies and stills of every kind that we have, with nothing set but the CTC's rim.

    python benchmarks/any_movie.py [--check] [movies] [stills] [sizes] [warnings]

VTL_DATA holds the CTC's datasets, `stills` as docs/network.md describes, and `yeast`: the folder
tests/images of github.com/afermg/baby. What is not there is left out; the simulated movies always run.
The stills are the fifth of each set that training never saw. `warnings` runs every preset on every movie.
"""

import json
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np
from parts import run_parts
from PIL import Image
from scipy import ndimage

from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.images.samples import sample_folder
from napari_vtl.io.projects.presets import load_preset, preset_names
from napari_vtl.io.tracks.ctc import read_outline_truth
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.run import segment_and_track
from napari_vtl.pipeline.truth import score_against
from napari_vtl.segment.choice import estimate_settings
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.segment.look import typical

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from network_training.stills import SETS, read_set, typical_width

DATA = Path(os.environ.get("VTL_DATA") or "no data")
# The rim in pixels, and the targets for TRA and SEG.
CTC = {
    "Fluo-N2DL-HeLa": (25, 0.985, 0.85),
    "Fluo-N2DH-GOWT1": (50, 0.985, 0.90),
    "Fluo-N2DH-SIM+": (0, 0.99, 0.85),
    "PhC-C2DL-PSC": (25, 0.95, 0.68),
    "DIC-C2DH-HeLa": (50, 0.90, 0.68),
}
SAMPLES = ("nuclei-2d", "nuclei-3d", "unstained-2d")  # to be no worse than by band-pass
SAME = 0.002  # a smaller loss in a score is chance
LEAST_F1 = {"bbbc038 fluorescent": 0.9, "bbbc039": 0.9, "tissue-nuclei": 0.9, "usiigaci": 0.8, "yeast": 0.85}
SIZE_WITHIN = 0.25
SCALES = (0.5, 1, 2)
MOST_STILLS_SIZED = 20  # of each set
NONSENSE, SOUND = 0.5, 0.9  # TRA

Pair = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Case:
    name: str
    images: Path
    truth: Path
    rim: int = 0

    def run(self, settings: Settings) -> tuple[dict[str, float], str, str]:
        """The scores, what was chosen, and the warning."""
        job = Job()
        project = segment_and_track(
            open_movie(self.images), settings.changed({"segment.edge_margin": self.rim}), job
        )
        return score_against(project, self.truth, job), job.estimates.get("segment.method"), project.warning


def ctc_cases() -> list[Case]:
    cases = [Case(name, DATA / name / "01", DATA / name / "01_GT", rim) for name, (rim, *_) in CTC.items()]
    return [case for case in cases if case.images.is_dir()]


def sample_cases() -> list[Case]:
    return [Case(name, sample_folder(name) / "images.tif", sample_folder(name) / "truth") for name in SAMPLES]


def trap_images(*cameras: str) -> list[Pair]:
    """Each focal plane is a picture of its own. A file holds the planes, or the cells' rims, side by side."""
    pairs = []
    for path in sorted(p for camera in cameras for p in (DATA / "yeast").glob(f"{camera}*_segoutlines.png")):
        file, rims = Image.open(str(path).replace("segoutlines", "Brightfield")), Image.open(path)
        rows, columns = json.loads(file.info["Description"])["tilesize"]
        labels = np.zeros((rows, columns), np.int32)
        for number, rim in enumerate(np.hsplit(np.array(rims), rims.width // columns), 1):
            labels[ndimage.binary_fill_holes(rim)] = number
        pairs += [(plane, labels) for plane in np.hsplit(np.array(file), file.width // columns)]
    return pairs


def still_sets() -> Iterator[tuple[str, list[Pair]]]:
    for name in SETS if (DATA / "stills").is_dir() else ():
        pairs = list(read_set(DATA / "stills", name, held_out=True))
        if name != "bbbc038":
            yield name, pairs
            continue
        glows = [image[labels > 0].mean() > image[labels == 0].mean() for image, labels in pairs]
        yield f"{name} fluorescent", [pair for pair, bright in zip(pairs, glows, strict=True) if bright]
        yield f"{name} stained", [pair for pair, bright in zip(pairs, glows, strict=True) if not bright]
    if (DATA / "yeast").is_dir():
        yield "yeast", trap_images("prime95b")
        yield "yeast that the simulator was widened for", trap_images("evolve")
        yield "bacteria", trap_images("mmsCMOS")


def cells_matched(truth: np.ndarray, found: np.ndarray) -> tuple[int, int, int]:
    """How many overlap by more than half of their union, how many are true, and how many were found."""
    truth = np.searchsorted(np.union1d(0, truth), truth)
    shared = np.zeros((truth.max() + 1, found.max() + 1))
    np.add.at(shared, (truth, found), 1)
    overlap = shared / np.maximum(shared.sum(axis=1, keepdims=True) + shared.sum(axis=0) - shared, 1)
    return int((overlap[1:, 1:] > 0.5).sum()), int(truth.max()), int(found.max())


def movies() -> Iterator[bool]:
    for case in [*ctc_cases(), *sample_cases()]:
        scores, method, warning = case.run(Settings())
        if case.name in CTC:
            _, tra, seg = CTC[case.name]
        else:
            before = case.run(Settings().changed({"segment.method": "bandpass"}))[0]
            tra, seg = before["TRA"] - SAME, before["SEG"] - SAME
        print(
            f"{case.name}, by {method}: TRA {scores['TRA']:.3f} (at least {tra:.3f}), "
            f"SEG {scores['SEG']:.3f} (at least {seg:.3f}). {warning}"
        )
        yield scores["TRA"] >= tra and scores["SEG"] >= seg and not warning


def stills() -> Iterator[bool]:
    def count(pair: Pair) -> tuple[int, int, int]:
        found = find_cells(Movie.from_array(pair[0][None]), Settings(), Job(workers=1))
        return cells_matched(pair[1], found.label_frame(0))

    for name, pairs in still_sets():
        matched, true, found = np.sum(list(Job().map("", count, pairs)), axis=0)
        f1, least = 2 * matched / (true + found), LEAST_F1.get(name)
        print(
            f"{name}, {len(pairs)} images: F1 {f1:.3f}{f' (at least {least})' if least else ''}, "
            f"recall {matched / true:.3f}, precision {matched / max(found, 1):.3f}"
        )
        if least:
            yield f1 >= least


def size_ratio(movie: Movie, true_width: float, scale: float) -> float:
    def read(number: int) -> np.ndarray:
        how = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
        return cv2.resize(movie.read(number), None, fx=scale, fy=scale, interpolation=how)

    scaled = Movie(grid=replace(movie.grid, shape=read(0).shape), read=read)
    return estimate_settings(scaled, Settings(), Job()).segment.mean_diameter / (scale * true_width)


def sizes() -> Iterator[bool]:
    """A set of stills counts by its median, since one image may hold a single cell."""
    for case in ctc_cases():
        areas = np.concatenate([one.regions.size for one in read_outline_truth(case.truth)])
        widths = np.sqrt(4 / np.pi * areas)
        ratios = [size_ratio(open_movie(case.images), typical(widths, widths), scale) for scale in SCALES]
        print(f"{case.name}: diameter × " + ", ".join(f"{ratio:.2f}" for ratio in ratios))
        yield all(abs(ratio - 1) <= SIZE_WITHIN for ratio in ratios)
    for name, pairs in still_sets():
        pairs = [pair for pair in pairs if pair[1].any()]
        pairs = pairs[:: -(-len(pairs) // MOST_STILLS_SIZED)]
        ratios = np.array(
            [[size_ratio(Movie.from_array(x[None]), typical_width(y), s) for s in SCALES] for x, y in pairs]
        )
        medians, within = np.median(ratios, axis=0), np.mean(np.abs(ratios - 1) <= SIZE_WITHIN, axis=0)
        print(
            f"{name}, {len(pairs)} images: diameter × {', '.join(f'{ratio:.2f}' for ratio in medians)}; "
            f"within {SIZE_WITHIN:.0%} on {', '.join(f'{share:.0%}' for share in within)} of them"
        )
        if name in LEAST_F1:
            yield bool(np.all(np.abs(medians - 1) <= SIZE_WITHIN))


def warnings() -> Iterator[bool]:
    for case in [*ctc_cases(), *sample_cases()]:
        for preset in preset_names():
            scores, _, warning = case.run(load_preset(preset))
            right = bool(warning) if scores["TRA"] < NONSENSE else not (warning and scores["TRA"] > SOUND)
            print(f"{case.name}, {preset}: TRA {scores['TRA']:.3f}. {'' if right else 'WRONG. '}{warning}")
            yield right


if __name__ == "__main__":
    sys.exit(run_parts(__doc__, stills, movies, sizes, warnings))
