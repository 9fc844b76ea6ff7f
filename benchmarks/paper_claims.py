"""Whether the rbpf, pixel-dp and level-set trackers and the IMM filter do what their papers claim.

Every tracker runs on its defaults. particle_tracking.py prints these claims too, through `paper_claims`.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from claim_movies import LI, badly_segmented_cells, crossing_spots, switching_cells

from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.evaluate.particles import coverage_scores
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.projects.presets import load_preset
from napari_vtl.io.tracks.ctc import read_ctc
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.segment.blur import blur
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.scenarios import simulate
from napari_vtl.trackers.leaving import near_edge
from napari_vtl.trackers.level_set.em import fit_models
from napari_vtl.trackers.level_set.imm import Imm
from napari_vtl.trackers.registry import run_tracker

CROSSING_SNR = 1.4
CROSSINGS = 12
PSC_FRAMES = 100


def paper_claims():
    """Print the figures, and return whether each claim holds on our simulation, by its name."""
    return rbpf_claims() | pixel_dp_claims() | imm_claims() | level_set_claims()


def track(detections, movie, changes):
    return run_tracker(detections, movie, Settings().changed(changes), Job())


def rbpf_claims():
    runs = {
        "two passes": {"tracker": "rbpf"},
        "one pass": {"tracker": "rbpf", "rbpf.two_passes": False},
        "viterbi": {},
    }
    scores = {name: [] for name in runs}
    for seed in range(2):
        detections, truth = badly_segmented_cells(seed)
        for name, changes in runs.items():
            scores[name].append(list(coverage_scores(track(detections, None, changes), truth).values()))
    mean = {name: np.mean(values, axis=0) for name, values in scores.items()}
    print("rbpf, 450 badly segmented cells    effectiveness   purity")
    for name, (effectiveness, purity) in mean.items():
        print(f"  {name:32}{effectiveness:14.1%}{purity:9.1%}")
    return {
        "Two RBPF passes beat one": all(mean["two passes"] > mean["one pass"]),
        "RBPF reaches 77 % effectiveness and 80 % purity": all(mean["two passes"] >= [0.77, 0.80]),
    }


def pixel_dp_claims():
    kept, detected = dict.fromkeys(["kalman", "plain", "detector"], 0), []
    for seed in range(CROSSINGS):
        movie, truth = crossing_spots(seed, CROSSING_SNR)
        detected.append(share_detected(movie, truth))
        for method in kept:
            result = track(Detections(movie.grid), movie, {"tracker": "pixel-dp", "pixel_dp.method": method})
            # A swap or a break in the middle leaves at most three quarters.
            kept[method] += coverage_scores(result, truth, max_distance=3)["target_effectiveness"] > 0.85
    print(f"pixel-dp, two crossing spots at SNR {CROSSING_SNR}: both kept in")
    for method, count in kept.items():
        print(f"  {method:32}{count:3} of {CROSSINGS} movies")
    print(f"  In single frames, {np.mean(detected):.0%} of the spots are brighter than all the noise.")
    return {"Pixel DP with Kalman keeps crossings that plain DP swaps": kept["kalman"] > kept["plain"]}


def share_detected(movie, truth):
    """By the matched filter, with the best threshold that each frame could have without a false spot."""
    found, pixels = [], np.moveaxis(np.indices(movie.grid.shape), 0, -1)
    for frame, image in enumerate(movie):
        smooth = blur(image, 1.2)[4:-4, 4:-4]
        places = truth.positions(truth.select(frame=frame))
        distance = np.linalg.norm(pixels[4:-4, 4:-4] - places[:, None, None], axis=-1)
        noise = smooth[distance.min(axis=0) > 4].max()
        found += [smooth[own < 2].max() > noise for own in distance]
    return np.mean(found)


def imm_claims():
    training, (true, measured) = switching_cells(0)[1], switching_cells(1)
    count, errors = true.shape[1], {}
    links = np.maximum(np.arange(training.size // 2) - count, NO_NODE)
    for name, orders in {
        "IMM": (1, 2, 3),
        "random walk": [1],
        "first order": [2],
        "second order": [3],
    }.items():
        models = fit_models(
            training.reshape(-1, 2),
            links,
            resolution=np.full(2, 0.05),
            switch_probability=Settings().level_set.switch_probability,
            orders=orders,
        )
        imm, predictions = Imm.start(models, measured[0]), []
        for positions in measured[1:]:
            imm.predict()
            predictions.append(imm.expected)
            imm.correct(np.arange(count), positions)
        errors[name] = np.sqrt(((predictions - true[1:]) ** 2).sum(axis=2).mean())
    print("Motion filters on cells that rest, crawl and turn: error of the prediction")
    for name, error in errors.items():
        print(f"  {name:32}{error:6.2f} px")
    return {"IMM beats each single model": errors.pop("IMM") < min(errors.values())}


def level_set_claims():
    print("Valid trajectories in phase contrast    level-set      viterbi")
    movie, truth = simulate(LI, 0, Job())
    valid = compare_validity("simulated", movie, truth, Settings().changed({"segment.method": "histogram"}))
    if "VTL_DATA" in os.environ and (psc := Path(os.environ["VTL_DATA"]) / "PhC-C2DL-PSC").exists():
        movie = open_movie(psc / "01")
        movie = Movie(grid=replace(movie.grid, frame_count=PSC_FRAMES), read=movie.read)
        truth = read_ctc(psc / "01_GT" / "TRA", Job())
        compare_validity(f"PSC, first {PSC_FRAMES} frames", movie, truth, load_preset("phase-contrast"))
    return {"The level-set tracker gets 84 % of trajectories valid": valid >= 0.84}


def compare_validity(name, movie, truth, segmentation):
    detections = find_cells(movie, segmentation, Job())
    ours, viterbi = (
        valid_trajectories(track(detections, movie, {"tracker": tracker}), truth)
        for tracker in ("level-set", "viterbi")
    )
    print(f"  {name:30}{ours.mean():9.1%} of {len(ours):<4}{viterbi.mean():13.1%}")
    return ours.mean()


def valid_trajectories(result, truth):
    """Li's measure, for the first frame's cells and their descendants: is one track on it in every frame?

    The frames on either side of a division do not count, nor those in which the cell is cut by the edge.
    """
    tracks, founded = truth.tracks(), set()
    for row in tracks[np.argsort(truth.frame[tracks["first"]], kind="stable")]:
        if truth.frame[row["first"]] == 0 or row["parent"] in founded:
            founded.add(row["track"])
    nodes, divides = truth.select(), np.append(truth.fates() == Fate.DIVIDES, False)
    nodes = nodes[truth.frame[nodes] < result.grid.frame_count]
    counts = np.isin(truth.track[nodes], list(founded)) & ~divides[nodes] & ~divides[truth.predecessor[nodes]]
    counts &= ~near_edge(truth.detections, truth.nodes["outline"][nodes], 0)

    centres = Detections.from_points(result.grid, truth.frame[nodes], truth.positions(nodes))
    matching = match_nodes(
        result, Lineage.from_links(centres, np.arange(len(nodes)), np.full(len(nodes), NO_NODE))
    )
    followed_by = np.zeros(len(nodes), int)
    followed_by[matching.one_to_one[0]] = result.track[matching.one_to_one[1]]
    followers = (
        set(followed_by[counts & (truth.track[nodes] == n)]) for n in np.unique(truth.track[nodes[counts]])
    )
    return np.array([len(numbers) == 1 and 0 not in numbers for numbers in followers])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="exit with an error if a claim does not hold")
    check, claims = parser.parse_args().check, paper_claims()
    for claim, holds in claims.items():
        print(f"{claim}: {'holds' if holds else 'does NOT hold'}")
    print(f"{sum(claims.values())} of {len(claims)} claims hold on our simulations")
    if check and not all(claims.values()):
        sys.exit(1)


if __name__ == "__main__":
    main()
