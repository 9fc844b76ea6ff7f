"""The probability that each link, division, start, end and single cell of a lineage is wrong."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from napari_vtl.link.trellis import NONE
from napari_vtl.model.lineage import Lineage
from napari_vtl.review.decisions import (
    DOUBT_DTYPE,
    About,
    Decisions,
    Question,
    choose_speakers,
    decisions_of,
    mistake_of_its_own,
)
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.mistake_odds import Clues, probability
from napari_vtl.review.problem import Problem
from napari_vtl.review.rivals import find_rivals
from napari_vtl.review.stretches import is_share

KINDS = {
    "link": (Question.LINK, Question.GAP),
    "division": (Question.DIVISION,),
    "loose end": (Question.START, Question.END),
    "count": (Question.COUNT,),
}
NO_RIVAL = -20.0  # the lead of a rival that is hopeless, or does not exist
# A tracker may have known more than our scores do, but not against a rival that leads by this much.
DECISIVE, DECISIVE_WIDTH = 14.0, 2.5
SHORT_TRACK = 10  # frames


def estimate_doubts(
    lineage: Lineage, evidence: Evidence, problem: Problem, stretch: np.ndarray
) -> np.ndarray:
    """A DOUBT_DTYPE for each of the problem's nodes, about its ARRIVAL, DEPARTURE and COUNT.

    `stretch` is the doubt about each one's STRETCH. What is wrong in a false stretch is that one's mistake.
    """
    decisions = decisions_of(lineage, problem)
    lead, key = best_rivals(problem, decisions)
    doubts = np.zeros(lead.shape, DOUBT_DTYPE)
    doubts["question"] = decisions.question
    for kind, chosen, clues in clues_of_decisions(lineage, evidence, problem, decisions, lead):
        doubts["probability"][chosen] = probability(kind, clues)
    false = stretch["probability"] * (stretch["question"] != Question.CLUSTER)
    decisive = special.expit((lead - DECISIVE) / DECISIVE_WIDTH) * (decisions.question != Question.COUNT)
    doubts["probability"] = (
        np.maximum(doubts["probability"], decisive) * (1 - false) * (decisions.event != NONE)
    )
    # Decisions with the same best rival are one mistake.
    own = mistake_of_its_own(problem.nodes, decisions.question)
    doubts["mistake"] = np.where(lead > NO_RIVAL, key, own)
    choose_speakers(doubts.reshape(-1), -decisions.question.ravel())
    doubts["speaks"][About.COUNT] &= doubts["probability"][About.COUNT] > false
    return doubts.T


def best_rivals(problem: Problem, decisions: Decisions) -> tuple[np.ndarray, np.ndarray]:
    """By how much each decision's best rival scores better, and that rival's number."""
    rivals = find_rivals(problem.trellis)
    if np.any(rivals.gain > 0):
        rivals = find_rivals(problem.trellis, known=rivals)
    lead = np.where(decisions.event == NONE, NO_RIVAL, np.maximum(rivals.gain[decisions.event], NO_RIVAL))
    return lead, rivals.key[decisions.event]


def clues_of_decisions(
    lineage: Lineage, evidence: Evidence, problem: Problem, decisions: Decisions, lead: np.ndarray
) -> Iterator[tuple[str, tuple[np.ndarray, ...], Clues]]:
    """For each kind of decision: where those stand in `decisions`, and what speaks against each."""
    trellis, trouble = problem.trellis, _trouble_nearby(problem, decisions)
    shares = is_share(lineage, problem.nodes)
    sudden = _smaller_than_before_or_after(evidence, problem)
    is_open = decisions.event != NONE
    is_open[About.COUNT] &= ~shares  # that is a question about the whole stretch
    for kind, questions in KINDS.items():
        chosen = about, row = np.nonzero(is_open & np.isin(decisions.question, questions))
        events, leads = trellis.events[decisions.event[chosen]], lead[chosen]
        other = np.where(about == About.ARRIVAL, events["source"], events["target"])
        rows = np.stack([row, np.where(other == NONE, row, other)])
        traits = evidence.traits_of(problem.evidence_rows[rows])
        clues = {
            "close rival": np.minimum(leads, 0),
            "better rival": leads.clip(0, DECISIVE),
            "trouble nearby": trouble[row],
            "suddenly small": sudden[rows].max(axis=0),
            "unlike its track": (-traits["credit"]).max(axis=0).clip(0, 15),
            "inland": traits["inland"][0],
        }
        if kind == "count":
            clues["set aside"] = trellis.counts[row] == 0
        else:
            clues["small"] = (-traits["size"]).max(axis=0).clip(0, 3)
            clues["low score"] = (-events["gain"][:, 0]).clip(0, 20)
            clues["in a cluster"] = shares[rows].any(axis=0)
        if kind == "link":
            steps = np.diff(lineage.positions(problem.nodes[rows]), axis=0)[0] * lineage.grid.aspect
            clues["long step"] = np.log(np.linalg.norm(steps, axis=1) / evidence.usual_body + 0.05)
            clues["long gap"] = np.log(trellis.frame[rows[0]] - trellis.frame[rows[1]])
            clues["like two cells"] = traits["second cell"].max(axis=0)
        if kind == "loose end":
            clues["long track"] = np.log(_track_lengths(lineage, problem.nodes[row]).clip(1, SHORT_TRACK))
        yield kind, chosen, clues


def _trouble_nearby(problem: Problem, decisions: Decisions) -> np.ndarray:
    """How many starts, ends, gaps and divisions lie within two possible links of each row, as a logarithm."""
    n = len(problem.nodes)
    own = ((decisions.event != NONE) & (decisions.question <= Question.GAP)).sum(axis=0)
    links = problem.trellis.events[3 * n :]
    source, target = (links[end][links["sister"] == NONE] for end in ("source", "target"))
    near = own.astype(float)
    for _ in range(2):
        near = near + np.bincount(source, near[target], n) + np.bincount(target, near[source], n)
    return np.log1p(near - own)


def _smaller_than_before_or_after(evidence: Evidence, problem: Problem) -> np.ndarray:
    """By the logarithm of each row's size, as a piece of a cell is. Daughters are left out."""
    size = evidence.traits_of(problem.evidence_rows)["size"]
    links = problem.trellis.chosen_links()
    source, target = links.take(links.sister == NONE)[:2]
    largest = size.copy()
    largest[target] = np.maximum(size[target], size[source])
    largest[source] = np.maximum(largest[source], size[target])
    return np.minimum(largest - size, 2)


def _track_lengths(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    tracks = np.sort(lineage.track[lineage.nodes_with_any("track", np.unique(lineage.track[nodes]))])
    return tracks.searchsorted(lineage.track[nodes], "right") - tracks.searchsorted(lineage.track[nodes])
