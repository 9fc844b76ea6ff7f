"""Every segmenter and preprocessing step against known truth: `python benchmarks/segmenters.py [--check]`.

Nothing is tuned: each method runs from its estimates, or from a preset. The peer of a preprocessing step is
the same run without it, and that of stabilization is scikit-image's cross-correlation.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from skimage.registration import phase_cross_correlation

from napari_vtl.evaluate.segmentation import jaccard_indices
from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.preprocess import region_text
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.preprocess.drift import measure_drift
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.dish import simulate_dish
from napari_vtl.simulate.scenarios import SCENARIOS, simulate
from napari_vtl.simulate.sheet import SHEET_DIAMETER, simulate_sheet

MOST_DRIFT_ERROR = 0.1  # px
LEAST_SEG = 0.5
SIMULATED = [  # a scenario, and a method or a preset
    ("nuclei-2d", "bandpass"),
    ("nuclei-2d", "reconstruction"),
    ("nuclei-2d", "cytoplasm"),
    ("nuclei-3d", "bandpass"),
    ("nuclei-3d", "nuclei-3d"),
    ("phase-contrast-2d", "histogram"),
    ("phase-contrast-2d", "tophat"),
    ("phase-contrast-2d", "template"),
    ("phase-contrast-2d", "phase-contrast"),
    ("bright-field-2d", "bright-field"),
    ("bright-field-2d", "template"),
    ("dic-2d", "dic"),
]
REAL = [
    ("Fluo-N2DL-HeLa", "bandpass"),
    ("Fluo-N2DL-HeLa", "reconstruction"),
    ("Fluo-N2DH-GOWT1", "template"),
    ("PhC-C2DL-PSC", "phase-contrast"),
    ("PhC-C2DL-PSC", "histogram"),
    ("PhC-C2DL-PSC", "tophat"),
    ("DIC-C2DH-HeLa", "dic"),
]


def settings_for(name: str) -> Settings:
    methods = next(info.choices for info in Settings.describe() if info.key == "segment.method")
    return Settings().changed({"segment.method": name}) if name in methods else load_preset(name)


def score(movie: Movie, truth: np.ndarray, settings: Settings) -> tuple[float, float]:
    """SEG, and the share of the outlines that lie mostly outside all true cells."""
    cells, indices, false = find_cells(movie, settings, Job()), [], 0
    for number, true in enumerate(truth):
        labels = cells.label_frame(number)
        regions = Detections.from_labels(movie.grid, number, true.astype(np.int32))[0]
        indices.append(jaccard_indices(OutlineTruth(number, None, regions), labels)[0])
        false += int(
            (np.bincount(labels.ravel(), true.ravel() > 0) < np.bincount(labels.ravel()) / 4)[1:].sum()
        )
    return float(np.concatenate(indices).mean()), false / max(len(cells), 1)


def methods() -> list[float]:
    scores = []
    print(f"{'Images':20}{'Method or preset':18}{'SEG':>6}{'False':>7}")
    for scenario, name in SIMULATED:
        movie, truth = simulate(replace(SCENARIOS[scenario], frame_count=10), 1, Job())
        seg, false = score(movie, np.array([truth.label_frame(t) for t in range(10)]), settings_for(name))
        print(f"{scenario:20}{name:18}{seg:6.2f}{false:7.0%}")
        scores.append(seg)
    images, truth = map(np.array, zip(*(simulate_sheet(seed=seed) for seed in range(3)), strict=True))
    for name, diameter in (("dic", "auto"), ("dic, true diameter", SHEET_DIAMETER)):
        settings = load_preset("dic").changed({"segment.cell_diameter": diameter})
        seg, false = score(Movie.from_array(images), truth, settings)
        print(f"{'A sheet of cells':20}{name:18}{seg:6.2f}{false:7.0%}")
        scores.append(seg)
    for dataset, name in REAL if os.environ.get("VTL_DATA") else ():
        folder = Path(os.environ["VTL_DATA"]) / dataset
        files = sorted(folder.glob("01_GT/SEG/man_seg*.tif"))
        if files := files[:: len(files) // 9 + 1]:
            images = np.array([tifffile.imread(folder / "01" / f"t{file.name[7:]}") for file in files])
            truth = np.array([tifffile.imread(file) for file in files])
            scores.append(score(Movie.from_array(images), truth, settings_for(name))[0])
            print(f"{dataset:20}{name:18}{scores[-1]:6.2f}")  # not every cell is outlined in these
    return scores


def preprocessing() -> list[bool]:
    """Whether each step helps, on a movie with the fault that it is for."""
    median = {"background": "median"}
    dirty, shaken = simulate_dish(), simulate_dish(shake=2)
    sudden, gradual = simulate_dish(change=(11, 12)), simulate_dish(change=(6, 17))
    blurring, walled = simulate_dish(refocus=3, well=True), simulate_dish(well=True, dirt=0)
    hot = simulate_dish(dirt=0)
    hot.images[np.random.default_rng(0).random(hot.images.shape) < 0.003] = 3
    movie, truth = simulate(replace(SCENARIOS["nuclei-2d"], speed=7, drift=(0, 0), debris=2), 1, Job())
    glowing = replace(
        hot, images=np.array(list(movie)), labels=np.array([truth.label_frame(t) for t in range(30)])
    )
    # Only the cells in the well count, as far as they are in it.
    inside = np.hypot(*(np.indices((256, 256)) - walled.well[:2, None, None])) < 0.92 * walled.well[2]
    walled.labels[:, ~inside] = 0
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    drawn = walled.well[:2] + 0.92 * walled.well[2] * np.column_stack([np.sin(angles), np.cos(angles)])
    cases = [
        ("Median background", dirty, {}, median),
        ("Minimum background", glowing, {}, {"background": "minimum"}),
        ("Stabilizing", shaken, median, {"stabilize": True}),
        ("Media changes", sudden, median, {"media_changes": "12"}),
        ("Blending", gradual, median | {"media_changes": "12"}, {"blend_backgrounds": True}),
        ("Fading leftovers", blurring, median, {"attenuation": 0.3}),
        ("Median filter", hot, {}, {"median_radius": 1}),
        ("Microwells", walled, {}, {"microwells": True}),
        ("Drawn region", walled, {}, {"region": region_text([drawn])}),
    ]
    helps = []
    print(f"\n{'Step':20}{'SEG without':>12}{'with':>6}{'False without':>15}{'with':>6}")
    for name, dish, base, step in cases:
        settings = (
            Settings().changed({"segment.method": "bandpass"})
            if dish is glowing
            else load_preset("bright-field")
        )
        without, with_ = (
            score(
                Movie.from_array(dish.images),
                dish.labels,
                settings.changed({f"preprocess.{key}": value for key, value in values.items()}),
            )
            for values in (base, base | step)
        )
        print(f"{name:20}{without[0]:12.2f}{with_[0]:6.2f}{without[1]:15.0%}{with_[1]:6.0%}")
        helps.append(with_[0] - with_[1] > without[0] - without[1])
    return helps


def drift_errors() -> tuple[float, float]:
    """The greatest error in any frame, ours and the peer's."""
    errors = []
    for seed, well in enumerate((False, True)):
        dish = simulate_dish(shake=2, well=well, frames=40, seed=seed)
        ours = measure_drift(Movie.from_array(dish.images), Job())
        peer = [
            phase_cross_correlation(image, dish.images[0], upsample_factor=50, normalization=None)[0]
            for image in dish.images
        ]
        errors.append([np.linalg.norm(found - dish.drift, axis=1).max() for found in (ours, np.array(peer))])
    return tuple(np.max(errors, axis=0))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="fail if a target is missed")
    check = parser.parse_args().check
    scores, helps, (ours, peer) = methods(), preprocessing(), drift_errors()
    print(
        f"\nLowest SEG {min(scores):.2f} (at least {LEAST_SEG}); {sum(helps)} of {len(helps)} steps help; "
        f"drift within {ours:.3f} px (at most {MOST_DRIFT_ERROR}; cross-correlation {peer:.2f})"
    )
    return int(check and not (min(scores) >= LEAST_SEG and all(helps) and ours <= MOST_DRIFT_ERROR))


if __name__ == "__main__":
    sys.exit(main())
