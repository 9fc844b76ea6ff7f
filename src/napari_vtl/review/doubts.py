"""The probability that each link, division, start and end of a lineage is wrong."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from napari_vtl.link.trellis import NONE
from napari_vtl.model.lineage import Kind, Lineage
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

KINDS = {
    "link": (Question.LINK,),
    "gap": (Question.GAP,),
    "division": (Question.DIVISION,),
    "loose end": (Question.START, Question.END),
}
NO_RIVAL = -20.0  # the lead of a rival that is hopeless, or does not exist
# A tracker may have known more than our scores do, but not against a rival that leads by this much.
DECISIVE, DECISIVE_WIDTH = 14.0, 2.5
ALREADY_SEEN = 0.3  # a factor on the doubt about a loose end that the user has made with open eyes
SHORT_TRACK = 10  # frames
OF_THE_SETTING = ("hard movie", "without outlines", "without images", "without confidence", "late")
OF_EITHER_END = (
    *("no cell", "two cells", "size", "brightness", "credit", "share", "touches", "unsure", "at the edge"),
    *("in the margin", "like a mother", "just like a mother", "newborn", "divides soon", "flickers"),
)
OF_A_DAUGHTER = ("no cell", "two cells", "share", "goes nowhere", "given off", "like a mother")


def estimate_doubts(
    lineage: Lineage, evidence: Evidence, problem: Problem, miscounted: np.ndarray
) -> np.ndarray:
    """A DOUBT_DTYPE for each of the problem's nodes, about its ARRIVAL and its DEPARTURE.

    `miscounted` is the chance that each is in a stretch that is not one cell. If that is likely, or the
    greater, it is the stretch that is asked about.
    """
    decisions = Decisions(*(rows[: About.COUNT] for rows in decisions_of(lineage, problem)))
    lead, key = best_rivals(problem, decisions)
    doubts = np.zeros(lead.shape, DOUBT_DTYPE)
    doubts["question"] = decisions.question
    for kind, chosen, clues in clues_of_decisions(lineage, evidence, problem, decisions, lead):
        doubts["probability"][chosen] = probability(kind, clues)
    decisive = special.expit((lead - DECISIVE) / DECISIVE_WIDTH)
    doubts["probability"] = np.maximum(doubts["probability"], decisive) * (decisions.event != NONE)
    is_loose = np.isin(decisions.question, KINDS["loose end"])
    doubts["probability"][is_loose & _beside_what_was_dropped(lineage, problem.nodes)] *= ALREADY_SEEN
    # Decisions with the same best rival are one mistake.
    own = mistake_of_its_own(problem.nodes, decisions.question)
    doubts["mistake"] = np.where(lead > NO_RIVAL, key, own)
    choose_speakers(doubts.reshape(-1), -decisions.question.ravel())
    doubts["speaks"] &= miscounted < np.minimum(doubts["probability"], 0.5)
    return doubts.T


def _beside_what_was_dropped(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    """Two rows: whether the user has said that what came before a node is no cell, and what came next."""
    earlier, later = np.array(list(lineage.refused), np.int64).reshape(-1, 2).T
    is_cell = lineage.nodes["kind"] == Kind.CELL
    return np.array([np.isin(nodes, later[~is_cell[earlier]]), np.isin(nodes, earlier[~is_cell[later]])])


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
    for kind, questions in KINDS.items():
        chosen = about, row = np.nonzero((decisions.event != NONE) & np.isin(decisions.question, questions))
        events, leads = trellis.events[decisions.event[chosen]], lead[chosen]
        arrives = about == About.ARRIVAL
        others = [np.where(arrives, events["source"], events["target"]), events["sister"]]
        rows = np.stack([row, *(np.where(other == NONE, row, other) for other in others)])
        traits = evidence.traits_of(problem.evidence_rows[rows])
        clues = {
            "close rival": np.minimum(leads, 0),
            "better rival": leads.clip(0, DECISIVE),
            "trouble nearby": trouble[row],
            "low score": (-events["gain"][:, 0]).clip(0, 20),
        }
        clues |= {name: traits[name][0] for name in OF_THE_SETTING + OF_EITHER_END}
        if kind != "loose end":
            clues |= {f"{name} at the other end": traits[name][1] for name in OF_EITHER_END}
            clues["change of brightness"] = np.abs(traits["brightness"][0] - traits["brightness"][1])
        if kind == "loose end":
            clues["long track"] = np.log(_track_lengths(lineage, problem.nodes[row]).clip(1, SHORT_TRACK))
            clues["a start"] = arrives
            clues["seen beyond"] = np.where(arrives, traits["seen before"][0], traits["seen after"][0])
            clues["in another beyond"] = np.where(arrives, traits["given off"][0], traits["taken in"][0])
        else:
            steps = np.diff(lineage.positions(problem.nodes[rows[:2]]), axis=0)[0] * lineage.grid.aspect
            clues["long step"] = np.log(np.linalg.norm(steps, axis=1) / evidence.usual_body + 0.05)
            clues["long gap"] = np.log(np.abs(trellis.frame[rows[0]] - trellis.frame[rows[1]]))
        if kind == "division":
            clues |= {f"{name} of a daughter": traits[name][1:].max(axis=0) for name in OF_A_DAUGHTER}
            clues["lesser life"] = traits["life left"][1:].min(axis=0)
            clues["growth"] = (np.logaddexp(*traits["size"][1:]) - traits["size"][0]).clip(-1.5, 1.5)
            clues |= {name: traits[name][0] for name in ("long", "fullness", "like two", "age", "was born")}
            apart = np.diff(lineage.positions(problem.nodes[rows[1:]]), axis=0)[0] * lineage.grid.aspect
            clues["sisters apart"] = np.log(np.linalg.norm(apart, axis=1) / evidence.usual_body + 0.5)
            clues["unlike sisters"] = np.abs(traits["size"][1] - traits["size"][2]).clip(0, 1.5)
            clues["short track"] = np.maximum(traits["newborn"][0], traits["started lately"][0])
        elif kind != "loose end":
            clues["change of size"] = np.abs(traits["size"][0] - traits["size"][1]).clip(0, 1.5)
            clues["given off"], clues["taken in"] = traits["given off"][0], traits["taken in"][1]
            clues["sister seen"] = traits["sister seen"][0]
            clues["speed"] = traits["speed"][0]
        if kind == "gap":
            clues["seen between"] = np.maximum(traits["seen before"][0], traits["seen after"][1])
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


def _track_lengths(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    tracks = np.sort(lineage.track[lineage.nodes_with_any("track", np.unique(lineage.track[nodes]))])
    return tracks.searchsorted(lineage.track[nodes], "right") - tracks.searchsorted(lineage.track[nodes])
