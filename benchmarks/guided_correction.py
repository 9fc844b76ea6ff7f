"""How well the review queue finds wrong links, how true its probabilities are, and what it saves.

A scripted corrector answers from the ground truth, through the calls that the widgets make. With VTL_DATA it
works on HeLa and PSC too. Name movies to run only those; `latency` is the run on a million cell-frames.
"""

import argparse
import os
import sys
import tempfile
import time
from copy import deepcopy

import numpy as np
from linking_cases import cases
from true_links import UNKNOWN, true_predecessors, wrong_arrivals

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.editor import Editor
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Kind
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.review.bridges import seen_before
from napari_vtl.review.doubts import About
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


class Judge:
    """Says of any decision which wrong links it is about."""

    def __init__(self, lineage, truth):
        self.lineage = lineage
        self.wanted, self.true_count = true_predecessors(lineage, truth)
        self.look()

    def look(self):
        self.wrong = np.flatnonzero(wrong_arrivals(self.lineage, self.wanted, self.true_count))
        self.actual = seen_before(self.lineage, self.wrong)

    def wrong_links(self, doubts, node, about):
        """Of an item: the later nodes of the wrong links among the decisions that make its mistake."""
        near = doubts[: len(self.wanted)]
        frames = np.flatnonzero(np.abs(self.lineage.frame[: len(near)] - self.lineage.frame[node]) < 9)
        rows, abouts = np.nonzero(near["mistake"][frames] == doubts["mistake"][node, about])
        later, earlier = frames[rows[abouts != About.DEPARTURE]], frames[rows[abouts != About.ARRIVAL]]
        held = (
            np.isin(self.wrong, later)
            | np.isin(self.actual, earlier)
            | np.isin(self.wanted[self.wrong], earlier)
        )
        return self.wrong[held]

    def is_known(self, node, about):
        return (
            node < len(self.wanted)
            and self.true_count[node] == 1
            and (about != About.ARRIVAL or self.wanted[node] != UNKNOWN)
        )

    def is_miscounted(self, node):
        return self.true_count[node] != (self.lineage.nodes["kind"][node] == Kind.CELL)

    def mend(self, editor, node):
        earlier = int(self.wanted[node])
        try:
            if earlier == NO_NODE:
                editor.cut(node)
            elif len(daughters := np.flatnonzero(self.wanted == earlier)) == 2:
                editor.set_daughters(earlier, *daughters.tolist(), replace=True)
            else:
                editor.link(earlier, node, replace=True)
        except Refusal as refusal:
            if not refusal.repairs:
                return False
            editor.repair(refusal.repairs[0])
        finally:
            self.look()
        return True


def judge_queue(lineage, assessment, judge):
    """The share of wrong links in a short queue, the worst bin's error, and estimated over true errors."""
    nodes, abouts = assessment.ranked()
    held, predicted, observed = set(), [], []
    for place, (node, about) in enumerate(zip(nodes, abouts, strict=True)):
        wrong = judge.wrong_links(assessment.doubts, node, about)
        if place < QUEUE_LENGTH * len(lineage.links()[0]):
            held.update(wrong.tolist())
        if len(wrong) or about == About.COUNT or judge.is_known(node, about):
            predicted.append(assessment.doubts["probability"][node, about])
            observed.append(len(wrong) > 0 or (about == About.COUNT and judge.is_miscounted(node)))
    predicted, observed = np.array(predicted), np.array(observed)
    bins = [np.minimum(predicted * 10, 9).astype(int) == tenth for tenth in range(10)]
    bins = [(predicted[inside].mean(), observed[inside].mean()) for inside in bins if inside.sum() >= 50]
    print("    predicted and observed:", *(f"{said:.2f} {seen:.2f};" for said, seen in bins))
    worst = max((abs(said - seen) for said, seen in bins), default=0)
    return len(held) / max(len(judge.wrong), 1), worst, predicted.sum() / max(observed.sum(), 1)


def correct(lineage, assessment, truth, *, resolves):
    """Work through the queue until most wrong links are gone. Returns the looks and edits, or None."""
    with Editor(Project(lineage=deepcopy(lineage))) as editor:
        review, judge = (
            Review(editor, assessment._replace(doubts=assessment.doubts.copy())),
            Judge(editor.lineage, truth),
        )
        review.resolves = resolves
        allowed, looks, edits = (1 - GOAL) * len(judge.wrong), 0, 0
        while len(judge.wrong) > allowed:
            if (doubt := review.next()) is None or looks > len(lineage) / 10:
                return None
            looks += 1
            mended = 0
            for node in judge.wrong_links(review.assessment.doubts, doubt.node, doubt.about).tolist():
                mended += node in judge.wrong and judge.mend(editor, node)
            edits += mended
            if not mended or review.next() == doubt:
                review.skip(doubt)  # accepting would pin what the truth may not be able to judge
        editor.close(discard=True)
    return looks, edits


def latency():
    """The 95th percentile, in ms, from cutting a link to the next item and its alternatives."""
    parameters = Parameters(shape=(3900, 3900), frame_count=100, cell_count=10_000, cycle_time=150)
    lineage = simulate_points(parameters, 0, Job())
    with Editor(Project(lineage=lineage)) as editor:
        review, seconds = Review(editor, Assessment.of(lineage, None, Settings(), Job())), []
        editor.save()
        for node in np.random.default_rng(0).choice(lineage.links()[1], 61).tolist():
            start = time.perf_counter()
            editor.cut(node)
            review.alternatives(review.next())
            review.assessment.errors_left()
            seconds.append(time.perf_counter() - start)
        editor.close(discard=True)
    milliseconds = 1000 * np.percentile(seconds[1:], 95)  # the first loads the kernels
    print(f"{len(lineage):,} cell-frames: {milliseconds:.0f} ms from an edit to the next item")
    return milliseconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*MOVIES, "latency"])
    parser.add_argument("--check", action="store_true", help="exit with an error if a target is missed")
    arguments = parser.parse_args()
    met = []
    for case in cases(arguments.names):
        lineage = run_tracker(case.detections, case.movie, Settings(), Job())
        assessment = Assessment.of(lineage, case.movie, Settings(), Job())
        judge = Judge(lineage, case.truth)
        print(f"{case.name}: {len(judge.wrong)} wrong of {len(lineage.links()[0]):,} links", flush=True)
        held, worst, ratio = judge_queue(lineage, assessment, judge)
        print(f"    a queue of 5 % holds {held:.0%}; worst bin off by {worst:.2f}; estimate × {ratio:.2f}")
        met += [held >= GOAL, worst <= 0.1 and 0.5 <= ratio <= 2]
        on, off = (correct(lineage, assessment, case.truth, resolves=resolves) for resolves in (True, False))
        by_track = GOAL * len(
            lineage.select()
        )  # a look at each cell in each frame, with errors spread evenly
        print(
            f"    looks and edits: {on}; without re-solving {off}; track by track {by_track:,.0f} looks",
            flush=True,
        )
        met += [bool(on) and on[0] <= by_track / 10, bool(on and off) and on[1] <= 2 / 3 * off[1]]
    if "latency" in arguments.names:
        met.append(latency() < 300)
    print(f"{sum(met)} of {len(met)} targets are met")
    if arguments.check and not all(met):
        sys.exit(1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as recovery:
        os.environ["VTL_RECOVERY"] = recovery
        main()
