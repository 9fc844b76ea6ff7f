"""The review queue: the likeliest mistake first, kept up to date as the user edits.

review = Review(editor, Assessment.of(editor.lineage, movie, settings, job))   # assessing is slow
while (doubt := review.next()) is not None:
    review.accept(doubt)  # or `choose` one of its `alternatives`, or `skip` it
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from napari_vtl.correct import links
from napari_vtl.correct.change import Change
from napari_vtl.correct.draft import Draft
from napari_vtl.correct.editor import Editor
from napari_vtl.link.trellis import NONE
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage, Pin
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.review import resolving
from napari_vtl.review.alternatives import MOST, Alternative, list_alternatives, other_counts
from napari_vtl.review.decisions import DOUBT_DTYPE, NEGLIGIBLE, About, Question
from napari_vtl.review.doubts import estimate_doubts
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.miscounts import estimate_miscounts, stretch_at
from napari_vtl.review.problem import Problem
from napari_vtl.review.spreading import absorb_leftovers, spread_merge
from napari_vtl.review.stretches import Stretches

SKIPPED = "review.skipped"  # in the project's state
NEAR = 2  # possible links from a change, within which doubts are estimated again
CONTEXT = 4  # and how many more are looked at for that
WORTH_OFFERING = 0.15  # the chance that a cell is half of one
PINS = {About.ARRIVAL: Pin.NODE | Pin.BEFORE, About.DEPARTURE: Pin.NODE | Pin.AFTER}


@dataclass(frozen=True)
class Doubt:
    node: int
    about: About
    question: Question
    probability: float
    stretch: Stretches | None = field(default=None, compare=False)  # if that is what it is about


class Assessment(NamedTuple):
    evidence: Evidence
    doubts: np.ndarray  # a DOUBT_DTYPE for each node and each `About`

    @classmethod
    def of(cls, lineage: Lineage, movie: Movie | None, settings: Settings, job: Job) -> "Assessment":
        """Safe on another thread, as long as the lineage is not edited meanwhile."""
        return cls.given(lineage, Evidence(lineage, movie, settings.link, job), job)

    @classmethod
    def given(cls, lineage: Lineage, evidence: Evidence, job: Job) -> "Assessment":
        job.progress("Weighing the alternatives", 0, 1)
        assessment = cls(evidence, np.zeros((len(lineage), len(About)), DOUBT_DTYPE))
        problem = Problem(lineage, evidence)
        assessment.estimate(lineage, problem, problem.nodes)
        return assessment

    def estimate(self, lineage: Lineage, problem: Problem, nodes: np.ndarray) -> None:
        """Renew the doubts about these nodes of the problem, their tracks, and the tracks' mates."""
        evidence, doubts = self
        tracks = np.unique(lineage.track[nodes])
        tracks = np.union1d(tracks, lineage.track[evidence.pairs_of(lineage, tracks)])
        members, miscounts = estimate_miscounts(lineage, evidence, tracks)
        doubts[members, About.STRETCH] = miscounts
        stretch = doubts[problem.nodes, About.STRETCH]
        rows = problem.rows(nodes)
        fresh = estimate_doubts(lineage, evidence, problem, stretch)
        doubts[nodes[rows != NONE], : About.STRETCH] = fresh[rows[rows != NONE]]

    def errors_left(self) -> float:
        """The expected number of mistakes."""
        return float(self.doubts["probability"][self.doubts["speaks"]].sum())

    def ranked(self) -> tuple[np.ndarray, np.ndarray]:
        """The node and the `About` of each item in the queue, the most doubtful first."""
        nodes, about = np.nonzero(self.doubts["speaks"])
        order = np.argsort(-self.doubts["probability"][nodes, about], kind="stable")
        return nodes[order], about[order]


class Review:
    def __init__(self, editor: Editor, assessment: Assessment) -> None:
        self.editor, self._assessment = editor, assessment
        self._edited: list[np.ndarray] = []  # the nodes of each change that the doubts do not know of yet
        self.resolves = True  # whether the tracks around each edit are solved again
        self.outdated = False  # the whole lineage was replaced, and needs a new assessment
        editor.after_gesture.append(self._resolve)
        editor.listeners.insert(0, self._note)  # before the views, which ask for the next doubt

    @property
    def assessment(self) -> Assessment:
        """It catches up with the edits when it is asked for, so that they are quick while nobody asks."""
        while self._edited and not self.outdated:
            self._estimate_around(self._edited.pop())
        return self._assessment

    def start_again(self, assessment: Assessment) -> None:
        self._assessment, self._edited, self.outdated = assessment, [], False

    def close(self) -> None:
        self.editor.after_gesture.remove(self._resolve)
        self.editor.listeners.remove(self._note)

    def next(self, *, divisions_only: bool = False, tracks: Collection[int] | None = None) -> Doubt | None:
        """The likeliest mistake that has not been skipped, among those of some tracks if they are given."""
        if self.outdated:
            return None
        doubts = self.assessment.doubts
        # What speaks for a mistake may lie outside a narrowed queue, so there any part of it will do.
        narrowed = divisions_only or tracks is not None
        items = np.flatnonzero(doubts["probability"] > NEGLIGIBLE if narrowed else doubts["speaks"])
        skipped = doubts.ravel()[self._skipped()]["mistake"]
        items = items[~np.isin(doubts.ravel()[items]["mistake"], skipped)]
        if divisions_only:
            items = items[doubts.ravel()[items]["question"] == Question.DIVISION]
        if tracks is not None:
            items = items[np.isin(self.editor.lineage.track[items // len(About)], list(tracks))]
        if not len(items):
            return None
        node, about = divmod(int(items[np.argmax(doubts.ravel()[items]["probability"])]), len(About))
        probability, question, *_ = doubts[node, about].tolist()
        stretch = None
        if about == About.STRETCH:
            stretch = stretch_at(self.editor.lineage, self.assessment.evidence, node, Question(question))
        return Doubt(node, About(about), Question(question), probability, stretch)

    def alternatives(self, doubt: Doubt) -> list[Alternative]:
        """What may be the case instead, the likeliest first."""
        lineage, evidence = self.editor.lineage, self.assessment.evidence
        if doubt.stretch is not None:
            return other_counts(lineage, evidence, doubt.stretch, doubt.question, doubt.node)
        problem = Problem(
            lineage, evidence, evidence.around(lineage, resolving.seeds_of(lineage, [doubt.node]), CONTEXT)
        )
        found = list_alternatives(lineage, problem, doubt.node, doubt.about)
        # No other link mends the link of half a cell.
        chance, question, *_ = self.assessment.doubts[doubt.node, About.STRETCH].tolist()
        if question == Question.PAIR and chance > WORTH_OFFERING:
            stretch = stretch_at(lineage, evidence, doubt.node, Question.PAIR)
            one_cell = other_counts(lineage, evidence, stretch, Question.PAIR, doubt.node)[0]
            found.insert(0 if chance > 0.5 else MOST - 1, one_cell)
        return found[:MOST]

    def accept(self, doubt: Doubt) -> Change:
        """It is right as it is."""

        def gesture(draft: Draft) -> int:
            if doubt.question == Question.PAIR and doubt.stretch is not None:
                draft.pin(doubt.stretch.in_frame_of(draft.lineage, doubt.node), Pin.NODE)
            return links.confirm(draft, doubt.node, PINS.get(doubt.about, Pin.NODE))

        return self.editor.perform("Confirm", gesture)

    def choose(self, doubt: Doubt, alternative: Alternative) -> Change:
        def gesture(draft: Draft) -> int | None:
            alternative.apply(draft)
            return doubt.node if draft.find.exists(doubt.node) else None

        return self.editor.perform("Choose alternative", gesture)

    def skip(self, doubt: Doubt) -> None:
        """Leave it out of the queue, also after reopening, until `restore_skipped`."""
        outline = int(self.editor.lineage.nodes["outline"][doubt.node])
        skipped = self.editor.project.state.get(SKIPPED, [])
        self.editor.set_state(SKIPPED, [*skipped, [doubt.node, int(doubt.about), outline]])

    @property
    def skipped_count(self) -> int:
        return len(self._skipped())

    def restore_skipped(self) -> None:
        self.editor.set_state(SKIPPED, None)

    def _skipped(self) -> np.ndarray:
        """A skip lapses when its node gets another outline, as it does when the movie is tracked again."""
        skipped = np.array(self.editor.project.state.get(SKIPPED, []), np.int64).reshape(-1, 3)
        node, about, outline = skipped[skipped[:, 0] < len(self.editor.lineage)].T
        return np.unique((node * len(About) + about)[self.editor.lineage.nodes["outline"][node] == outline])

    def _resolve(self, draft: Draft, users: Draft) -> None:
        rows = users.rows()
        relinked = any((rows.before[name] != rows.after[name]).any() for name in ("predecessor", "kind"))
        if self.resolves and relinked and not self.outdated:
            evidence, before = self._assessment.evidence, rows.before["predecessor"]
            parted = before[(before != rows.after["predecessor"]) & (before != NO_NODE)]
            spread_merge(draft, users, evidence)
            seeds = resolving.seeds_of(draft.lineage, users.touched | draft.touched)
            resolving.resolve_around(draft, evidence, seeds)
            draft.settle()
            absorb_leftovers(draft, evidence, np.union1d(seeds, parted))

    def _note(self, change: Change) -> None:
        self.outdated |= change.everything
        if not self.outdated and len(change.decided):
            self._edited.append(change.decided)

    def _estimate_around(self, edited: np.ndarray) -> None:
        lineage, (evidence, doubts) = self.editor.lineage, self._assessment
        if len(doubts) < len(lineage):
            room = np.zeros((len(lineage) - len(doubts) + 1000, len(About)), DOUBT_DTYPE)
            doubts = np.concatenate([doubts, room])
            self._assessment = Assessment(evidence, doubts)
        near = evidence.around(lineage, resolving.seeds_of(lineage, edited.tolist()), NEAR)
        # The seeds leave out the middle of a long track.
        near = np.union1d(near, [*edited, *evidence.first_pairs_of(edited)[1]])
        doubts[near] = 0
        problem = Problem(lineage, evidence, evidence.around(lineage, near, CONTEXT))
        self._assessment.estimate(lineage, problem, near)
