"""What the tracks assert about each node, and how a doubt about that is recorded."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from napari_vtl.correct.following import Sighting
from napari_vtl.link.trellis import NONE
from napari_vtl.model.lineage import Lineage
from napari_vtl.review.problem import Problem
from napari_vtl.review.stretches import Stretches


class About(IntEnum):
    """What is decided for each node. The numbers are stored with skipped questions."""

    ARRIVAL = 0  # its start, or the link to it. A daughter's is her mother's DEPARTURE.
    DEPARTURE = 1  # its end or its division. A link from it is the next node's ARRIVAL.
    COUNT = 2  # whether its outline is a cell, in this frame and those around it
    STRETCH = 3  # whether its track is one cell, over the frames around it


class Question(IntEnum):
    """What a decision is, in the user's terms. From COUNT on, it is about a stretch of frames."""

    DIVISION = 0
    START = 1
    END = 2
    GAP = 3
    LINK = 4
    COUNT = 5  # whether a track's outline is a cell in those frames
    PAIR = 6  # whether two tracks side by side are two cells
    CLUSTER = 7  # whether a track's outline holds only one cell
    TRACK = 8  # whether it is a cell at all
    ASIDE = 9  # whether what was set aside is really no cell
    UNSEEN = 10  # whether there is really no cell where the images show something like one


@dataclass(frozen=True)
class Doubt:
    """One question of the queue."""

    node: int  # NO_NODE for a cell that was never outlined
    about: About
    question: Question
    probability: float
    frame: int
    position: tuple[float, ...]
    stretch: Stretches | None = field(default=None, compare=False)  # if that is what it is about
    unseen: tuple[Sighting, ...] = field(default=(), compare=False)  # where such a cell seems to be


DOUBT_DTYPE = np.dtype(
    [
        ("probability", "f4"),
        ("question", "u1"),
        ("mistake", "i8"),  # the same number for decisions that are wrong together
        ("speaks", "?"),  # for its mistake, in the queue
    ]
)
NEGLIGIBLE = 0.005  # a lesser doubt is no item in the queue


def mistake_of_its_own(nodes: np.ndarray, question: np.ndarray | Question) -> np.ndarray:
    """A number for a mistake that has no rival to take one from. Those of rivals are positive."""
    return -(nodes.astype(np.int64) * len(Question) + question) - 1


def choose_speakers(doubts: np.ndarray, preference: np.ndarray) -> None:
    """Let one of each mistake's doubts, in a flat array, stand for it: the likeliest, then the preferred."""
    doubtful = np.flatnonzero(doubts["probability"] > NEGLIGIBLE)
    doubtful = doubtful[np.lexsort((-preference[doubtful], -doubts["probability"][doubtful]))]
    doubts["speaks"][doubtful[np.unique(doubts["mistake"][doubtful], return_index=True)[1]]] = True


class Decisions(NamedTuple):
    """Each has a row for ARRIVAL, DEPARTURE and COUNT, and a column for each of the problem's nodes."""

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
