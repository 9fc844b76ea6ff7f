"""All the doubts about a lineage, and the queue of questions that they come to."""

from functools import cached_property

import numpy as np

from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.review import resolving
from napari_vtl.review.decisions import DOUBT_DTYPE, NEGLIGIBLE, About, Question
from napari_vtl.review.doubts import estimate_doubts
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.images import is_free
from napari_vtl.review.miscounts import estimate_miscounts
from napari_vtl.review.mistake_odds import Clues, log_odds, probability
from napari_vtl.review.places import one_for_each_place
from napari_vtl.review.problem import Problem
from napari_vtl.review.unseen import clues_of_unseen, find_unseen

NEAR = 2  # possible links from a change, within which doubts are estimated again
CONTEXT = 4  # and how many more are looked at for that
MOST_FOR_A_QUESTION = 1.5  # the logarithm of a number of mistakes
ONE_PLACE = 0.8  # cell diameters within which the doubts of neighbouring frames are one question


def question_dtype(ndim: int) -> np.dtype:
    return np.dtype(
        [
            ("node", "i8"),  # NO_NODE for a cell that was never outlined
            ("about", "i4"),  # an `About`, or for such a cell its place in `Assessment.unseen`
            ("question", "u1"),
            ("probability", "f4"),
            ("frame", "i4"),
            ("position", "f8", (ndim,)),
            ("mistakes", "f4"),  # how many it is expected to lead to, beyond those of likelier questions
        ]
    )


class Assessment:
    """`doubts` has a DOUBT_DTYPE for each node and each `About`."""

    def __init__(self, lineage: Lineage, evidence: Evidence, job: Job) -> None:
        self.lineage, self.evidence = lineage, evidence
        self.unseen = find_unseen(lineage, evidence, job)
        self._unseen_chance = (
            probability("unseen", clues_of_unseen(self.unseen)) if self.unseen else np.zeros(0)
        )
        self._open = np.ones(len(self.unseen), bool)
        self._doubtfulness: float | None = None
        job.progress("Weighing the alternatives", 0, 1)
        self.doubts = np.zeros((len(lineage), len(About)), DOUBT_DTYPE)
        problem = Problem(lineage, evidence)
        self._estimate(problem, problem.nodes)

    @classmethod
    def of(cls, lineage: Lineage, movie: Movie | None, settings: Settings, job: Job) -> "Assessment":
        """Safe on another thread, as long as the lineage is not edited meanwhile."""
        return cls(lineage, Evidence(lineage, movie, settings, job), job)

    @cached_property
    def queue(self) -> np.ndarray:
        """A row for each question, the most doubtful first."""
        rows, clues = self.asked()
        rows["mistakes"] = np.exp(log_odds("mistakes", clues).clip(max=MOST_FOR_A_QUESTION))
        return rows

    def asked(self) -> tuple[np.ndarray, Clues]:
        """The same, and the clues to how many mistakes each will turn up."""
        rows = self.questions(np.flatnonzero(self.doubts["speaks"]))
        numbers = np.flatnonzero(self._open & (self._unseen_chance > NEGLIGIBLE)).tolist()
        unseen = [
            (NO_NODE, n, Question.UNSEEN, self._unseen_chance[n], *self.unseen[n].shown[:2], 0)
            for n in numbers
        ]
        rows = np.concatenate([rows, np.array(unseen, rows.dtype)])
        rows = rows[np.argsort(-rows["probability"], kind="stable")]
        nodes, lineage, evidence = rows["node"], self.lineage, self.evidence
        tracks = np.append(lineage.track, 0)[nodes].astype(np.int64)
        traits = evidence.traits_of(evidence.rows(lineage, nodes))
        rows, clues = one_for_each_place(rows, self.places(rows), tracks, traits)
        if self._doubtfulness is None:  # once, since answers do not make the rest of the movie easier
            self._doubtfulness = float(np.log((rows["probability"].sum() + 1) / (len(evidence.nodes) + 100)))
        return rows, clues | {"doubtful movie": np.full(len(rows), self._doubtfulness)}

    def questions(self, items: np.ndarray) -> np.ndarray:
        """The rows of these flat indices into the doubts."""
        rows, doubts = (
            np.zeros(len(items), question_dtype(self.lineage.grid.ndim)),
            self.doubts.ravel()[items],
        )
        rows["node"], rows["about"] = np.divmod(items, len(About))
        rows["question"], rows["probability"] = doubts["question"], doubts["probability"]
        rows["frame"], rows["position"] = (
            self.lineage.frame[rows["node"]],
            self.lineage.positions(rows["node"]),
        )
        return rows

    def places(self, rows: np.ndarray) -> np.ndarray:
        """Coordinates in which one place is 1 across."""
        scale = self.lineage.grid.aspect / (2 * ONE_PLACE * self.evidence.usual_body)
        return np.column_stack([rows["frame"], rows["position"] * scale])

    def errors_left(self) -> float:
        """The expected number of mistakes. Two cells in one outline, for one, are a mistake in each track."""
        return float(self.queue["mistakes"].sum())

    def renew(self, edited: np.ndarray) -> None:
        """Estimate again around these nodes."""
        lineage, evidence = self.lineage, self.evidence
        if len(self.doubts) < len(lineage):
            room = np.zeros((len(lineage) - len(self.doubts) + 1000, len(About)), DOUBT_DTYPE)
            self.doubts = np.concatenate([self.doubts, room])
        near = evidence.around(lineage, resolving.seeds_of(lineage, edited.tolist()), NEAR)
        # The seeds leave out the middle of a long track.
        near = np.union1d(near, [*edited, *evidence.first_pairs_of(edited)[1]])
        self.doubts[near] = 0
        self._estimate(Problem(lineage, evidence, evidence.around(lineage, near, CONTEXT)), near)

    def renew_unseen(self, dismissed: list[list[float]]) -> None:
        """Close the questions about places that now have a cell, or that the user says have none."""
        said = np.reshape(dismissed, (-1, 1 + self.lineage.grid.ndim))
        for number, (_, (frame, position, *_), _) in enumerate(self.unseen):
            here = (said[:, 0] == frame) & (
                np.abs(said[:, 1:] - position).max(axis=1) < self.evidence.usual_body
            )
            self._open[number] = not here.any() and is_free(self.lineage, frame, position[None])[0]
        self.__dict__.pop("queue", None)

    def _estimate(self, problem: Problem, nodes: np.ndarray) -> None:
        """Renew the doubts about these nodes of the problem, their tracks, and the tracks' mates."""
        lineage, evidence, doubts = self.lineage, self.evidence, self.doubts
        tracks = np.unique(lineage.track[nodes])
        tracks = np.union1d(tracks, lineage.track[evidence.pairs_of(lineage, tracks)])
        members, miscounts = estimate_miscounts(lineage, evidence, tracks)
        doubts[members, About.COUNT :] = miscounts
        stretches = doubts[problem.nodes, About.COUNT :]
        # A whole track is asked about in some other frame, so it stands only for the lesser doubts here.
        miscounted = (stretches["probability"] / (1 + (stretches["question"] == Question.TRACK))).max(axis=1)
        rows = problem.rows(nodes)
        fresh = estimate_doubts(lineage, evidence, problem, miscounted)
        doubts[nodes[rows >= 0], : About.COUNT] = fresh[rows[rows >= 0]]
        self.__dict__.pop("queue", None)
