"""Fit the weights of `review/signs.py`, and say how well they carry over to movies that they were not fitted to.

Each kind of decision is a logistic regression on its signs. The tracks are our own and LapTrack's, on every
movie that VTL_DATA has. `--check` fails if a kind's held-out area under the ROC curve is under 0.8.
"""

import argparse
import sys
from collections import defaultdict

import numpy as np
import pandas as pd
from judge import UNKNOWN, Judge
from linking_cases import cases
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.settings import Settings
from napari_vtl.review import miscounts
from napari_vtl.review.decisions import About, decisions_of
from napari_vtl.review.doubts import NO_RIVAL, best_rivals, signs_of_decisions
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.problem import Problem
from napari_vtl.review.stretches import Stretches
from napari_vtl.trackers.registry import run_tracker

MOVIES = [
    *(f"{movie} own" for movie in ("crowded-2d", "faint-2d", "HeLa", "GOWT1", "SIM+", "PSC")),
    *(f"{movie} damaged" for movie in ("HeLa", "GOWT1", "SIM+", "PSC", "DIC")),
    "epidermis clean",
    "c2c12 fifth",
]
LAPTRACK_RADIUS = {"HeLa damaged": 30, "SIM+ own": 30, "epidermis clean": 20}
FULL_SAY = 60  # mistakes of one kind, beyond which a movie's examples count for less
LEAST_AUC = 0.8


def examples(lineage, evidence, judge):
    """For each kind of decision, a table of its signs and whether it is wrong."""
    tracks = np.unique(lineage.track[evidence.nodes])
    pairs = Stretches.of_pairs(lineage, evidence.pairs_of(lineage, tracks))
    alone = miscounts.lone_tracks(lineage, tracks)
    traits = evidence.traits_of(evidence.rows(lineage, alone.node))
    is_false = judge.counted & (judge.true_count == 0)
    false_pair = pairs.mean(is_false[pairs.node] | is_false[pairs.mate]) > 0
    false_track = alone.mean(is_false[alone.node]) > 0.5
    signs, share = miscounts.signs_of_pairs(lineage, evidence, pairs), miscounts.mostly_share(lineage, pairs)
    yield "sharing", signs, false_pair, share
    yield "touching", signs, false_pair, ~share
    yield "track", miscounts.signs_of_tracks(lineage, alone, traits), false_track, slice(None)
    yield "cluster", miscounts.signs_of_clusters(alone, traits), judge.true_count[alone.node] > 1, slice(None)

    # What goes wrong within a false stretch is that stretch's mistake.
    explained = np.zeros(len(lineage) + 1, bool)
    explained[alone.node[false_track[alone.stretch]]] = True
    explained[np.concatenate([pairs.node, pairs.mate])] = is_false[np.concatenate([pairs.node, pairs.mate])]
    wrong, known = np.zeros((2, 3, len(lineage) + 1), bool)
    wrong[About.ARRIVAL, judge.wrong] = True
    wrong[About.DEPARTURE, judge.actual[judge.wrong]] = wrong[About.DEPARTURE, judge.wanted[judge.wrong]] = (
        True
    )
    wrong[About.COUNT, :-1] = judge.is_miscounted(np.arange(len(lineage))) & (judge.true_count == 0)
    known[:, :-1] = (
        (judge.wanted != UNKNOWN) & ~explained[judge.actual],
        judge.true_count == 1,
        ~explained[:-1],
    )

    problem = Problem(lineage, evidence)
    decisions = decisions_of(lineage, problem)
    lead, key = best_rivals(problem, decisions)
    # A question is about its whole mistake: all the decisions with the same best rival.
    wrong, known, rivalled = wrong[:, problem.nodes], known[:, problem.nodes], lead > NO_RIVAL
    wrong[: About.COUNT] |= (rivalled & np.isin(key, key[rivalled & wrong & known]))[: About.COUNT]
    for kind, chosen, signs in signs_of_decisions(lineage, evidence, problem, decisions, lead):
        yield kind, signs, wrong[chosen], known[chosen]


def gather(results):
    """`results` has a name, a lineage, its evidence and its truth for each tracked movie."""
    tables = defaultdict(list)
    for name, lineage, evidence, truth in results:
        for kind, signs, wrong, known in examples(lineage, evidence, Judge(lineage, truth)):
            table = pd.DataFrame(signs, dtype=float).assign(wrong=wrong, movie=name.split()[0])[known]
            tables[kind].append(table.assign(say=min(1, FULL_SAY / max(table["wrong"].sum(), 1)) ** 0.7))
    return {kind: pd.concat(parts, ignore_index=True) for kind, parts in tables.items()}


def fit(table):
    signs = table.drop(columns=["wrong", "movie", "say"])
    scale = signs.std().clip(lower=1e-6)
    model = LogisticRegression(C=0.5, solver="newton-cholesky").fit(
        signs / scale, table["wrong"], table["say"]
    )
    return model.intercept_[0], model.coef_[0] / scale


def report(tables):
    """Prints the weights, and returns the lowest held-out area under the curve."""
    areas = []
    for kind, table in tables.items():
        held_out = pd.Series(0.0, table.index)
        for movie, own in table.groupby("movie"):
            base, weights = fit(table[table["movie"] != movie])
            held_out[own.index] = base + own[weights.index] @ weights
        areas.append(roc_auc_score(table["wrong"], held_out, sample_weight=table["say"]))
        base, weights = fit(table)
        rounded = {name: round(float(weight), 2) for name, weight in {"base": base, **weights}.items()}
        print(f"    {kind!r}: {rounded},  # held out: {areas[-1]:.2f}")
    return min(areas)


def results():
    from laptrack_peer import predecessors

    for name, detections, movie, truth in cases(MOVIES):
        lineages = [run_tracker(detections.found(), movie, Settings(), Job())]
        if name in LAPTRACK_RADIUS:
            earlier = predecessors(detections.frame, detections.position, LAPTRACK_RADIUS[name])
            lineages.append(Lineage.from_links(detections, np.arange(len(detections)), earlier))
        for lineage in lineages:
            yield name, lineage, Evidence(lineage, movie, Settings().link, Job()), truth


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="exit with an error if the target is missed")
    check = parser.parse_args().check
    lowest = report(gather(results()))
    print(f"The lowest held-out area under the ROC curve is {lowest:.2f} (target {LEAST_AUC})")
    sys.exit(check and lowest < LEAST_AUC)
