"""Solve again around what the user has changed, or everywhere, keeping to their pins."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from napari_vtl.correct.draft import Draft
from napari_vtl.link.solver.solve import refine
from napari_vtl.link.trellis import NONE
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.review.bridges import seen_before
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.problem import Problem
from napari_vtl.review.rewiring import Rewiring
from napari_vtl.review.stretches import is_share

REACH = 3  # possible links from an edit, within which tracks may change
MOST_SEEDS = 60  # of a gesture on a whole track, the nodes at either end are what matters
INERTIA = 2.0  # for each cell and link, so that nothing changes for a trifle
KEEPING = 6.0  # more for a cell with an outline of its own: to lose one is worse than to keep a false one


def seeds_of(lineage: Lineage, touched: Iterable[int]) -> np.ndarray:
    """The nodes to look around after these were changed."""
    nodes = np.array(sorted(touched, key=lambda node: (lineage.frame[node], node)), np.int64)
    if len(nodes) > MOST_SEEDS:
        nodes = np.concatenate([nodes[: MOST_SEEDS // 2], nodes[-MOST_SEEDS // 2 :]])
    earlier = seen_before(lineage, nodes)
    return np.union1d(nodes, earlier[earlier != NO_NODE])


def resolve_around(draft: Draft, evidence: Evidence, seeds: np.ndarray) -> None:
    """Make the improvements that involve one of the seeds. The user did not ask for any others."""
    problem = Problem(draft.lineage, evidence, evidence.around(draft.lineage, seeds, REACH))
    change = _improvement(draft.lineage, problem, Job(workers=1))
    events = np.flatnonzero(change)
    if not len(events):
        return
    n, links = len(problem.nodes), problem.trellis.events[events]
    first = np.where(events < 3 * n, events % n, links["source"])
    others = [np.where(links[end] == NONE, first, links[end]) for end in ("target", "sister")]
    graph = sparse.coo_array(
        (np.ones(2 * len(first)), (np.tile(first, 2), np.concatenate(others))), shape=(n, n)
    )
    group = sparse.csgraph.connected_components(graph, directed=False)[1]
    rows = problem.rows(seeds)
    events = events[np.isin(group[first], group[rows[rows != NONE]])]
    Rewiring.of(problem, events[change[events] > 0], events[change[events] < 0]).apply(draft)


def best_rewiring(lineage: Lineage, evidence: Evidence, job: Job) -> Rewiring:
    """All the improvements in the movie."""
    problem = Problem(lineage, evidence)
    change = _improvement(lineage, problem, job)
    return Rewiring.of(problem, np.flatnonzero(change > 0), np.flatnonzero(change < 0))


def _improvement(lineage: Lineage, problem: Problem, job: Job) -> np.ndarray:
    """By how much the use of each event changes."""
    events = problem.trellis.events
    before = events["used"].copy()
    in_use = before > 0
    in_use[len(problem.nodes) : 3 * len(problem.nodes)] = False  # loose ends are what there is to tie up
    events["gain"][in_use, 0] += INERTIA
    events["gain"][np.flatnonzero(problem.trellis.counts * ~is_share(lineage, problem.nodes)), 0] += KEEPING
    if len(problem.nodes):
        refine(problem.trellis, job)
    return events["used"] - before
