"""Fit the weights in `review/weights.json`, and say how well they carry over to other movies.

Each kind of doubt is a small network on its clues, and so is the choice among fixes. The movies are
those of `review_movies.py`. `--check` fails if a kind's held-out area under the ROC curve is under 0.75.
"""

import argparse
import os
import sys
import tempfile
import zlib
from collections import defaultdict
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pandas as pd
from guided_correction import outcome
from mistakes import MISSED, Judge
from review_movies import LIFELIKE, examples
from sklearn.metrics import roc_auc_score
from small_network import fit, of_chances, of_choices, of_counts

from napari_vtl.correct.editor import Editor
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.model.project import Project
from napari_vtl.review import miscounts
from napari_vtl.review.assessment import Assessment
from napari_vtl.review.bridges import is_bridge, seen_before
from napari_vtl.review.decisions import About, Decisions, Question, decisions_of
from napari_vtl.review.doubts import best_rivals, clues_of_decisions
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.fixes.choosing import all_fixes
from napari_vtl.review.fixes.surroundings import Surroundings
from napari_vtl.review.mistake_odds import WEIGHTS, WEIGHTS_FILE
from napari_vtl.review.problem import Problem
from napari_vtl.review.queue import KEYS, Review
from napari_vtl.review.spreading import clues_of_staying_one
from napari_vtl.review.stretches import Stretches
from napari_vtl.review.unseen import clues_of_unseen, find_unseen
from napari_vtl.trackers.registry import run_tracker

LAPTRACK_RADIUS = {"fast network": 25, "phase damaged": 10, "epidermis clean": 20}
LAPTRACK_RADIUS |= {f"lifelike-{seed} network": 15 for seed in LIFELIKE[1::10]}
FULL_SAY = 20  # mistakes of one kind, beyond which a movie's examples count for less
FIXED_QUESTIONS = 25  # of each result, whose fixes are all tried
MOST_RIGHT = 500  # examples of a kind from one result, about, in which nothing is wrong
LEAST_AUC = 0.75
ALL = slice(None)


class Result(NamedTuple):
    name: str
    lineage: Lineage
    evidence: Evidence
    judge: Judge

    @property
    def movie(self):
        return self.name.split()[0]

    def counts(self):
        """For each node and then for NO_NODE: is it false, and does it hold several cells?"""
        inside = self.judge.is_inside(self.lineage, np.arange(len(self.lineage)))
        return (
            np.append(inside & wrong, False) for wrong in (self.judge.is_false, self.judge.true_count > 1)
        )

    def on_missed_cells(self, frames, positions):
        """Mark the places that are within half a diameter of a true cell that has no outline."""
        judge, truth = self.judge, self.judge.truth
        missed = np.flatnonzero(judge.true_fault == MISSED)
        missed = judge.where(truth, missed[judge.is_inside(truth, missed)])
        places = judge.places(frames, positions)
        return np.array([(np.linalg.norm(missed - place, axis=1) < 0.5).any() for place in places], bool)


def outline_examples(result):
    """Each kind with its clues, whether each of its examples is wrong, and which of them are known."""
    nodes, (is_false, is_fused) = result.evidence.nodes, result.counts()
    clues, known = result.evidence.clues_of_outlines(), result.lineage.nodes["kind"][nodes] == Kind.CELL
    yield "no cell", clues, is_false[nodes], known
    yield "two cells", clues, is_fused[nodes], known


def doubt_examples(result):
    _, lineage, evidence, _ = result
    tracks, (is_false, is_fused) = np.unique(lineage.track[evidence.nodes]), result.counts()
    pairs = Stretches.of_pairs(lineage, evidence.pairs_of(lineage, tracks))
    traits = evidence.traits_together(pairs.both)
    clues, share = miscounts.clues_of_pairs(lineage, pairs, traits), pairs.mean(traits["shared"]) >= 0.5
    false_pair = pairs.mean(is_false[pairs.both].any(axis=0)) > 0.5
    yield "sharing", clues, false_pair, share
    yield "touching", clues, false_pair, ~share
    for number in np.flatnonzero(pairs.mean(is_false[pairs.both].any(axis=0)) > 0)[:30]:
        yield from _staying_one(result, pairs.take(pairs.stretch == number))

    for question, kind in miscounts.STRETCH_KINDS.items():
        stretches, clues, _ = miscounts.clues_of_stretches(lineage, evidence, tracks, question)
        nodes = stretches.node
        if question == Question.ASIDE:
            wrong = result.on_missed_cells(lineage.frame[nodes], lineage.positions(nodes))
        else:
            wrong = (is_fused if question == Question.CLUSTER else is_false)[nodes]
        least = 0.5 if question in (Question.TRACK, Question.ASIDE) else 0
        yield kind, clues, stretches.mean(wrong) > least, ALL

    if unseen := find_unseen(lineage, evidence, Job()):
        frames, positions = zip(*(found.shown[:2] for found in unseen), strict=True)
        yield "unseen", clues_of_unseen(unseen), result.on_missed_cells(frames, positions), ALL
    yield from _decisions(result)


def _staying_one(result, stretch):
    """From the first, middle and last frame in which a pair is one cell."""
    _, lineage, evidence, judge = result
    is_one = judge.true_count[stretch.both].sum(axis=0) == 1
    ones = np.flatnonzero(is_one)
    for entry in {*ones[:1], *ones[len(ones) // 2 :][:1], *ones[-1:]}:
        for step in (-1, 1):
            onward, clues = clues_of_staying_one(lineage, evidence, stretch, stretch.both[:, [entry]], step)
            yield "staying one", clues, is_one[onward], ALL


def _decisions(result):
    """A decision is wrong if a cell comes from elsewhere or goes elsewhere, or its count changes there."""
    _, lineage, evidence, judge = result
    nodes, truth, (is_false, is_fused) = np.arange(len(lineage)), judge.truth, result.counts()
    count = np.append(np.minimum(judge.true_count, 2), 1)
    true = np.flatnonzero(judge.result_of != NO_NODE)
    comes_from = np.append(judge.result_of, NO_NODE)[truth.predecessor]
    is_lost = (comes_from == NO_NODE) & (truth.predecessor != NO_NODE)
    strays = true[(comes_from[true] != lineage.predecessor[judge.result_of[true]]) | is_lost[true]]
    wrong = np.zeros((2, len(lineage) + 1), bool)
    wrong[About.ARRIVAL, judge.result_of[strays]] = True
    wrong[About.ARRIVAL, :-1] |= count[:-1] != count[lineage.predecessor]
    for bridge in nodes[is_bridge(lineage, nodes)][np.argsort(lineage.frame[is_bridge(lineage, nodes)])]:
        wrong[About.ARRIVAL, :-1] |= (lineage.predecessor == bridge) & wrong[About.ARRIVAL, bridge]
    earlier, arrives_wrongly = seen_before(lineage, nodes), wrong[About.ARRIVAL, :-1]
    wrong[About.DEPARTURE, earlier[arrives_wrongly]] = True
    goes_astray = comes_from[np.concatenate([strays, np.flatnonzero(judge.result_of == NO_NODE)])]
    wrong[About.DEPARTURE, goes_astray] = True
    wrong[About.DEPARTURE] |= is_fused
    wrong |= is_false
    wrong[About.ARRIVAL, :-1] |= np.isin(earlier, goes_astray[goes_astray != NO_NODE])  # a sister is lost
    wrong[:, :-1] &= judge.is_inside(lineage, nodes)

    problem = Problem(lineage, evidence)
    decisions = Decisions(*(rows[: About.COUNT] for rows in decisions_of(lineage, problem)))
    lead, _ = best_rivals(problem, decisions)
    # A plain link to or from a miscounted cell is that stretch's mistake.
    is_miscounted = (count != 1)[problem.nodes] | (count != 1)[earlier[problem.nodes]]
    for kind, chosen, clues in clues_of_decisions(lineage, evidence, problem, decisions, lead):
        yield kind, clues, wrong[:, problem.nodes][chosen], ~is_miscounted[chosen[1]] | (kind != "link")


def fix_examples(result, assessment):
    """For some of the questions that are about a mistake: which of their fixes mend it?"""
    _, lineage, evidence, judge = result
    mistakes, rows = judge.mistakes(), assessment.queue[: 2 * judge.mistakes().count]
    near = mistakes.near(judge.places(rows["frame"], rows["position"]))
    real = np.flatnonzero([len(numbers) for numbers in near])
    with Editor(Project(lineage=lineage)) as editor:
        review, around = Review(editor, assessment), Surroundings(lineage, evidence, assessment.doubts)
        for place in np.random.default_rng(0).permutation(real)[:FIXED_QUESTIONS]:
            fixes = all_fixes(around, review.doubt_of(rows[place]))
            after = [outcome(review, judge, fix) if _may_help(judge, fix) else judge for fix in fixes]
            gain = np.array([judge.aogm - other.aogm for other in after])
            mends = [any(other.has_mended(mistakes, number) for number in near[place]) for other in after]
            if gain.max(initial=0) > 0:
                right = (gain > 0) & mends if np.any((gain > 0) & mends) else gain == gain.max()
                kinds = np.array([fix.kind for fix in fixes])
                if right[kinds == "one cell"].any():  # the AOGM does not mind if half a cell is dropped
                    right &= ~np.isin(kinds, ("no cell", "rival", "hidden"))
                yield pd.DataFrame([fix.clues for fix in fixes], dtype=float).fillna(0), right
        editor.close(discard=True)


def _may_help(judge, fix):
    """Trying a fix is slow, and needless if most of what it would split or drop is right as it is."""
    hosts = [host for passage in fix.passages for host in passage.hosts]
    pieces = [[node] for node in fix.rewiring.dropped] + [list(pair) for pair in fix.rewiring.merged]
    needed = [judge.true_count[host] > 1 for host in hosts] + [
        judge.is_false[nodes].any() for nodes in pieces
    ]
    return not needed or np.mean(needed) >= 0.5


def queue_examples(result, assessment):
    """How many mistakes does a question lead to that no likelier one does?

    Those that no question leads to are shared among all, so that the sum counts them too.
    """
    (rows, clues), mistakes = assessment.asked(), result.judge.mistakes()
    first = np.full(mistakes.count, len(rows))
    near = mistakes.near(result.judge.places(rows["frame"], rows["position"])) if mistakes.count else []
    for row, numbers in enumerate(near):
        first[numbers] = np.minimum(first[numbers], row)
    found = np.bincount(first, minlength=len(rows) + 1)
    chance = rows["probability"]
    yield "mistakes", clues, found[:-1] + found[-1] * chance / chance.sum(), ALL


def gather(results, found):
    """A table for each kind. `found` has the examples of each result."""
    tables, random = defaultdict(list), np.random.default_rng(0)
    for result, own in zip(results, found, strict=True):
        parts = defaultdict(list)
        for kind, clues, wrong, known in own:
            parts[kind].append(pd.DataFrame(clues, dtype=np.float32).assign(wrong=np.float32(wrong))[known])
        for kind, table in zip(parts, map(pd.concat, parts.values()), strict=True):
            say = min(1, FULL_SAY / max(table["wrong"].sum(), 1)) ** 0.5
            kept = np.where(table["wrong"], 1, min(1, MOST_RIGHT / max(len(table), 1)))
            table = table.assign(movie=result.movie, say=say / kept)
            tables[kind].append(table[random.random(len(table)) < kept])
    return {kind: pd.concat(parts, ignore_index=True).fillna(0) for kind, parts in tables.items()}


def is_held_out(movies):
    return np.array([zlib.crc32(movie.encode()) % 5 == 0 for movie in movies])


def learn(tables):
    """Set the weights, and return each kind's area under the curve on movies that were left out."""
    areas = {}
    for kind, table in tables.items():
        clues = table.drop(columns=["wrong", "movie", "say"])
        wrong, say = table[["wrong", "say"]].to_numpy().T
        loss, out = of_counts if kind == "mistakes" else of_chances, is_held_out(table["movie"])
        WEIGHTS[kind] = fit(clues, loss(wrong, say))
        if loss is of_chances:
            odds = fit(clues[~out], loss(wrong[~out], say[~out]), 1).log_odds(clues[out].to_numpy())
            areas[kind] = roc_auc_score(wrong[out], odds, sample_weight=say[out])
            print(f"    {kind}: {wrong.sum():,.0f} wrong; held out {areas[kind]:.2f}", flush=True)
    return areas


def learn_fixes(results, found):
    """`found` has, for each result, the clues of each question's fixes and which are right."""
    tables, right = zip(*(example for own in found for example in own), strict=True)
    table, right = pd.concat(tables).fillna(0).sort_index(axis=1), np.concatenate(right)
    question = np.repeat(np.arange(len(tables)), [len(own) for own in tables])
    out = np.repeat(is_held_out(result.movie for result in results), [len(own) for own in found])[question]
    loss = of_choices(right[~out], np.unique(question[~out], return_inverse=True)[1])
    odds = pd.Series(fit(table[~out], loss, 1).log_odds(table.to_numpy()))
    rank = (-odds).groupby(question).rank(method="first")[right & out].groupby(question[right & out]).min()
    print(f"    fix: {len(tables):,} questions; held out, a key has it in {np.mean(rank <= KEYS):.0%}")
    WEIGHTS["fix"] = fit(table, of_choices(right, question))


def learn_doubts(results):
    """In three rounds, since the odds of one are clues in the next. Returns the assessments too."""
    areas = learn(gather(results, map(outline_examples, results)))
    for result in results:
        result.evidence.weigh_outlines()
    areas |= learn(gather(results, map(doubt_examples, results)))
    assessments = [Assessment(result.lineage, result.evidence, Job()) for result in results]
    return areas | learn(gather(results, map(queue_examples, results, assessments))), assessments


def write_weights():
    """A line for each clue."""

    def lines(weights):
        rows = zip(
            [*weights.clues, "(always)", "(out of the hidden layer)"],
            [*weights.of_clues, weights.of_hidden],
            strict=True,
        )
        return ",\n".join(f'  "{name}": [{",".join(f"{value:.3f}" for value in row)}]' for name, row in rows)

    kinds = ",\n".join(f' "{kind}": {{\n{lines(weights)}\n }}' for kind, weights in WEIGHTS.items())
    WEIGHTS_FILE.write_text(f"{{\n{kinds}\n}}\n", encoding="utf-8")


def results_of(example):
    from laptrack_peer import predecessors

    name, detections, movie, truth, settings = example
    lineages = [run_tracker(deepcopy(detections), movie, settings, Job())]
    if name in LAPTRACK_RADIUS:
        found = detections.found()
        earlier = predecessors(found.frame, found.position, LAPTRACK_RADIUS[name])
        lineages.append(Lineage.from_links(found, np.arange(len(found)), earlier))
    for lineage in lineages:
        judge = Judge(lineage, truth, settings.segment.edge_margin)
        yield Result(name, lineage, Evidence(lineage, movie, settings, Job()), judge)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="replace the weights that napari-vtl uses")
    parser.add_argument("--check", action="store_true", help="exit with an error if the target is missed")
    arguments = parser.parse_args()
    results = [result for example in examples() for result in results_of(example)]
    areas, assessments = learn_doubts(results)
    learn_fixes(results, [list(found) for found in map(fix_examples, results, assessments)])
    lowest = min(areas.values())
    if arguments.write:
        write_weights()
    print(f"The lowest held-out area under the ROC curve is {lowest:.2f} (target {LEAST_AUC})")
    sys.exit(arguments.check and lowest < LEAST_AUC)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as recovery:
        os.environ["VTL_RECOVERY"] = recovery
        main()
