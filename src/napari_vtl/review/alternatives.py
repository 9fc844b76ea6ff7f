"""The best alternatives to one decision, in the user's words."""

from dataclasses import dataclass, field

import numpy as np

from napari_vtl.correct import cells
from napari_vtl.correct.draft import Draft
from napari_vtl.link.trellis import NONE
from napari_vtl.model.lineage import Lineage
from napari_vtl.review.doubts import About, decisions_of, in_cluster, two_cells, wrong_given_rival
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.problem import Problem
from napari_vtl.review.rewiring import Rewiring
from napari_vtl.review.rivals import find_rivals

MOST = 3


@dataclass(frozen=True)
class Alternative:
    title: str
    probability: float  # against the tracks as they are
    rewiring: Rewiring = field(default_factory=Rewiring)
    split: int | None = None  # a node that is two cells

    def apply(self, draft: Draft) -> None:
        self.rewiring.apply_as_users(draft)
        if self.split is not None:
            cells.split(draft, self.split, None)


def list_alternatives(
    lineage: Lineage, evidence: Evidence, problem: Problem, node: int, about: About
) -> list[Alternative]:
    (row,) = problem.rows(np.array([node]))
    decisions = decisions_of(lineage, problem)
    if row == NONE or (event := int(decisions.event[about, row])) == NONE:
        return []
    rivals = find_rivals(problem.trellis, event)
    probabilities = wrong_given_rival(
        rivals.listed_gain, decisions.question[about, row], in_cluster(lineage, problem)[row]
    )
    found: dict[str, Alternative] = {}
    for path in np.argsort(-rivals.listed_gain, kind="stable"):
        added, removed = (events[events != NONE] for events in rivals.listed[path].T)
        rewiring = Rewiring.of(problem, added, removed)
        title = _describe(lineage, problem, rewiring, added)
        found.setdefault(title, Alternative(title, float(probabilities[path]), rewiring))
        if len(found) == MOST:
            break
    alternatives = list(found.values())
    scored = problem.evidence_rows[row]
    if (
        about == About.COUNT
        and problem.trellis.counts[row]
        and scored != NONE
        and (chance := two_cells(evidence, scored))
    ):
        two = Alternative(f"Track {lineage.track[node]} is two cells here", float(chance), split=node)
        alternatives = sorted([two, *alternatives], key=lambda other: -other.probability)[:MOST]
    return alternatives


def _describe(lineage: Lineage, problem: Problem, rewiring: Rewiring, added: np.ndarray) -> str:
    """Cells are named by the track numbers that they have now."""
    n, track, frame = len(problem.nodes), lineage.track, lineage.frame
    parts = []
    for nodes, verdict in ((list(rewiring.revived), "is a cell"), (list(rewiring.dropped), "is not a cell")):
        for number in np.unique(track[nodes]):
            first, *later = sorted(frame[nodes][track[nodes] == number])
            when = f"frames {first} to {later[-1]}" if later else f"frame {first}"
            parts.append(f"{number} {verdict} in {when}")
    for event in sorted(added[added >= n], reverse=True):
        if event < 3 * n:
            node = problem.nodes[event % n]
            if 0 < frame[node] < lineage.grid.frame_count - 1:
                parts.append(f"{track[node]} {'starts' if event < 2 * n else 'ends'} in frame {frame[node]}")
            continue
        link = problem.trellis.events[event]
        source, target, sister = problem.nodes[[link["source"], link["target"], link["sister"]]]
        if link["sister"] != NONE:
            parts.append(
                f"{track[source]} divides into {track[target]} and {track[sister]} in frame {frame[target]}"
            )
        elif track[source] != track[target]:
            parts.append(f"{track[source]} goes on as {track[target]} in frame {frame[target]}")
    return "Track " + "; ".join(parts) if parts else "The link is cut"
