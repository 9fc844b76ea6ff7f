"""The best alternatives to one decision, in the user's words."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

import numpy as np

from napari_vtl.correct import cells
from napari_vtl.correct.draft import Draft
from napari_vtl.link.trellis import NONE
from napari_vtl.model.lineage import Lineage
from napari_vtl.review.decisions import About, Question, decisions_of
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.problem import Problem
from napari_vtl.review.rewiring import Rewiring
from napari_vtl.review.rivals import find_rivals
from napari_vtl.review.spreading import last_frame_as_one
from napari_vtl.review.stretches import Stretches
from napari_vtl.review.uniting import unions

MOST = 3
MOST_CLAUSES = 3  # in a title


@dataclass(frozen=True)
class Alternative:
    title: str
    apply: Callable[[Draft], object]
    rewiring: Rewiring = field(default_factory=Rewiring)  # what it does to the links, for a picture


def list_alternatives(lineage: Lineage, problem: Problem, node: int, about: About) -> list[Alternative]:
    (row,) = problem.rows(np.array([node]))
    if row == NONE or (event := int(decisions_of(lineage, problem).event[about, row])) == NONE:
        return []
    rivals = find_rivals(problem.trellis, event)
    found: dict[str, Alternative] = {}
    for path in np.argsort(-rivals.listed_gain, kind="stable"):
        added, removed = (events[events != NONE] for events in rivals.listed[path].T)
        rewiring = Rewiring.of(problem, added, removed)
        title = _describe(lineage, problem, rewiring, added)
        found.setdefault(title, Alternative(title, rewiring.apply_as_users, rewiring))
        if len(found) == MOST:
            break
    return list(found.values())


def other_counts(
    lineage: Lineage, evidence: Evidence, stretch: Stretches, question: Question, shown: int
) -> list[Alternative]:
    """The alternatives to a stretch being what it is taken for. `shown` is the node that the user sees."""
    node, frames = int(stretch.node[0]), lineage.frame[stretch.node]
    if question == Question.CLUSTER:
        title = f"Track {lineage.track[node]} is two cells in {frames_in_words(frames)}"
        return [Alternative(title, partial(cells.split, node=node, last_frame=int(frames[-1])))]
    here = np.array(stretch.in_frame_of(lineage, shown))
    least = int(here[lineage.sizes(here).argmin()])
    no_cell = Alternative(
        f"Track {lineage.track[least]} is not a cell", partial(cells.mark_not_a_cell, node=least)
    )
    if question == Question.TRACK:
        return [no_cell]
    likeliest = tuple(last_frame_as_one(lineage, evidence, stretch, here[:, None], step) for step in (-1, 1))
    one, other = lineage.track[stretch.both[:, 0]]
    merges = []
    for span in dict.fromkeys([likeliest, (int(frames[0]), int(frames[-1]))]):
        title = f"Tracks {one} and {other} are one cell in {frames_in_words(np.array(span))}"
        merges += [Alternative(title, way.apply_as_users, way) for way in unions(lineage, stretch, *span)[:1]]
    return [*merges, no_cell]


def frames_in_words(frames: np.ndarray) -> str:
    first, last = frames.min(), frames.max()
    return f"frame {first}" if first == last else f"frames {first}–{last}"


def _describe(lineage: Lineage, problem: Problem, rewiring: Rewiring, added: np.ndarray) -> str:
    """Cells are named by the track numbers that they have now. What matters most comes first."""
    n, track, frame = len(problem.nodes), lineage.track, lineage.frame
    clauses = []  # what happens, and when
    for nodes, verdict in ((list(rewiring.revived), "is a cell"), (list(rewiring.dropped), "is not a cell")):
        for number in np.unique(track[nodes]):
            clauses.append((f"{number} {verdict}", frames_in_words(frame[nodes][track[nodes] == number])))
    for event in sorted(added[added >= n], reverse=True):
        if event < 3 * n:
            node = problem.nodes[event % n]
            if 0 < frame[node] < lineage.grid.frame_count - 1:
                clauses.append(
                    (f"{track[node]} {'starts' if event < 2 * n else 'ends'}", f"frame {frame[node]}")
                )
            continue
        link = problem.trellis.events[event]
        source, target, sister = problem.nodes[[link["source"], link["target"], link["sister"]]]
        when = f"frame {frame[target]}"
        if link["sister"] != NONE:
            clauses.append((f"{track[source]} divides into {track[target]} and {track[sister]}", when))
        elif track[source] != track[target]:
            clauses.append((f"{track[source]} goes on as {track[target]}", when))
    if not clauses:
        return "The link is cut"
    by_time = groupby(clauses[:MOST_CLAUSES], key=lambda clause: clause[1])
    title = "; ".join(f"{', '.join(what for what, _ in group)} in {when}" for when, group in by_time)
    return f"Track {title}" + (
        f"; and {len(clauses) - MOST_CLAUSES} more" if len(clauses) > MOST_CLAUSES else ""
    )
