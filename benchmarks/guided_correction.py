"""How well the review queue finds wrong links, how true its probabilities are, and what it saves.

A scripted corrector answers from the ground truth, through the calls that the widgets make. With VTL_DATA it
works on HeLa and PSC too. Name movies to run only those; `latency` is the run on a million cell-frames.
"""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from copy import deepcopy

import numpy as np
from judge import Judge
from linking_cases import cases

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.editor import Editor
from napari_vtl.evaluate.aogm import aogm_scores
from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.review.queue import Assessment, Review
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate_points
from napari_vtl.trackers.registry import run_tracker

MOVIES = [
    "crowded-2d own",
    "faint-2d own",
    "epidermis clean",
    "HeLa damaged",
    "HeLa own",
    "PSC damaged",
    "PSC own",
]
QUEUE_LENGTH = 0.05  # of the links
GOAL = 0.8  # of the wrong links
TARGET_MS = 300
MOST_TRIES = 3  # at one link: some need an outline mended, which the corrector cannot do


def judge_queue(lineage, assessment, judge):
    """The share of wrong links in a short queue, and the worst bin's error."""
    nodes, abouts = assessment.ranked()
    mistakes = assessment.doubts["mistake"].ravel()
    order = np.argsort(mistakes)
    items = assessment.doubts[nodes, abouts]
    spans = (mistakes[order].searchsorted(items["mistake"], side) for side in ("left", "right"))
    held, predicted, observed = set(), [], []
    length = QUEUE_LENGTH * len(lineage.links()[0])
    for place, (node, about, item, *span) in enumerate(zip(nodes, abouts, items, *spans, strict=True)):
        is_wrong, links = judge.verdict(node, about, item["question"], order[slice(*span)])
        if place < length:
            held.update(links.tolist())
        if is_wrong is not None:
            predicted.append(item["probability"])
            observed.append(is_wrong)
    predicted, observed = np.array(predicted), np.array(observed)
    bins = [np.minimum(predicted * 10, 9).astype(int) == tenth for tenth in range(10)]
    bins = [(predicted[inside].mean(), observed[inside].mean()) for inside in bins if inside.sum() >= 50]
    print("    predicted and observed:", *(f"{said:.2f} {seen:.2f};" for said, seen in bins))
    return len(held) / max(len(judge.wrong), 1), max((abs(said - seen) for said, seen in bins), default=0)


def mend(editor, judge, node, *, merges):
    """One gesture that is meant to put right the link to a node."""
    earlier, actual = int(judge.wanted[node]), int(judge.actual[node])
    try:
        if earlier == NO_NODE:
            editor.cut(node)
        elif len(daughters := np.flatnonzero(judge.wanted == earlier)) == 2:
            editor.set_daughters(earlier, *daughters.tolist(), replace=True)
        elif merges and judge.is_piece_of(actual, earlier):
            editor.merge(earlier, actual)  # it comes from the wrong half of a cell that was cut in two
        else:
            editor.link(earlier, node, replace=True)
    except Refusal as refusal:
        if refusal.repairs:
            editor.repair(refusal.repairs[0])
    judge.look()


def correct(lineage, assessment, truth, *, resolves, merges):
    """Work through the queue until most wrong links are gone. Returns the looks and edits, or None.

    It mends by hand, since the queue's alternatives are themselves solved for the neighbours.
    """
    with Editor(Project(lineage=deepcopy(lineage))) as editor:
        review = Review(editor, assessment._replace(doubts=assessment.doubts.copy()))
        review.resolves, judge = resolves, Judge(editor.lineage, truth)
        allowed, looks, edits = (1 - GOAL) * len(judge.wrong), 0, 0
        tries = Counter()
        while len(judge.wrong) > allowed and looks <= len(lineage) / 10 and (doubt := review.next()):
            looks, edits_before = looks + 1, edits
            mistakes = review.assessment.doubts["mistake"]
            members = np.flatnonzero(mistakes == mistakes[doubt.node, doubt.about])
            _, links = judge.verdict(doubt.node, doubt.about, doubt.question, members)
            for node in links.tolist():
                if judge.can_be_mended(node) and tries[node] < MOST_TRIES:
                    tries[node] += 1
                    mend(editor, judge, node, merges=merges)
                    edits += 1
            if edits == edits_before or review.next() == doubt:
                review.skip(doubt)  # accepting would pin what the truth may not be able to judge
        editor.close(discard=True)
    print(
        f"    re-solving {'on' if resolves else 'off'}: {looks:,} looks and {edits:,} edits",
        f"leave {len(judge.wrong)} wrong links and an AOGM of {aogm(editor.lineage, truth):,.0f}",
    )
    return (looks, edits) if len(judge.wrong) <= allowed else None


def aogm(lineage, truth):
    """It would show a corrector that got rid of wrong links by spoiling outlines."""
    return aogm_scores(match_nodes(lineage, truth))["AOGM"]


def measure(name, lineage, assessment, truth):
    """Prints the figures, and returns whether each target is met."""
    judge, links = Judge(lineage, truth), len(lineage.links()[0])
    print(f"{name}: {len(judge.wrong)} wrong of {links:,} links, and an AOGM of {aogm(lineage, truth):,.0f}")
    held, worst = judge_queue(lineage, assessment, judge)
    ratio = assessment.errors_left() / max(judge.mistake_count(), 1)
    print(f"    a queue of 5 % holds {held:.0%}; worst bin off by {worst:.2f}; estimate × {ratio:.2f}")
    # Without re-solving a merge mends one frame only, and a link does as much.
    on = correct(lineage, assessment, truth, resolves=True, merges=True)
    off = correct(lineage, assessment, truth, resolves=False, merges=False)
    by_track = GOAL * len(lineage.select())  # a look at each cell in each frame, with errors spread evenly
    print(f"    track by track: {by_track:,.0f} looks", flush=True)
    saves_looks = bool(on) and on[0] <= by_track / 10
    saves_edits = bool(on and off) and on[1] <= 2 / 3 * off[1]
    quick = is_quick(lineage, assessment)  # last, since it edits them
    return [held >= GOAL, worst <= 0.1, 0.5 <= ratio <= 2, saves_looks, saves_edits, quick]


def is_quick(lineage, assessment):
    """From an edit to the next item and its alternatives. It cuts at random and answers items, in turn."""
    with Editor(Project(lineage=lineage)) as editor:
        review, random, seconds = Review(editor, assessment), np.random.default_rng(0), []
        editor.save()
        doubt, alternatives = None, []
        for turn in range(82):
            node = int(random.choice(lineage.links()[1]))
            start = time.perf_counter()
            with suppress(Refusal):
                if turn % 2 and alternatives:
                    review.choose(doubt, alternatives[0])
                else:
                    editor.cut(node)
            alternatives = review.alternatives(doubt) if (doubt := review.next()) else []
            review.assessment.errors_left()
            seconds.append(time.perf_counter() - start)
        editor.close(discard=True)
    milliseconds = 1000 * np.percentile(seconds[2:], 95)  # the first two load the kernels
    print(f"    95 % of edits reach the next item in {milliseconds:.0f} ms, on {len(lineage):,} cell-frames")
    return milliseconds < TARGET_MS


def is_quick_on_a_million():
    parameters = Parameters(shape=(3900, 3900), frame_count=100, cell_count=10_000, cycle_time=150)
    lineage = simulate_points(parameters, 0, Job())
    print("Simulated points:")
    return is_quick(lineage, Assessment.of(lineage, None, Settings(), Job()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*MOVIES, "latency"])
    parser.add_argument("--check", action="store_true", help="exit with an error if a target is missed")
    arguments = parser.parse_args()
    met = []
    for case in cases(arguments.names):
        lineage = run_tracker(case.detections, case.movie, Settings(), Job())
        met += measure(case.name, lineage, Assessment.of(lineage, case.movie, Settings(), Job()), case.truth)
    if "latency" in arguments.names:
        met.append(is_quick_on_a_million())
    print(f"{sum(met)} of {len(met)} targets are met")
    if arguments.check and not all(met):
        sys.exit(1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as recovery:
        os.environ["VTL_RECOVERY"] = recovery
        main()
