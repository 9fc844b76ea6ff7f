"""Fit the weights of `review/mistake_odds.py`, and say how well they carry over to other movies.

Each kind of decision is a logistic regression on its clues. The tracks are our own and LapTrack's, on every
movie that VTL_DATA has. `--check` fails if a kind's held-out area under the ROC curve is under 0.75.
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
from napari_vtl.review.doubts import NO_RIVAL, best_rivals, clues_of_decisions
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.problem import Problem
from napari_vtl.review.spreading import clues_of_staying_one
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
LEAST_AUC = 0.75
ALL = slice(None)


def examples(lineage, evidence, judge):
    """Each kind of decision with its clues, whether each decision is wrong, and which of them are known."""
    tracks = np.unique(lineage.track[evidence.nodes])
    is_false = np.append(judge.counted & (judge.true_count == 0), False)
    pairs = Stretches.of_pairs(lineage, evidence.pairs_of(lineage, tracks))
    traits = evidence.traits_together(pairs.both)
    clues, share = miscounts.clues_of_pairs(lineage, pairs, traits), pairs.mean(traits["shared"]) >= 0.5
    false_pair = pairs.mean(is_false[pairs.both].any(axis=0)) > 0
    yield "sharing", clues, false_pair, share
    yield "touching", clues, false_pair, ~share
    for number in np.flatnonzero(false_pair):
        yield from _staying_one(lineage, evidence, judge, pairs.take(pairs.stretch == number))

    alone = miscounts.lone_tracks(lineage, tracks)
    traits = evidence.traits_of(evidence.rows(lineage, alone.node))
    false_track = alone.mean(is_false[alone.node]) > 0.5
    yield "track", miscounts.clues_of_tracks(lineage, alone, traits), false_track, ALL
    yield "cluster", miscounts.clues_of_clusters(alone, traits), judge.true_count[alone.node] > 1, ALL

    # What goes wrong within a false stretch is that stretch's mistake.
    explained = np.zeros(len(lineage) + 1, bool)
    explained[alone.node[false_track[alone.stretch]]] = True
    explained[pairs.both] |= is_false[pairs.both]
    yield from _decisions(lineage, evidence, judge, explained)


def _staying_one(lineage, evidence, judge, stretch):
    """From the first, middle and last frame in which a pair is one cell."""
    is_one = judge.true_count[stretch.both].sum(axis=0) <= 1
    ones = np.flatnonzero(is_one)
    for entry in {*ones[:1], *ones[len(ones) // 2 :][:1], *ones[-1:]}:
        for step in (-1, 1):
            onward, clues = clues_of_staying_one(lineage, evidence, stretch, stretch.both[:, [entry]], step)
            yield "staying one", clues, is_one[onward], ALL


def _decisions(lineage, evidence, judge, explained):
    wrong, known = np.zeros((2, 3, len(lineage) + 1), bool)
    wrong[About.ARRIVAL, judge.wrong] = True
    wrong[About.DEPARTURE, [judge.actual[judge.wrong], judge.wanted[judge.wrong]]] = True
    wrong[About.COUNT, :-1] = judge.is_miscounted(np.arange(len(lineage))) & (judge.true_count == 0)
    known[About.ARRIVAL, :-1] = (judge.wanted != UNKNOWN) & ~explained[judge.actual]
    known[About.DEPARTURE, :-1] = judge.true_count == 1
    known[About.COUNT] = ~explained

    problem = Problem(lineage, evidence)
    decisions = decisions_of(lineage, problem)
    lead, key = best_rivals(problem, decisions)
    # A question is about its whole mistake: all the decisions with the same best rival.
    wrong, known, rivalled = wrong[:, problem.nodes], known[:, problem.nodes], lead > NO_RIVAL
    wrong[: About.COUNT] |= (rivalled & np.isin(key, key[rivalled & wrong & known]))[: About.COUNT]
    for kind, chosen, clues in clues_of_decisions(lineage, evidence, problem, decisions, lead):
        yield kind, clues, wrong[chosen], known[chosen]


def gather(results):
    """A table for each kind. `results` has a name, a lineage, its evidence and its truth for each movie."""
    tables = defaultdict(list)
    for name, lineage, evidence, truth in results:
        parts = defaultdict(list)
        for kind, clues, wrong, known in examples(lineage, evidence, Judge(lineage, truth)):
            parts[kind].append(pd.DataFrame(clues, dtype=float).assign(wrong=wrong)[known])
        for kind, table in zip(parts, map(pd.concat, parts.values()), strict=True):
            say = min(1, FULL_SAY / max(table["wrong"].sum(), 1)) ** 0.7
            tables[kind].append(table.assign(movie=name.split()[0], say=say))
    return {kind: pd.concat(parts, ignore_index=True) for kind, parts in tables.items()}


def fit(table):
    clues = table.drop(columns=["wrong", "movie", "say"])
    scale = clues.std().clip(lower=1e-6)
    model = LogisticRegression(C=0.5, solver="newton-cholesky").fit(
        clues / scale, table["wrong"], table["say"]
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
