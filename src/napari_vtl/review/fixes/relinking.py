"""Fixes that change who follows whom: the linker's own rivals, and links that it never considered."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from napari_vtl.link.trellis import NONE
from napari_vtl.model.lineage import Lineage
from napari_vtl.review.decisions import About, decisions_of
from napari_vtl.review.fixes.alternative import Alternative, frames_in_words
from napari_vtl.review.fixes.surroundings import Surroundings
from napari_vtl.review.problem import Problem
from napari_vtl.review.rewiring import Rewiring
from napari_vtl.review.rivals import find_rivals

MOST_RIVALS = 4
MOST_CLAUSES = 3  # in a title


def rivals_of(lineage: Lineage, problem: Problem, node: int, about: About) -> list[Alternative]:
    (row,) = problem.rows(np.array([node]))
    if row == NONE or (event := int(decisions_of(lineage, problem).event[about, row])) == NONE:
        return []
    rivals = find_rivals(problem.trellis, event)
    found, n = dict[Rewiring, Alternative](), len(problem.nodes)
    for path in np.argsort(-rivals.listed_gain, kind="stable"):
        added, removed = (events[events != NONE] for events in rivals.listed[path].T)
        rewiring, gain = Rewiring.of(problem, added, removed), float(rivals.listed_gain[path])
        if rewiring.dropped and not rewiring.made:  # `fewer_cells` knows better for how long
            continue
        if rewiring.revived and np.any((added >= n) & (added < 3 * n)):
            continue  # and so does `missing`, where a revived cell has a loose end
        clues = {"lead": min(gain, 0), "better": min(max(gain, 0), 14), "rank": np.log1p(len(found))}
        title = _describe(lineage, problem, rewiring, added)
        found.setdefault(rewiring, Alternative(title, "rival", rewiring, clues=clues))
        if len(found) == MOST_RIVALS:
            break
    return list(found.values())


def mothers_of(around: Surroundings, start: int) -> Iterator[Alternative]:
    """A track that starts from nowhere is the daughter of a cell nearby."""
    lineage, frame = around.lineage, around.frame(start)
    for mother in around.mothers_near(frame - 1, lineage.positions(start))[:3]:
        (sister,) = around.find.successors(mother)
        size = np.log(np.maximum(lineage.sizes([mother, sister, start]), 1))
        middle = lineage.positions([sister, start]).mean(axis=0)
        clues = {
            "off centre": float(around.distances([mother], middle)[0]),
            "halves": float(np.clip(size[0] - size[1], -0.5, 0.8)),
            "unlike sisters": float(min(abs(size[1] - size[2]), 1.5)),
        }
        title = (
            f"Cell {around.track(mother)} divides in frame {frame}, and {around.track(start)} is its daughter"
        )
        yield Alternative(title, "divides", Rewiring(made=((mother, start),)), clues=clues)


def _describe(lineage: Lineage, problem: Problem, rewiring: Rewiring, added: np.ndarray) -> str:
    """Cells are named by the track numbers that they have now. What matters most comes first."""
    n, track, frame = len(problem.nodes), lineage.track, lineage.frame
    changes = {(track[earlier], track[later]) for earlier, later in rewiring.made}
    if len(rewiring.made) == len(rewiring.cut) == 2 and changes == {pair[::-1] for pair in changes}:
        one, other = sorted(changes)[0]
        if one != other and not rewiring.dropped + rewiring.revived:
            when = min(frame[later] for _, later in rewiring.made)
            return f"Cells {one} and {other} are mixed up from frame {when} on"
    clauses = []  # what happens, and when
    for nodes, verdict in ((list(rewiring.revived), "is a cell"), (list(rewiring.dropped), "is no cell")):
        for number in np.unique(track[nodes]):
            clauses.append((f"{number} {verdict}", frames_in_words(frame[nodes][track[nodes] == number])))
    for event in sorted(added[added >= n], reverse=True):
        if event < 3 * n:
            node, starts = problem.nodes[event % n], event < 2 * n
            if 0 < frame[node] + (not starts) < lineage.grid.frame_count:
                what = f"{track[node]} is a new cell" if starts else f"{track[node]} is gone"
                clauses.append((what, f"frame {frame[node] + (not starts)}"))
            continue
        link = problem.trellis.events[event]
        source, target, sister = problem.nodes[[link["source"], link["target"], link["sister"]]]
        when = f"frame {frame[target]}"
        if link["sister"] != NONE and track[source] in track[[target, sister]]:
            other = track[sister if track[source] == track[target] else target]
            clauses.append((f"{track[source]} divides, with {other} as a daughter", when))
        elif link["sister"] != NONE:
            clauses.append((f"{track[source]} divides into {track[target]} and {track[sister]}", when))
        elif track[source] != track[target]:
            clauses.append((f"{track[source]} goes on as {track[target]}", when))
    if not clauses:
        return "The link is cut"
    by_time = groupby(clauses[:MOST_CLAUSES], key=lambda clause: clause[1])
    parts = [f"In {when}, {'; '.join(what for what, _ in group)}" for when, group in by_time]
    return ". ".join(parts) + "; and so on" * (len(clauses) > MOST_CLAUSES)
