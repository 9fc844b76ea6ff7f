"""Whether planted light and motion come back, and how long measuring, filtering and a video take.

`python benchmarks/figures.py [accuracy] [speed] [video] [--check]`. The peers run in the same process.
"""

import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import trackpy
from scipy.spatial import KDTree
from skimage.measure import regionprops_table

from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.analysis import Analysis
from napari_vtl.model.detections import Detections
from napari_vtl.model.findings import DRIFT, packed
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.model.video_style import VideoStyle
from napari_vtl.pipeline.video import write_video
from napari_vtl.preprocess.drift import stage_drift
from napari_vtl.simulate.microscope import film
from napari_vtl.simulate.motion import grow_culture
from napari_vtl.simulate.reporter import film_reporter, plant_reporter
from napari_vtl.simulate.scenarios import REPORTER, SCENARIOS
from napari_vtl.simulate.truth import outlined_truth

MOST_ERROR, MOST_VIDEO_SECONDS = 0.05, 15
SEEDS = (11, 12, 13)
CULTURE = replace(SCENARIOS[REPORTER], shape=(384, 384), cell_count=42, frame_count=30)
PIXELS = Analysis(time_unit="frame", length_unit="px", correct_bleaching=True)


def measured(lineage, channels=(), workers=None):
    job = Job(workers=workers)
    return Measurements([MovieTables.measure("", "", lineage, OutlineMeasures(channels), job, PIXELS)])


def planted_errors(seed, blur=0.0):
    """The relative error of each cell's or track's measurements, on the true outlines and links."""
    history = grow_culture(CULTURE, seed, Job())
    truth, nuclei = outlined_truth(history, CULTURE, seed, Job()), film(history, CULTURE, seed)
    truth.findings[DRIFT] = packed(np.outer(np.arange(CULTURE.frame_count), CULTURE.drift))
    steady = measured(truth).tracks
    truth.findings[DRIFT] = packed(stage_drift(truth, nuclei, Job()))
    data = measured(truth, [film_reporter(history, CULTURE, seed, blur=blur)])
    cells = data.cells[~data.cells["at_border"]]
    places = KDTree(np.c_[1000 * history["frame"], history["position"]])
    rows = places.query(np.c_[1000 * cells["t"], cells[["y", "x"]]])[1]
    nucleus, cytoplasm = (levels[rows] for levels in plant_reporter(history, CULTURE, seed))
    errors = {
        "intensity_corrected": cells["intensity_corrected_c0"] / nucleus,
        "intensity_total": cells["intensity_total_c0"] / (nucleus * cells["area"]),
        "intensity_ring": cells["intensity_ring_c0"] / cytoplasm,
        "ring_ratio": cells["ring_ratio_c0"] / (nucleus / cytoplasm),
    }
    long = steady["lifetime"] >= 10
    for name in ("speed", "path_length", "distance_travelled", "turning_angle", "diffusion_coefficient"):
        errors[name] = data.tracks[name][long] / steady[name][long]
    return {name: (values - 1).dropna() for name, values in errors.items()}, truth, data


def accuracy():
    runs = [planted_errors(seed) for seed in SEEDS]
    blurred, worst = planted_errors(SEEDS[0], blur=1.0)[0], 0.0
    print(
        f"{'error against what was planted':34}{'mean':>8}{'typical':>9}{'9 in 10':>9}{'mean, blurred':>15}"
    )
    for name in blurred:
        errors = pd.concat([run[0][name] for run in runs])
        bias, typical, most = errors.mean(), errors.abs().median(), errors.abs().quantile(0.9)
        print(f"{name:34}{bias:8.1%}{typical:9.1%}{most:9.1%}{blurred[name].mean():15.1%}")
        worst = max(worst, abs(bias), typical)
    return max(worst, shapes_against_scikit_image(*runs[0][1:]), diffusion_against_trackpy())


def shapes_against_scikit_image(truth, data):
    names = {"perimeter": "perimeter_crofton", "solidity": "solidity"}
    names |= {f"{axis}_axis": f"axis_{axis}_length" for axis in ("major", "minor")}
    theirs = regionprops_table(truth.label_frame(10), properties=list(names.values()))
    ours = data.cells[data.cells["t"] == 10]
    gap = max(np.abs(ours[name] / theirs[other] - 1).max() for name, other in names.items())
    print(f"shapes: at most {gap:.1e} from scikit-image's")
    return gap


def diffusion_against_trackpy(tracks=300, frames=100, planted=0.8):
    walks = np.random.default_rng(0).normal(0, np.sqrt(2 * planted), (frames, tracks, 2)).cumsum(axis=0)
    grid, nodes = Grid(frame_count=frames, shape=(512, 512)), np.arange(frames * tracks)
    points = Detections.from_points(grid, nodes // tracks, 256 + walks)
    data = measured(Lineage.from_links(points, nodes, (nodes - tracks).clip(-1)))
    table = data.cells.rename(columns={"track_id": "particle", "t": "frame"})[["particle", "frame", "x", "y"]]
    msd, ours = trackpy.imsd(table, 1, 1, 4), data.tracks
    theirs = np.polyfit(msd.index, msd, 1)[0] / 4, trackpy.utils.fit_powerlaw(msd, plot=False)["n"].to_numpy()
    columns = ours["diffusion_coefficient"], ours["diffusion_exponent"]
    gap = max(np.abs(one / other - 1).max() for one, other in zip(columns, theirs, strict=True))
    errors = columns[0].mean() / planted - 1, columns[1].mean() - 1
    print(
        f"diffusion: at most {gap:.1e} from trackpy's; coefficient {errors[0]:.1%}, exponent {errors[1]:.1%}"
    )
    return max(gap, *np.abs(errors))


def field(across, frames, side=1000, radius=9):
    """Discs that sway on a grid, with two noisy channels. Ten different frames repeat, to save memory."""
    rng, pitch = np.random.default_rng(0), side // across
    y, x = np.mgrid[:side, :side]
    cell = np.minimum(y // pitch, across - 1) * across + np.minimum(x // pitch, across - 1)
    labels, images = [], []
    for _ in range(10):
        centres = (
            np.mgrid[:across, :across].reshape(2, -1) * pitch + pitch / 2 + rng.normal(0, 1, (2, across**2))
        )
        distance = np.hypot(y - centres[0][cell], x - centres[1][cell])
        labels.append(((cell + 1) * (distance < radius)).astype(np.uint16))
        light = 100 + x / 10 + np.select([distance < radius, distance < 1.5 * radius], [300, 120])
        images.append(rng.poisson([light, light / 2]).astype(np.uint16))
    grid = Grid(frame_count=frames, shape=(side, side), spacing=(0.5, 0.5), unit="µm")
    found = Detections.concatenate(
        grid, (Detections.from_labels(grid, t, labels[t % 10])[0] for t in range(frames))
    )
    nodes = np.arange(len(found))
    lineage = Lineage.from_links(found, nodes, (nodes - across**2).clip(-1))
    return (
        Project(lineage=lineage),
        labels,
        [Movie(grid=grid, read=lambda t, c=c: images[t % 10][c]) for c in (0, 1)],
    )


def seconds_of(work, *arguments, **options):
    start = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - start


def speed():
    """Ours on one thread, against `regionprops_table` for the means of the same two channels."""
    project, _, channels = field(4, 2, side=128)
    measured(project.lineage, channels)  # loads the kernels
    ratios = []
    for across, frames in ((32, 98), (10, 1000)):
        project, labels, channels = field(across, frames)
        both = [np.stack([channel.read(t) for channel in channels], axis=-1) for t in range(10)]
        theirs = sum(
            seconds_of(
                regionprops_table, labels[t % 10], both[t % 10], properties=("label", "intensity_mean")
            )
            for t in range(frames)
        )
        ours = seconds_of(lambda: measured(project.lineage, channels, workers=1).cells)  # noqa: B023
        print(f"{len(project.lineage):,} cells, {frames} frames: {ours:.1f} s; scikit-image {theirs:.1f} s")
        ratios.append(ours / theirs)
    return max(ratios)


def video():
    """The seconds for 100 frames, and how much more memory Python needs for them than for 25."""
    project, _, channels = field(32, 100)
    with tempfile.TemporaryDirectory() as folder:

        def write(name, last):
            style = VideoStyle(frames=(0, last))
            return seconds_of(write_video, project, Path(folder, name), style, Job(), channels=channels)

        write("first.mp4", 0)
        seconds, peaks = {name: write(name, 99) for name in ("whole.mp4", "whole.gif")}, []
        for last in (24, 99):
            tracemalloc.start()
            write(f"{last}.mp4", last)
            peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
    print(f"100 frames, 1,024 cells: MP4 {seconds['whole.mp4']:.1f} s, GIF {seconds['whole.gif']:.1f} s")
    print(f"peak of memory: {peaks[0]:.0f} MB for 25 frames, {peaks[1]:.0f} MB for 100")
    return max(seconds.values()), peaks[1] / peaks[0]


def main():
    wanted = [word for word in sys.argv[1:] if word != "--check"] or ["accuracy", "speed", "video"]
    headline, missed = [], False
    if "accuracy" in wanted:
        headline.append(f"largest error {(error := accuracy()):.1%} (target {MOST_ERROR:.0%})")
        missed |= not error <= MOST_ERROR
    if "speed" in wanted:
        headline.append(f"measuring takes {(ratio := speed()):.2f} of regionprops_table's time (target 1)")
        missed |= ratio > 1
    if "video" in wanted:
        seconds, growth = video()
        headline.append(f"a video takes {seconds:.1f} s (target {MOST_VIDEO_SECONDS})")
        missed |= seconds > MOST_VIDEO_SECONDS or growth > 1.5
    print("; ".join(headline))
    if missed and "--check" in sys.argv:
        sys.exit(1)


if __name__ == "__main__":
    main()
