"""Gather the fixes of every doubt at a place, and offer the likeliest."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from napari_vtl.model.lineage import NO_NODE, Kind
from napari_vtl.review import resolving
from napari_vtl.review.decisions import NEGLIGIBLE, About, Doubt, Question
from napari_vtl.review.fixes import fewer_cells, missing, relinking, two_cells
from napari_vtl.review.fixes.alternative import Alternative, frames_in_words
from napari_vtl.review.fixes.effects import BEYOND_DOUBT, effects_of, goes_against_user
from napari_vtl.review.fixes.surroundings import BACK, ON, Surroundings
from napari_vtl.review.mistake_odds import log_odds
from napari_vtl.review.problem import Problem
from napari_vtl.review.rewiring import Rewiring

HOPELESS, ANOTHER_OF_A_KIND = 6.0, 0.3  # log odds below the likeliest fix's
MOST_LEADS = 7
BESIDE = 1.25  # cell diameters from a question, within which other doubts have a say in its answers
SETTING = ("hard movie", "without images", "brightness", "size", "unsure", "touches", "no cell", "frames")
CONTEXT = 4  # possible links from a decision, within which its rivals are sought


class Lead(NamedTuple):
    """A doubt at the place in question."""

    node: int
    about: About
    question: Question
    probability: float

    @classmethod
    def of(cls, doubt: Doubt) -> "Lead":
        return cls(doubt.node, doubt.about, doubt.question, doubt.probability)


def ranked_fixes(around: Surroundings, doubt: Doubt) -> list[Alternative]:
    """The likeliest first, but each of a kind is put a little further back than the one before."""
    if not (fixes := all_fixes(around, doubt)):
        return []
    names = set().union(*(fix.clues for fix in fixes))
    all_odds = log_odds("fix", {name: np.array([fix.clues.get(name, 0) for fix in fixes]) for name in names})
    scored = sorted(zip(all_odds.tolist(), fixes, strict=True), key=lambda pair: -pair[0])
    worth: dict[str, tuple[float, Alternative]] = {}
    kinds = Counter[str]()
    for odds, fix in scored:
        if fix.title not in worth and odds > scored[0][0] - HOPELESS:
            worth[fix.title] = odds - ANOTHER_OF_A_KIND * kinds[fix.kind], fix
            kinds[fix.kind] += 1
    return [fix for _, fix in sorted(worth.values(), key=lambda pair: -pair[0])]


def all_fixes(around: Surroundings, doubt: Doubt) -> list[Alternative]:
    """Each once, with all its clues."""
    found: dict[object, Alternative] = {}
    traits = around.evidence.traits_of(around.evidence.rows(around.lineage, np.array([doubt.node])))
    setting = {f"in question: {name}": float(traits[name][0]) for name in SETTING}
    for lead, fix in _proposals(around, doubt):
        ways = [(way.source, way.onward, *((s.frame, s.node) for s in way.steps)) for way in fix.passages]
        if (key := (fix.rewiring, *ways)) in found or goes_against_user(around, fix):
            continue
        clues = {f"{fix.kind}: {name}": value for name, value in fix.clues.items()} | effects_of(around, fix)
        clues |= setting | {
            fix.kind: 1.0,
            f"{fix.kind}: for a {lead.question.name.lower()}": 1.0,
            "its own question": lead[:2] == (doubt.node, doubt.about),
            "in its frame": _reaches(around, fix, doubt.frame),
            "of its track": doubt.node != NO_NODE
            and around.track(doubt.node) in map(around.track, fix.nodes),
            "in sight": _nearest(around, fix, doubt),
            "likely lead": np.log(lead.probability + BEYOND_DOUBT),
        }
        found[key] = replace(fix, clues=clues)
    return list(found.values())


def _reaches(around: Surroundings, fix: Alternative, frame: int) -> bool:
    frames = [*map(around.frame, fix.nodes), *(step.frame for way in fix.passages for step in way.steps)]
    return min(frames, default=frame) <= frame <= max(frames, default=frame)


def _nearest(around: Surroundings, fix: Alternative, doubt: Doubt) -> float:
    """From 1 if it changes a cell at the very place in question, to 0 if it changes none near."""
    nodes = np.array(list(fix.nodes), int)
    apart = np.abs(around.lineage.frame[nodes] - doubt.frame) / 2 + around.distances(
        nodes, np.array(doubt.position)
    )
    return float(np.exp(-apart).max(initial=0))


def _proposals(around: Surroundings, doubt: Doubt) -> Iterator[tuple[Lead, Alternative]]:
    lineage = around.lineage
    if doubt.unseen:
        yield from ((Lead.of(doubt), fix) for fix in missing.unseen_cell(around, list(doubt.unseen)))
    leads = _leads(around, doubt)
    if decisions := [lead for lead in leads if lead.about <= About.DEPARTURE][:2]:
        seeds = resolving.seeds_of(lineage, [lead.node for lead in decisions])
        problem = Problem(lineage, around.evidence, around.evidence.around(lineage, seeds, CONTEXT))
        for lead in decisions:
            yield from ((lead, fix) for fix in relinking.rivals_of(lineage, problem, lead.node, lead.about))
    done: set[object] = set()
    for lead in leads:
        yield from ((lead, fix) for fix in _fixes_of(around, lead, done))


def _leads(around: Surroundings, doubt: Doubt) -> list[Lead]:
    """One mistake raises several doubts, and the likeliest need not name its fix."""
    frame, position = doubt.frame, np.array(doubt.position)
    places = product(range(frame - 2, frame + 3), (Kind.CELL, Kind.NOT_A_CELL))
    near = [node for number, kind in places for node in around.cells_near(number, position, BESIDE, kind)]
    has_node = doubt.node != NO_NODE
    nodes = np.unique([*near, *([doubt.node, *around.after(doubt.node)] if has_node else [])]).astype(int)
    doubts, leads = around.doubts[nodes], dict[tuple[int, int], Lead]()
    for row, about in np.transpose(np.unravel_index(np.argsort(-doubts["probability"], None), doubts.shape)):
        chance, question, mistake, _ = doubts[row, about].tolist()
        if chance > NEGLIGIBLE:
            leads.setdefault(
                (mistake, question), Lead(int(nodes[row]), About(about), Question(question), chance)
            )
    if not has_node:
        return list(leads.values())[:MOST_LEADS]
    leads.pop((int(around.doubts["mistake"][doubt.node, doubt.about]), doubt.question), None)
    return [Lead.of(doubt), *leads.values()][:MOST_LEADS]


def _fixes_of(around: Surroundings, lead: Lead, done: set[object]) -> Iterator[Alternative]:
    """`done` holds the nodes and pairs whose counts an earlier lead has questioned."""
    node, question = lead.node, lead.question

    def fewer(cell: int) -> Iterator[Alternative]:
        if cell not in done:
            done.add(cell)
            yield from fewer_cells.one_cell(around, cell, done)
            yield from fewer_cells.no_cell(around, cell)

    if around.lineage.nodes["kind"][node] == Kind.NOT_A_CELL:
        yield from missing.revived(around, around.find.track_nodes(around.track(node)))
    elif question == Question.CLUSTER:
        yield from two_cells.second_cells(around, node)
        yield from fewer(node)
    elif question in (Question.START, Question.END):
        yield from _beyond_loose_end(around, node, BACK if question == Question.START else ON)
        yield from fewer(node)
    elif question == Question.DIVISION:
        daughters = around.after(node)
        yield from _across_gap(around, node, daughters)
        last = around.find.predecessor(daughters[-1])
        yield from two_cells.second_cells(around, node if last is None else last, onward=daughters[-1])
        for daughter in daughters:
            yield from missing.long_gaps(around, daughter, BACK)
            yield from missing.seen_beyond(around, daughter, BACK)
            yield from fewer(daughter)
    elif question in (Question.LINK, Question.GAP) and (earlier := around.before(node)) is not None:
        yield from _across_gap(around, earlier, [node])
        yield from missing.missing_sister(around, node)
        yield from fewer(node)
        if around.evidence.trait("two cells", around.lineage, [node])[0] > two_cells.UNLIKELY:
            yield from two_cells.second_cells(around, node)
    else:
        yield from fewer(node)
        if question == Question.PAIR:
            for mate in around.evidence.first_pairs_of(np.array([node]))[1, :2].tolist():
                yield from fewer(mate) if around.find.is_cell(mate) else ()


def _beyond_loose_end(around: Surroundings, node: int, direction: int) -> Iterator[Alternative]:
    yield from missing.long_gaps(around, node, direction)
    yield from missing.seen_beyond(around, node, direction)
    for host in two_cells.hosts_beside(around, node, direction):
        yield from two_cells.second_cells(around, host, *(node, None)[::direction])
    if direction == BACK:
        yield from relinking.mothers_of(around, node)


def _across_gap(around: Surroundings, earlier: int, later: list[int]) -> Iterator[Alternative]:
    """An outline that was carried across a gap may lie where the cell is not, or the cell may be gone."""
    frames = list(range(around.frame(earlier) + 1, min(map(around.frame, later))))
    if frames:
        rewiring, name = Rewiring(tuple((earlier, node) for node in later)), f"Cell {around.track(earlier)}"
        what = "is elsewhere" if len(later) == 1 else "has divided already"
        yield from missing.rerouted(around, f"{name} {what}", earlier, later, rewiring)
        if earlier != around.find.predecessor(later[0]):
            yield fewer_cells.out_of_sight(around, earlier, later, rewiring)
        yield Alternative(
            f"{name} is gone in {frames_in_words(frames)}, and what follows is new", "cut", rewiring
        )
