"""How many mistakes the review leads to, how well it counts them, and how many its keys mend.

The review may ask twice as many questions as there are mistakes. A script answers them from the ground truth,
by keys alone. With VTL_DATA it works on real movies too. Name movies to run only those; `latency` is the run
on a million cell-frames.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from linking_cases import CHALLENGE, cases, data_folder
from mistakes import KINDS, Judge

from napari_vtl.correct.change import Refusal
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.editor import Editor
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.projects.project_file import read_project
from napari_vtl.io.tracks.ctc import read_ctc
from napari_vtl.model.job import Job
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.run import segment_and_track, track_detections
from napari_vtl.review.assessment import Assessment
from napari_vtl.review.queue import KEYS, Review
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.scenarios import simulate, simulate_points

RIMS = {"HeLa": 25, "GOWT1": 50, "PSC": 25}  # px, which the annotators left out
SIMULATED = ["crowded-2d", "faint-2d", "phase-contrast-2d"]
MOVIES = [*SIMULATED, "crowded-2d own", "epidermis clean", *RIMS]
QUESTIONS = 2  # for each mistake
LED_TO, LED_TO_OF_A_KIND, COUNTED_WITHIN, MENDED, AOGM_LEFT = 0.85, 0.7, 0.3, 0.7, 0.5
TARGET_MS = 300


def tracked(name, projects):
    """A project, its movie and its truth. A name of one word is tracked from pixels with the defaults."""
    if name in SIMULATED:
        movie, truth = simulate(name, 0, Job())
        yield segment_and_track(movie, Settings(), Job()), movie, truth
    elif name in CHALLENGE and (folder := data_folder(name)):
        movie, settings = open_movie(folder / "01"), Settings().changed({"segment.edge_margin": RIMS[name]})
        if projects:
            project, _ = read_project(projects / f"{name}.vtl", print)
        else:
            project = segment_and_track(movie, settings, Job())
        yield project, movie, read_ctc(folder / "01_GT", Job())
    for case in cases([name] * (" " in name)):
        yield track_detections(case.detections, case.movie, Settings(), Job()), case.movie, case.truth


def judge_queue(judge, assessment):
    """Prints what the queue leads to before any answer, and returns whether each target is met."""
    mistakes = judge.mistakes()
    rows = assessment.queue[: QUESTIONS * mistakes.count]
    reached, kinds = np.zeros(mistakes.count, bool), mistakes.kinds()
    for near in mistakes.near(judge.places(rows["frame"], rows["position"])):
        reached[near] = True
    shares = {kind: reached[kinds == kind].mean() for kind in KINDS if kind in kinds}
    each, left = ", ".join(f"{kind} {share:.0%}" for kind, share in shares.items()), assessment.errors_left()
    print(f"    {len(rows):,} questions lead to {reached.mean():.0%} ({each}); {left:,.0f} errors are shown")
    return [
        reached.mean() >= LED_TO,
        min(shares.values()) >= LED_TO_OF_A_KIND,
        abs(left / mistakes.count - 1) <= COUNTED_WITHIN,
    ]


def outcome(review, judge, alternative):
    """The judge of the tracks as a key would leave them."""
    draft = Draft(review.editor.project)
    try:
        alternative.apply(draft)
        draft.settle()
        return judge.again()
    except Refusal:
        return judge
    finally:
        draft.take_back()


def answer_by_keys(review, judge):
    """Press the key that lowers the AOGM most; else Enter or, beside a mistake, Skip.

    A question is about the mistakes that it leads to. A key mends one if no place of it stays wrong and
    the AOGM falls.
    """
    mistakes, first = judge.mistakes(), judge.aogm
    real = mended = helped = asked = 0
    for _ in range(QUESTIONS * mistakes.count):
        if (doubt := review.next()) is None:
            break
        (near,) = mistakes.near(judge.places([doubt.frame], [doubt.position])) if mistakes.count else [[]]
        keys = [(outcome(review, judge, other), other) for other in review.alternatives(doubt)[:KEYS]]
        keys = [(after, other) for after, other in keys if after.aogm < judge.aogm]
        asked, real, helped = asked + 1, real + bool(len(near)), helped + bool(len(near) and keys)
        mended += any(after.has_mended(mistakes, number) for after, _ in keys for number in near)
        if keys:
            review.choose(doubt, min(keys, key=lambda key: key[0].aogm)[1])
        elif len(near):
            review.skip(doubt)
            continue
        else:
            review.accept(doubt)
        judge = judge.again()
        mistakes = judge.mistakes()
    print(
        f"    of {asked:,} questions {real:,} are about a mistake: a key mends {mended / max(real, 1):.0%},",
        f"and lowers the AOGM for {helped / max(real, 1):.0%}",
    )
    print(
        f"    they leave an AOGM of {judge.aogm:,.0f} ({judge.aogm / first:.0%}) and {mistakes};",
        f"{review.assessment.errors_left():,.0f} errors are shown",
        flush=True,
    )
    return [mended >= MENDED * real, judge.aogm <= AOGM_LEFT * first]


def measure(name, project, movie, truth, *, mends_neighbours):
    judge = Judge(project.lineage, truth, project.settings.segment.edge_margin)
    cells = len(project.lineage.select())
    print(f"{name}: {judge.mistakes()} in {cells:,} cell-frames; AOGM {judge.aogm:,.0f}")
    if not judge.mistakes().count:
        return []
    assessment = Assessment.of(project.lineage, movie, project.settings, Job())
    met = judge_queue(judge, assessment)
    with Editor(project) as editor:
        review = Review(editor, assessment)
        review.resolves = mends_neighbours
        met += answer_by_keys(review, judge)
        editor.close(discard=True)
    return met


def is_quick_on_a_million():
    """From an edit to the next question and its alternatives. It cuts at random and answers, in turn."""
    parameters = Parameters(shape=(3900, 3900), frame_count=100, cell_count=10_000, cycle_time=150)
    lineage = simulate_points(parameters, 0, Job())
    assessment = Assessment.of(lineage, None, Settings(), Job())
    with Editor(Project(lineage=lineage)) as editor:
        review, random, seconds = Review(editor, assessment), np.random.default_rng(0), []
        editor.save()
        doubt, alternatives = None, []
        for turn in range(82):
            node = int(random.choice(editor.lineage.links()[1]))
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
    print(f"95 % of edits reach the next question in {milliseconds:.0f} ms, on {len(lineage):,} cell-frames")
    return milliseconds < TARGET_MS


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[*MOVIES, "latency"])
    parser.add_argument("--projects", type=Path, help="a folder with HeLa.vtl and so on, already tracked")
    parser.add_argument("--mend-neighbours", action="store_true", help="solve again around each answer")
    parser.add_argument("--check", action="store_true", help="exit with an error if a target is missed")
    arguments = parser.parse_args()
    met = []
    for name in arguments.names:
        for project, movie, truth in tracked(name, arguments.projects):
            met += measure(name, project, movie, truth, mends_neighbours=arguments.mend_neighbours)
    if "latency" in arguments.names:
        met.append(is_quick_on_a_million())
    print(f"{sum(met)} of {len(met)} targets are met")
    if arguments.check and not all(met):
        sys.exit(1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as recovery:
        os.environ["VTL_RECOVERY"] = recovery
        main()
