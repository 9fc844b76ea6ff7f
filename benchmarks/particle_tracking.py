"""Particle tracking against trackpy, its speed, real beads, the papers' claims, and a survey of trackers.

Movies have the thesis's medium density in a quarter of its field and half its frames, unless --full is given.
The beads are sample_data/bulk_water of github.com/soft-matter/trackpy-examples, as $VTL_DATA/bulk_water.
"""

import argparse
import math
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from paper_claims import paper_claims
from trackpy_peer import best_trackpy, trackpy

from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.evaluate.particles import particle_scores
from napari_vtl.evaluate.scores import score
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.projects.presets import load_preset
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Origin
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.run import segment_and_track
from napari_vtl.segment.find_cells import find_cells
from napari_vtl.simulate.particles import particle_scenario, simulate_particles
from napari_vtl.simulate.scenarios import simulate
from napari_vtl.trackers.registry import TRACKERS, run_tracker

SEED = 2012
LEAD, MOST_SECONDS = 0.05, 30
THESIS_BETA = {  # Table 4.1 at medium density, for SNR 2 and 4, on the challenge's own movies
    "vesicle": (0.52, 0.58),
    "microtubule": (0.41, 0.59),
    "receptor": (0.45, 0.72),
    "virus": (0.68, 0.72),
}
BEAD_MICRONS, BEAD_RATE, BEAD_THEORY = 0.351, 24, 1.66  # per pixel, frames per second, µm²/s
BEAD_SHORTEST, BEAD_LAGS = 25, 100  # frames, as in trackpy's own analysis of this movie


def film(name, snr, side=256, frames=50, density="medium", **changes):
    """A scenario in a smaller field with the same density, rendered in advance."""
    particles = particle_scenario(name, density, snr)
    smaller = {
        "shape": (*particles.shape[:-2], side, side),
        "count": round(particles.count * (side / 512) ** 2),
    }
    movie, truth = simulate_particles(replace(particles, frame_count=frames, **(smaller | changes)), SEED)
    return Movie.from_array(np.stack(list(movie)), spacing=movie.grid.spacing), truth


def against_trackpy(full):
    print(f"{'Scenario':13}{'SNR':>4}{'α':>7}{'β':>7}{'RMSE':>7}{'thesis β':>10}{'trackpy β':>11}  with")
    leads = []
    for name, thesis in THESIS_BETA.items():
        for snr, published in zip((2, 4), thesis, strict=True):
            movie, truth = film(name, snr, *((512, 100) if full else (128, 40) if name == "virus" else ()))
            ours = particle_scores(segment_and_track(movie, load_preset(name), Job()).lineage, truth)
            line = (
                f"{name:13}{snr:4}{ours['alpha']:7.3f}{ours['beta']:7.3f}{ours['RMSE']:7.2f}{published:10.2f}"
            )
            if movie.grid.ndim == 2:
                theirs, options = best_trackpy(movie, truth)
                leads.append(ours["beta"] - theirs["beta"])
                line += f"{theirs['beta']:11.3f}  " + " ".join(f"{key}={options[key]}" for key in options)
            print(line, flush=True)
    return {f"β leads trackpy's by at least {min(leads):.3f} (target {LEAD})": min(leads) >= LEAD}


def speed(full):
    settings = load_preset("receptor")  # switching motion is the slowest
    segment_and_track(film("receptor", 4, 64, 5)[0], settings, Job())  # compile
    movie, job = film("receptor", 4, 512, 100)[0], Job()
    start, cpu = time.perf_counter(), time.process_time()
    segment_and_track(movie, settings, job)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    print(f"512 × 512, 100 frames, 500 receptors: {seconds:.1f} s on {job.workers} cores, {cpu:.1f} s of CPU")
    return {f"From pixels to tracks in {seconds:.0f} s (target {MOST_SECONDS})": seconds < MOST_SECONDS}


def beads(full):
    folder = Path(os.environ.get("VTL_DATA", "")) / "bulk_water"
    if "VTL_DATA" not in os.environ or not folder.is_dir():
        print("The beads were not measured: there is no $VTL_DATA/bulk_water.")
        return {}
    lineage = segment_and_track(open_movie(folder, channel=0), load_preset("vesicle"), Job()).lineage
    cells = lineage.select()
    cells = cells[lineage.nodes["origin"][cells] == Origin.FOUND]
    table = pd.DataFrame(lineage.positions(cells), columns=["y", "x"])
    table = table.assign(frame=lineage.frame[cells], particle=lineage.track[cells])
    table = table[table.groupby("particle")["frame"].transform("size") >= BEAD_SHORTEST]
    table = trackpy.subtract_drift(table, trackpy.compute_drift(table)).reset_index(drop=True)
    squares = trackpy.emsd(table, BEAD_MICRONS, BEAD_RATE, max_lagtime=BEAD_LAGS)
    power, log_factor = np.polyfit(np.log(squares.index), np.log(squares), 1)
    factor = math.exp(log_factor)
    print(f"Beads: {table['particle'].nunique():,} tracks, A = {factor:.3f} µm²/s, n = {power:.3f}")
    holds = abs(factor / BEAD_THEORY - 1) <= 0.1 and abs(power - 1) <= 0.1
    return {f"Beads have A = {factor:.2f} (theory {BEAD_THEORY}) and n = {power:.2f}": holds}


def claims(full):
    movie, truth = film("microtubule", 4)
    settings = load_preset("microtubule")
    spots = find_cells(movie, settings, Job())
    plain = settings.changed({"tracker": "viterbi", "link.divisions": False})
    ours, viterbi = (
        particle_scores(run_tracker(spots, movie, s, Job()), truth)["beta"] for s in (settings, plain)
    )
    print(f"Directed motion: β {ours:.3f} with GM-PHD, {viterbi:.3f} with plain Viterbi on the same spots")

    swaps = {}
    for name, noise in (("Shi's", {"acceleration": math.sqrt(60), "max_step": 20.0}), ("measured", {})):
        for constraints in (False, True):
            values = {
                f"particle_phd.{key}": value for key, value in (noise | {"constraints": constraints}).items()
            }
            lineage = run_tracker(spots, movie, settings.changed({"tracker": "particle-phd"} | values), Job())
            swaps[name, constraints] = identity_swaps(lineage, truth)
        print(f"Swaps with {name} process noise: {swaps[name, False]} free, {swaps[name, True]} constrained")
    return {
        "GM-PHD beats plain Viterbi on directed motion": ours > viterbi,
        "Shi's constraints cut identity swaps at crossings": swaps["Shi's", True] < swaps["Shi's", False],
    } | paper_claims()


def identity_swaps(result, truth):
    """How often a track leaves a particle that goes on, for another."""
    true_of = match_nodes(result, truth, max_distance=3).true_of
    nodes = np.flatnonzero(true_of != NO_NODE)
    nodes = nodes[np.lexsort((result.frame[nodes], result.track[nodes]))]
    true, goes_on = true_of[nodes], np.isin(true_of[nodes], truth.predecessor)
    return int(np.sum((np.diff(result.track[nodes]) == 0) & (np.diff(truth.track[true]) != 0) & goes_on[:-1]))


def survey(full):
    """Each tracker with its defaults, on the same detections. Particles get β, and nuclei TRA."""
    spots = Settings().changed({"segment.method": "spots"})
    movies = {
        name: (*simulate(name, SEED, Job()), Settings().changed({"segment.method": "bandpass"}))
        for name in ("nuclei-2d", "nuclei-3d")
    }
    movies |= {name: (*film(name, 4, 192, 30), spots) for name in ("vesicle", "microtubule", "receptor")}
    faint = {"count": 3, "death_rate": 0.0, "step": 0.7, "width": 1.2}
    movies["3 at SNR 1"] = (*film("vesicle", 1, 96, 50, **faint), spots)
    print(f"{'Movie':14}" + "".join(f"{name:>14}" for name in TRACKERS))
    for name, (movie, truth, settings) in movies.items():
        detections, line = find_cells(movie, settings, Job()), f"{name:14}"
        for tracker in TRACKERS:
            try:
                result = run_tracker(detections, movie, settings.changed({"tracker": tracker}), Job())
            except VtlError:  # it needs outlines, or cannot do 3D
                line += f"{'–':>14}"
                continue
            if truth.detections.has_outlines:
                line += f"{score(result, tracks=truth)['TRA']:14.3f}"
            else:
                line += f"{particle_scores(result, truth)['beta']:14.3f}"
        print(line, flush=True)
    return {}


PARTS = {"trackpy": against_trackpy, "speed": speed, "beads": beads, "claims": claims, "survey": survey}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="exit with an error if a target is missed")
    parser.add_argument("--full", action="store_true", help="compare with trackpy on 512 × 512 × 100")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), help="run these parts")
    arguments, targets = parser.parse_args(), {}
    for part in arguments.only:
        targets |= PARTS[part](arguments.full)
        print(flush=True)
    for target, holds in targets.items():
        print(f"{'met   ' if holds else 'MISSED'} {target}")
    print(f"{sum(targets.values())} of {len(targets)} targets and claims are met")
    if arguments.check and not all(targets.values()):
        sys.exit(1)


if __name__ == "__main__":
    main()
