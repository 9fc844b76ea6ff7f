"""Fixes that make one cell of two, or none of one."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from napari_vtl.review.bridges import is_bridge
from napari_vtl.review.decisions import About
from napari_vtl.review.fixes.alternative import Alternative, frames_in_words
from napari_vtl.review.fixes.missing import rerouted
from napari_vtl.review.fixes.surroundings import LONGEST, Surroundings
from napari_vtl.review.rewiring import Rewiring
from napari_vtl.review.spreading import last_frame_as_one
from napari_vtl.review.stretches import Stretches, best_length
from napari_vtl.review.uniting import unions

LEAST_CHANCE = 0.015  # that two outlines are one cell, for that to be offered
LEVELS = (0.0, -1.5, -3.0)  # log odds of no cell, down to each of which a span is offered
SURE_CELL = -5.0  # log odds of no cell, for the frames beyond a track's ends


def one_cell(around: Surroundings, node: int, done: set[object]) -> Iterator[Alternative]:
    """A node and a cell that touches it are one, for some of the frames in which they touch."""
    lineage, evidence = around.lineage, around.evidence
    _, pairs, chance, _ = around.pairs_of(around.track(node))
    through = pairs.stretch[(pairs.both == node).any(axis=0) & (chance[pairs.stretch] > LEAST_CHANCE)]
    for number in through[np.argsort(-chance[through])][:2]:
        pair = pairs.take(pairs.stretch == number)
        if (name := (int(pair.node[0]), int(pair.mate[0]))) in done:
            continue
        done.add(name)
        frames, here = lineage.frame[pair.node], np.array(pair.in_frame_of(lineage, node))[:, None]
        likeliest = [last_frame_as_one(lineage, evidence, pair, here, step) for step in (-1, 1)]
        spans = [likeliest, frames[[0, -1]], lineage.frame[_doubted_with(around, node)[[0, -1]]]]
        mothers = [around.before(first) for first in pair.both[:, 0].tolist()]
        if are_sisters := mothers[0] is not None and mothers[0] == mothers[1]:
            spans += [frames[[0, last]] for last in range(min(len(frames), 3))]
        odds = evidence.traits_together(pair.both)["no cell"]
        for first, last in dict.fromkeys(tuple(np.clip(span, *frames[[0, -1]]).tolist()) for span in spans):
            clues = _clues_of_span(odds, np.flatnonzero((frames >= first) & (frames <= last)))
            clues["one as a whole"] = float(special.logit(np.clip(chance[number], 0.001, 0.99)))
            clues["likeliest"] = [first, last] == likeliest
            for way in unions(lineage, pair, first, last)[:1]:
                born = mothers[0] if are_sisters and first == frames[0] else None
                yield Alternative(_as_one(around, pair, first, last, born), "one cell", way, clues=clues)


def no_cell(around: Surroundings, node: int) -> Iterator[Alternative]:
    """A track is no cell: in all its frames, in the doubted ones, or from those to one of its ends."""
    lineage, track = around.lineage, around.find.track_nodes(around.track(node))
    odds = around.evidence.trait("no cell", lineage, track)
    odds[is_bridge(lineage, track)] = np.median(odds[~is_bridge(lineage, track)])
    first, last = lineage.frame[track].searchsorted(lineage.frame[_doubted_with(around, node)[[0, -1]]])
    at, end = int(np.flatnonzero(track == node)[0]), len(track) - 1
    spans = [(0, end), (first, last), (first, end), (0, last), (at, at), (at, end), (0, at)]
    spans += [
        (at - best_length(odds[:at][::-1] - least), at + best_length(odds[at + 1 :] - least))
        for least in LEVELS
    ]
    spans += [(0, place) for place in _turning_points(around, track, odds) if place >= at]
    spans += [
        (end - place, end) for place in _turning_points(around, track[::-1], odds[::-1]) if end - place <= at
    ]
    for start, stop in dict.fromkeys(spans):
        nodes, is_whole = track[start : stop + 1], (start, stop) == (0, end)
        earlier, later = around.before(nodes[0]), around.after(nodes[-1])
        cut = [(earlier, int(nodes[0]))] if earlier is not None else []
        rewiring = Rewiring(
            (*cut, *((int(nodes[-1]), node) for node in later)), dropped=tuple(nodes.tolist())
        )
        if is_bridge(lineage, nodes[[0, -1]]).any():
            continue
        clues = _clues_of_span(odds, np.arange(start, stop + 1)) | {"whole track": is_whole}
        clues["a track in doubt"] = around.doubts["probability"][track, About.STRETCH].mean() * is_whole
        if not is_whole:
            clues["unlike the rest"] = clues["no cell"] - np.delete(odds, np.s_[start : stop + 1]).mean()
        when = " at all" if is_whole else f" in {frames_in_words(lineage.frame[nodes])}"
        yield Alternative(f"Outline {around.track(node)} is no cell{when}", "no cell", rewiring, clues=clues)
        if len(later) == 2 and (daughters := _descendants(around, later)) is not None:
            since = f"from frame {around.frame(nodes[0])} on"
            title = f"Outline {around.track(node)} is no cell {since}, nor are its daughters"
            rest = {"its daughters too": float(around.evidence.trait("no cell", lineage, daughters).mean())}
            with_them = Rewiring(tuple(cut), dropped=(*rewiring.dropped, *daughters))
            yield Alternative(title, "no cell", with_them, clues=clues | rest | {"a family": 1.0})
        if earlier is not None and len(later) == 1 and (start, stop) in ((first, last), (at, at)):
            yield replace(out_of_sight(around, earlier, later, rewiring), clues=clues)
            for way in rerouted(around, f"Cell {around.track(node)} is elsewhere", earlier, later, rewiring):
                yield replace(way, clues=way.clues | {"given up": clues["no cell"] - SURE_CELL})


def out_of_sight(around: Surroundings, earlier: int, later: list[int], cleared: Rewiring) -> Alternative:
    """The track goes on, with no outline in the frames that are `cleared`."""
    when = frames_in_words([around.frame(earlier) + 1, min(map(around.frame, later)) - 1])
    links = tuple((earlier, node) for node in later)
    rewiring = replace(
        cleared, cut=tuple(link for link in cleared.cut if link not in links), made=links, carries=False
    )
    return Alternative(
        f"Cell {around.track(earlier)} cannot be seen in {when}, and comes back", "hidden", rewiring
    )


def _descendants(around: Surroundings, daughters: list[int]) -> list[int] | None:
    """Their nodes. None if they divide in turn, as what is no cell hardly does."""
    tracks = [around.find.track_nodes(around.track(node)) for node in daughters]
    return None if any(around.after(int(track[-1])) for track in tracks) else np.concatenate(tracks).tolist()


def _turning_points(around: Surroundings, track: np.ndarray, odds: np.ndarray) -> list[int]:
    """Where a false beginning may end: when the doubt falls, at the first gap, or at the longest step."""
    lineage = around.lineage
    steps = around.distances(track[1:], lineage.positions(track[:-1]))[:LONGEST]
    gaps = np.flatnonzero(is_bridge(lineage, track[1:]) | (np.abs(np.diff(lineage.frame[track])) > 1))
    return [int(np.cumsum(odds - odds.mean()).argmax()), *gaps[:1].tolist(), *np.argsort(-steps)[:1].tolist()]


def _doubted_with(around: Surroundings, node: int) -> np.ndarray:
    """The nodes of its track that are in one run of doubtful outlines with it."""
    track, doubts = around.find.track_nodes(around.track(node)), around.doubts[:, About.COUNT]
    if not doubts["probability"][node]:
        return np.array([node])
    return track[doubts["mistake"][track] == doubts["mistake"][node]]


def _clues_of_span(odds: np.ndarray, span: np.ndarray) -> dict[str, float]:
    inside, beside = odds[span] if len(span) else odds, np.pad(odds, 1, constant_values=SURE_CELL)
    return {
        "no cell": inside.mean(),
        "least so": inside.min(),
        "no cell before": beside[span.min(initial=len(odds))] - inside[0],
        "no cell after": beside[span.max(initial=-1) + 2] - inside[-1],
    }


def _as_one(around: Surroundings, pair: Stretches, first: int, last: int, mother: int | None) -> str:
    tracks = around.lineage.track[pair.both[:, 0]].tolist()
    if mother is not None and all(around.find.node_of(track, last + 1) is not None for track in tracks):
        return f"Cell {around.track(mother)} divides later, in frame {last + 1}"
    return f"Outlines {tracks[0]} and {tracks[1]} are one cell in {frames_in_words([first, last])}"
