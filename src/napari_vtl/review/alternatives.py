"""The best alternatives to one decision, in the user's words."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from napari_vtl.correct import cells
from napari_vtl.correct.draft import Draft
from napari_vtl.link.trellis import NONE
from napari_vtl.model.lineage import Lineage
from napari_vtl.review.decisions import About, Question, decisions_of
from napari_vtl.review.problem import Problem
from napari_vtl.review.rewiring import Rewiring
from napari_vtl.review.rivals import find_rivals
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


def other_counts(lineage: Lineage, stretch: Stretches, question: Question) -> list[Alternative]:
    """The alternatives to a stretch being what it is taken for."""
    node, frames = int(stretch.node[0]), lineage.frame[stretch.node]
    track, when = int(lineage.track[node]), frames_in_words(frames)
    no_cell = Alternative(f"Track {track} is not a cell", partial(cells.mark_not_a_cell, node=node))
    if question == Question.TRACK:
        return [no_cell]
    if question == Question.CLUSTER:
        split = partial(cells.split, node=node, last_frame=int(frames[-1]))
        return [Alternative(f"Track {track} is two cells in {when}", split)]
    mate = int(stretch.mate[0])
    other = int(lineage.track[mate])
    way = unions(lineage, stretch, frames[0], frames[-1])[0]
    return [
        Alternative(f"Tracks {track} and {other} are one cell in {when}", way.apply_as_users, way),
        no_cell,
        Alternative(f"Track {other} is not a cell", partial(cells.mark_not_a_cell, node=mate)),
    ]


def frames_in_words(frames: np.ndarray) -> str:
    first, last = frames.min(), frames.max()
    return f"frame {first}" if first == last else f"frames {first}–{last}"


def _describe(lineage: Lineage, problem: Problem, rewiring: Rewiring, added: np.ndarray) -> str:
    """Cells are named by the track numbers that they have now."""
    n, track, frame = len(problem.nodes), lineage.track, lineage.frame
    parts = []
    for nodes, verdict in ((list(rewiring.revived), "is a cell"), (list(rewiring.dropped), "is not a cell")):
        for number in np.unique(track[nodes]):
            parts.append(f"{number} {verdict} in {frames_in_words(frame[nodes][track[nodes] == number])}")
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
