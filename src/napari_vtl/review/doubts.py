"""The probability that each of a lineage's decisions is wrong."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_vtl.link.trellis import NONE
from napari_vtl.model.detections import Made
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
    """What a decision is, in the user's terms. The tables below are in this order."""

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
        ("mistake", "i8"),  # the same number for decisions that are wrong together
        ("speaks", "?"),  # for its mistake, in the queue
    ]
)

NEGLIGIBLE = 1e-3
# The scores are log odds, but they take the evidence as independent and so overstate it.
TEMPERATURE = 2.5
FAR_OFF = 0.2  # how often they do so by far
DECISIVE = 9.0  # a rival that is better by this much is right even where the tracker may have known more
# For each question: the chance of a mistake that has no rival among the outlines, as when a cell was missed;
# the chance of one when the rival is a little better; and what is added to a rival's score.
UNEXPLAINED = np.array([0.03, 0.3, 0.1, 0.01, 0.0, 0.0])
RIVALLED = np.array([0.5, 0.9, 0.6, 0.6, 0.2, 0.4])
HEAD_START = np.array([0.0, 5.0, 3.0, 0.0, 0.0, 0.0])
SHARED_UNEXPLAINED, SHARED_RIVALLED = 0.02, 0.45  # the least of each for a cell in a split cluster


def wrong_given_rival(gain: np.ndarray, question: np.ndarray, shared: np.ndarray) -> np.ndarray:
    """The probability that a decision is wrong, from how much better its best rival scores."""
    level = np.maximum(RIVALLED[question], SHARED_RIVALLED * shared)
    lead = (gain + HEAD_START[question]) / TEMPERATURE
    close = (1 - FAR_OFF) * special.expit(lead) + FAR_OFF * special.expit(lead / 2.5)
    return level * close + (1 - level) * special.expit((gain - DECISIVE) / TEMPERATURE)


def two_cells(evidence: Evidence, rows: np.ndarray) -> np.ndarray:
    """The probability that each of the evidence's rows is a cluster."""
    gain = evidence.second_cell[rows]
    return np.where(gain > 0, 0.5 * special.expit(gain - 3), 0)


def in_cluster(lineage: Lineage, problem: Problem) -> np.ndarray:
    """Mark the rows that share a detection, or follow one that does."""
    nodes = lineage.nodes[problem.nodes]
    shares = (nodes["outline"] != nodes["detection"]) & (
        lineage.detections.made[nodes["outline"]] != Made.DRAWN
    )
    return shares | (shares[problem.earlier] & (problem.earlier != NONE))


class Decisions(NamedTuple):
    """Each has a row for each `About` and a column for each of the problem's nodes."""

    event: np.ndarray  # NONE where there is nothing to decide
    question: np.ndarray


def decisions_of(lineage: Lineage, problem: Problem) -> Decisions:
    trellis, n = problem.trellis, len(problem.nodes)
    rows = np.arange(n)
    event = np.stack(
        [np.where(trellis.starts, n + rows, NONE), np.where(trellis.ends, 2 * n + rows, NONE), rows]
    )
    question = np.repeat([[Question.START], [Question.END], [Question.COUNT]], n, axis=1)
    used = 3 * n + np.flatnonzero(trellis.events["used"][3 * n :])
    source, target, sister = (trellis.events[end][used] for end in ("source", "target", "sister"))
    plain, skips = sister == NONE, trellis.frame[target] - trellis.frame[source] > 1
    event[About.ARRIVAL, target[plain]] = used[plain]
    question[About.ARRIVAL, target[plain]] = np.where(skips, Question.GAP, Question.LINK)[plain]
    event[About.DEPARTURE, source[~plain]] = used[~plain]
    question[About.DEPARTURE, source[~plain]] = Question.DIVISION
    event[np.stack([problem.settled_arrival, problem.fixed_departure, problem.fixed_cell])] = NONE
    event[About.ARRIVAL, trellis.frame == 0] = NONE
    event[About.DEPARTURE, trellis.frame == lineage.grid.frame_count - 1] = NONE
    return Decisions(event, question)


def estimate_doubts(lineage: Lineage, evidence: Evidence, problem: Problem) -> np.ndarray:
    """A DOUBT_DTYPE for each of the problem's nodes and each `About`."""
    event, question = decisions_of(lineage, problem)
    rivals = find_rivals(problem.trellis)
    if np.any(rivals.gain > 0):
        rivals = find_rivals(problem.trellis, known=rivals)
    shared = in_cluster(lineage, problem)
    rivalled = wrong_given_rival(rivals.gain[event], question, shared)
    unexplained = _unexplained(evidence, problem, question, shared)
    doubts = np.zeros(event.shape, DOUBT_DTYPE)
    doubts["question"] = question
    doubts["probability"] = np.where(event == NONE, 0, 1 - (1 - rivalled) * (1 - unexplained))
    # Decisions with the same best rival are one mistake, unless the doubt about them has another cause.
    own = -(problem.nodes * len(About) + np.arange(len(About))[:, None]) - 1
    doubts["mistake"] = np.where((event != NONE) & (rivalled > unexplained / 10), rivals.key[event], own)

    flat = doubts.reshape(-1)
    doubtful = np.flatnonzero(flat["probability"] > NEGLIGIBLE)
    doubtful = doubtful[np.lexsort((flat["question"][doubtful], -flat["probability"][doubtful]))]
    flat["speaks"][doubtful[np.unique(flat["mistake"][doubtful], return_index=True)[1]]] = True
    return doubts.T


def _unexplained(
    evidence: Evidence, problem: Problem, question: np.ndarray, shared: np.ndarray
) -> np.ndarray:
    chance = UNEXPLAINED[question]
    known = problem.evidence_rows != NONE
    if known.any():
        rows = problem.evidence_rows[known]
        # A track that starts with the movie, or at its edge, needs no explaining.
        for about, score in (
            (About.ARRIVAL, evidence.endings.start),
            (About.DEPARTURE, evidence.endings.end),
        ):
            is_loose_end = np.isin(question[about, known], (Question.START, Question.END))
            chance[about, known] *= np.where(is_loose_end, np.clip((-score[rows] - 2) / 3, 0, 1), 1)
        chance[About.COUNT, known] = two_cells(evidence, rows) * problem.trellis.counts[known]
    chance[About.ARRIVAL] = np.maximum(chance[About.ARRIVAL], SHARED_UNEXPLAINED * shared)
    return chance
