"""Fit the weights in `review/weights.json`, and say how well they carry over to other movies.

Each kind of doubt is a logistic regression on its clues, and so is the choice among fixes. The movies are
those of `review_movies.py`. `--check` fails if a kind's held-out area under the ROC curve is under 0.75.
"""

import argparse
import json
import os
import sys
import tempfile
from collections import defaultdict
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import pandas as pd
from guided_correction import outcome
from mistakes import MISSED, Judge
from review_movies import examples
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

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
from napari_vtl.review.outline_odds import clues_of_no_cell, clues_of_two_cells
from napari_vtl.review.problem import Problem
from napari_vtl.review.queue import KEYS, Review
from napari_vtl.review.spreading import clues_of_staying_one
from napari_vtl.review.stretches import Stretches
from napari_vtl.review.unseen import clues_of_unseen, find_unseen
from napari_vtl.trackers.registry import run_tracker

LAPTRACK_RADIUS = {"fast network": 25, "phase damaged": 10, "epidermis clean": 20}
FULL_SAY = 20  # mistakes of one kind, beyond which a movie's examples count for less
FIXED_QUESTIONS = 25  # of each result, whose fixes are all tried
CAUTION = 6.0  # the cost of a large weight, in the choice among fixes
LEAST_AUC = 0.75
ALL = slice(None)


class Result(NamedTuple):
    name: str
    lineage: Lineage
    evidence: Evidence
    judge: Judge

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
    traits, known = (
        result.evidence.traits_of(np.arange(len(nodes))),
        result.lineage.nodes["kind"][nodes] == Kind.CELL,
    )
    yield "no cell", clues_of_no_cell(traits), is_false[nodes], known
    yield "two cells", clues_of_two_cells(traits), is_fused[nodes], known


def doubt_examples(result):
    _, lineage, evidence, _ = result
    tracks, (is_false, is_fused) = np.unique(lineage.track[evidence.nodes]), result.counts()
    pairs = Stretches.of_pairs(lineage, evidence.pairs_of(lineage, tracks))
    traits = evidence.traits_together(pairs.both)
    clues, share = miscounts.clues_of_pairs(lineage, pairs, traits), pairs.mean(traits["shared"]) >= 0.5
    false_pair = pairs.mean(is_false[pairs.both].any(axis=0)) > 0.5
    yield "sharing", clues, false_pair, share
    yield "touching", clues, false_pair, ~share
    for number in np.flatnonzero(pairs.mean(is_false[pairs.both].any(axis=0)) > 0)[:40]:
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
                right = (gain == gain.max()) | ((gain > 0.5 * gain.max()) & mends)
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


def mistakes_for_each_question(results, assessments):
    """How many mistakes a kind of question stands for, over the sum of those questions' chances.

    A mistake is shared among the questions that lead to it, and those that none leads to among all.
    """
    found, expected, unasked = np.ones(len(Question)), np.ones(len(Question)), 0.0
    for (_, _, _, judge), assessment in zip(results, assessments, strict=True):
        mistakes, rows = judge.mistakes(), assessment.queue
        near, say = (
            mistakes.near(judge.places(rows["frame"], rows["position"])),
            min(1, FULL_SAY / max(mistakes.count, 1)),
        )
        row = np.repeat(np.arange(len(rows)), [len(numbers) for numbers in near])
        mistake, chance = np.concatenate([np.zeros(0, int), *near]), rows["probability"][row]
        claimed = np.bincount(mistake, chance, mistakes.count)
        found += say * np.bincount(rows["question"][row], chance / claimed[mistake], len(Question))
        expected += say * np.bincount(rows["question"], rows["probability"], len(Question))
        unasked += say * np.sum(claimed == 0)
    each = found / expected * (1 + unasked / found.sum())
    return {question.name.lower(): round(float(each[question]), 2) for question in Question}


def gather(results, found):
    """A table for each kind. `found` has the examples of each result."""
    tables = defaultdict(list)
    for result, own in zip(results, found, strict=True):
        parts = defaultdict(list)
        for kind, clues, wrong, known in own:
            parts[kind].append(pd.DataFrame(clues, dtype=float).assign(wrong=wrong)[known])
        for kind, table in zip(parts, map(pd.concat, parts.values()), strict=True):
            say = min(1, FULL_SAY / max(table["wrong"].sum(), 1)) ** 0.5
            tables[kind].append(table.assign(movie=result.name.split()[0], say=say))
    return {kind: pd.concat(parts, ignore_index=True).fillna(0) for kind, parts in tables.items()}


def fit(table):
    clues = table.drop(columns=["wrong", "movie", "say"])
    scale = clues.std().clip(lower=0.15)  # so that a rare clue does not get a wild weight
    model = LogisticRegression(C=0.3, solver="newton-cholesky")
    model.fit(clues / scale, table["wrong"].astype(bool), table["say"])
    return model.intercept_[0], model.coef_[0] / scale


def learn(tables):
    """Set the weights, and return each kind's area under the curve on movies that were left out."""
    areas = {}
    for kind, table in tables.items():
        held_out, fold = pd.Series(0.0, table.index), table["movie"].astype("category").cat.codes % 4
        for number, own in table.groupby(fold):
            base, weights = fit(table[fold != number])
            held_out[own.index] = base + own[weights.index] @ weights
        areas[kind] = roc_auc_score(table["wrong"].astype(bool), held_out, sample_weight=table["say"])
        base, weights = fit(table)
        WEIGHTS[kind] = {name: round(float(weight), 2) for name, weight in {"base": base, **weights}.items()}
        print(
            f"    {kind}: {table['wrong'].sum():,} of {len(table):,}; held out {areas[kind]:.2f}", flush=True
        )
    return areas


def fit_choices(clues, question, right):
    """Weights by which, in a softmax over each question's fixes, the right ones get the most."""
    scale = clues.std(axis=0).clip(min=0.5)
    clues = clues / scale

    def loss(weights):
        odds = np.exp((clues @ weights).clip(-30, 30))
        of_all, of_right = np.bincount(question, odds), np.bincount(question, odds * right)
        slope = clues.T @ (odds / of_all[question] - odds * right / of_right[question])
        return np.log(of_all / of_right).sum() + CAUTION * weights @ weights, slope + 2 * CAUTION * weights

    return minimize(loss, np.zeros(len(scale)), jac=True, method="L-BFGS-B").x / scale


def learn_fixes(found):
    """`found` has, for each result, the clues of each question's fixes and which are right."""
    tables, right = zip(*(example for own in found for example in own), strict=True)
    table, right = pd.concat(tables).fillna(0), np.concatenate(right)
    question = np.repeat(np.arange(len(tables)), [len(own) for own in tables])
    fold = np.repeat(np.arange(len(found)) % 4, [len(own) for own in found])[question]
    clues, held_out = table.to_numpy(), np.zeros(len(table))
    for number in range(4):
        rest = fold != number
        weights = fit_choices(clues[rest], np.unique(question[rest], return_inverse=True)[1], right[rest])
        held_out[~rest] = clues[~rest] @ weights
    rank = pd.Series(-held_out).groupby(question).rank(method="first")[right].groupby(question[right]).min()
    print(f"    fix: in {len(tables):,} questions, held out, a key has it in {np.mean(rank <= KEYS):.0%}")
    weights = dict(zip(table.columns, fit_choices(clues, question, right).round(2).tolist(), strict=True))
    WEIGHTS["fix"] = {"base": 0.0, **dict(sorted(weights.items()))}


def learn_all(results):
    """In three rounds, since the odds of one are clues in the next."""
    areas = learn(gather(results, map(outline_examples, results)))
    for result in results:
        result.evidence.weigh_outlines()
    areas |= learn(gather(results, map(doubt_examples, results)))
    assessments = [Assessment(result.lineage, result.evidence, Job()) for result in results]
    WEIGHTS["mistakes"] = mistakes_for_each_question(results, assessments)
    learn_fixes([list(found) for found in map(fix_examples, results, assessments)])
    return areas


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
    lowest = min(learn_all([result for example in examples() for result in results_of(example)]).values())
    if arguments.write:
        WEIGHTS_FILE.write_text(json.dumps(WEIGHTS, indent=1) + "\n", encoding="utf-8")
    print(f"The lowest held-out area under the ROC curve is {lowest:.2f} (target {LEAST_AUC})")
    sys.exit(arguments.check and lowest < LEAST_AUC)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as recovery:
        os.environ["VTL_RECOVERY"] = recovery
        main()
