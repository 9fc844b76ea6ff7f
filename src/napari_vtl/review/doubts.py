"""The probability that each of a lineage's decisions is wrong."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_vtl.link.trellis import NONE
from napari_vtl.model.lineage import Lineage
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.problem import Problem
from napari_vtl.review.rivals import find_rivals


class About(IntEnum):
    """Three things are decided for each node."""

    ARRIVAL = 0  # its start, or the link to it. A daughter's is her mother's DEPARTURE.
    DEPARTURE = 1  # its end or its division. A link from it is the next node's ARRIVAL.
    COUNT = 2  # whether it is one cell


class Question(IntEnum):
    """Of the decisions that make one mistake, the one that comes first here speaks for all."""

    DIVISION = 0
    START = 1
    END = 2
    GAP = 3
    LINK = 4
    COUNT = 5


DOUBT_DTYPE = np.dtype(
    [
        ("probability", "f4"),
        ("question", "u1"),
        ("speaks", "?"),  # for its mistake, in the queue
    ]
)

# The scores are log odds, but they take the evidence as independent and so overstate it.
TEMPERATURE = 2.0
OFFSET = -1.0
# Some mistakes have no rival among the outlines, such as a cell that was missed, or hidden in another.
UNEXPLAINED = {Question.DIVISION: 0.03, Question.START: 0.15, Question.END: 0.15, Question.GAP: 0.01}


class Decisions(NamedTuple):
    """Each has a row for each `About` and a column for each of the problem's nodes."""

    event: np.ndarray  # NONE where there is nothing to decide
    question: np.ndarray


def decisions_of(problem: Problem) -> Decisions:
    trellis, n = problem.trellis, len(problem.nodes)
    rows = np.arange(n)
    event = np.stack([np.where(trellis.starts, n + rows, NONE), np.where(trellis.ends, 2 * n + rows, NONE), rows])
    question = np.repeat([[Question.START], [Question.END], [Question.COUNT]], n, axis=1)
    used = 3 * n + np.flatnonzero(trellis.events["used"][3 * n :])
    source, target, sister = (trellis.events[end][used] for end in ("source", "target", "sister"))
    plain, skips = sister == NONE, trellis.frame[target] - trellis.frame[source] > 1
    event[About.ARRIVAL, target[plain]] = used[plain]
    question[About.ARRIVAL, target[plain]] = np.where(skips, Question.GAP, Question.LINK)[plain]
    event[About.DEPARTURE, source[~plain]] = used[~plain]
    question[About.DEPARTURE, source[~plain]] = Question.DIVISION
    event[np.stack([problem.settled_arrival, problem.fixed_departure, problem.fixed_cell])] = NONE
    return Decisions(event, question)


def estimate_doubts(lineage: Lineage, evidence: Evidence, problem: Problem) -> np.ndarray:
    """A DOUBT_DTYPE for each of the problem's nodes and each `About`."""
    event, question = decisions_of(problem)
    rivals = find_rivals(problem.trellis, np.arange(len(problem.nodes)))
    rivalled = special.expit(rivals.gain[event] / TEMPERATURE + OFFSET)
    unexplained = _unexplained(lineage, evidence, problem, question)
    probability = np.where(event == NONE, 0, 1 - (1 - rivalled) * (1 - unexplained))
    if DEBUG is not None:
        DEBUG.update(gain=rivals.gain[event], event=event, problem=problem, own=problem.trellis.events["gain"][event, 0])

    # Decisions with the same best rival are one mistake. So are those that share the rival's few doubts.
    doubtful = np.flatnonzero(probability > 1e-3)
    key = np.where(rivals.key[event] > 0, rivals.key[event], -np.arange(event.size).reshape(event.shape) - 1)
    key = key.ravel()[doubtful]
    order = np.lexsort((question.ravel()[doubtful], -probability.ravel()[doubtful].round(3), key))
    speaks = np.zeros(event.size, bool)
    speaks[doubtful[order[np.unique(key[order], return_index=True)[1]]]] = True

    doubts = np.zeros(event.shape, DOUBT_DTYPE)
    doubts["probability"], doubts["question"], doubts["speaks"] = probability, question, speaks.reshape(event.shape)
    return doubts.T

DEBUG = None

def _unexplained(lineage: Lineage, evidence: Evidence, problem: Problem, question: np.ndarray) -> np.ndarray:
    chance = np.array([UNEXPLAINED.get(kind, 0.0) for kind in Question])[question]
    known = problem.evidence_rows != NONE
    if known.any():
        rows = problem.evidence_rows[known]
        # A track that starts with the movie, or at its edge, needs no explaining.
        for about, score, kind in ((0, evidence.endings.start, Question.START), (1, evidence.endings.end, Question.END)):
            odd = special.expit(-score[rows] - 4) * (score[rows] < 0)
            chance[about, known] *= np.where(question[about, known] == kind, odd, 1)
        chance[About.COUNT, known] = 0.5 * special.expit(evidence.second_cell[rows] - 3) * (evidence.second_cell[rows] > 0)
    chance[About.COUNT] *= problem.trellis.counts
    return chance
