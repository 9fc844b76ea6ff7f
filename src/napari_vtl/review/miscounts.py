"""The probability that a stretch of track is half a cell, two cells or none, or a cell that was set aside."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.review.bridges import is_bridge, seen_before
from napari_vtl.review.decisions import DOUBT_DTYPE, Question, choose_speakers, mistake_of_its_own
from napari_vtl.review.evidence import OF_A_PAIR, Evidence
from napari_vtl.review.mistake_odds import Clues, probability
from napari_vtl.review.stretches import Stretches, is_share

STRETCH_KINDS = {
    Question.COUNT: "false run",
    Question.CLUSTER: "cluster",
    Question.TRACK: "track",
    Question.ASIDE: "set aside",
}
OF_ANY_STRETCH = (
    *("hard movie", "without images", "without confidence", "unsure", "at the edge", "in the margin"),
    *("size", "brightness", "texture", "fullness", "credit", "touches", "flickers"),
)
NEARLY = 0.7  # as likely
LEAST_ODDS = -5.0  # the log odds from which a frame is in a run of doubtful ones
# A run holds the frames that are doubted at least this much of the most within so many frames.
OF_THE_PEAK, AROUND_A_PEAK = 0.35, 4


class Suspects(NamedTuple):
    question: Question
    stretches: Stretches
    probability: np.ndarray  # of each stretch
    telling: np.ndarray  # of each entry: the highest is the best frame to show


def estimate_miscounts(
    lineage: Lineage, evidence: Evidence, tracks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of these tracks, and for each a DOUBT_DTYPE about its COUNT and one about its STRETCH."""
    nodes, found = lineage.nodes_with_any("track", tracks), suspects(lineage, evidence, tracks)
    runs = _likeliest(nodes, evidence, [found.pop(Question.COUNT)])
    stretches = _likeliest(nodes, evidence, list(found.values()))
    # Half a cell, or a part of a false track, is asked about as that. "Not a cell" is an answer there too.
    covers = (stretches["question"] != Question.CLUSTER) & (
        stretches["probability"] >= NEARLY * runs["probability"]
    )
    runs["speaks"] &= ~covers
    return nodes, np.column_stack([runs, stretches])


def _likeliest(nodes: np.ndarray, evidence: Evidence, found: list[Suspects]) -> np.ndarray:
    """For each node, the doubt about the likeliest of these miscounts that it is in."""
    claims, claimed, preference = [], [], []
    for question, stretches, chance, telling in found:
        claim = np.zeros(len(telling), DOUBT_DTYPE)
        claim["question"], claim["probability"] = question, chance[stretches.stretch]
        # A node may begin a stretch with each of several mates, so both count in its number.
        names = stretches.node[stretches.first] + len(evidence.nodes) * (stretches.mate[stretches.first] + 1)
        claim["mistake"] = mistake_of_its_own(names, question)[stretches.stretch]
        claims += [claim, claim]
        claimed += [stretches.node, stretches.mate]
        preference += [telling, np.full(len(telling), -np.inf)]
    claim, node, liking = map(np.concatenate, (claims, claimed, preference))
    order = np.argsort(-claim["probability"], kind="stable")
    winners = order[np.unique(node[order], return_index=True)[1]]
    winners = winners[np.isin(node[winners], nodes)]
    won = claim[winners]
    choose_speakers(won, liking[winners])
    won["speaks"] &= liking[winners] > -np.inf  # or two updates, of one track each, might both choose one
    doubts = np.zeros(len(nodes), DOUBT_DTYPE)
    doubts[nodes.searchsorted(node[winners])] = won
    return doubts


def suspects(lineage: Lineage, evidence: Evidence, tracks: np.ndarray) -> dict[Question, Suspects]:
    pairs = suspect_pairs(lineage, evidence, tracks)
    # A likely piece of another cell is asked about as that, where "not a cell" is an answer too.
    pieces = pairs.stretches.both[:, pairs.probability[pairs.stretches.stretch] > 0.5]
    found = {Question.PAIR: pairs}
    for question in STRETCH_KINDS:
        stretches, clues, telling = clues_of_stretches(lineage, evidence, tracks, question)
        chance = probability(STRETCH_KINDS[question], clues)
        if question == Question.TRACK:
            chance *= stretches.mean(np.isin(stretches.node, pieces)) < 1
        found[question] = Suspects(question, stretches, _unless_vouched(lineage, stretches, chance), telling)
    return found


def clues_of_stretches(
    lineage: Lineage, evidence: Evidence, tracks: np.ndarray, question: Question
) -> tuple[Stretches, Clues, np.ndarray]:
    """The stretches that a question can be asked of, their clues, and how telling each entry is."""
    nodes = lineage.nodes_with_any("track", tracks)
    kind = Kind.NOT_A_CELL if question == Question.ASIDE else Kind.CELL
    nodes = nodes[(lineage.nodes["kind"][nodes] == kind) & ~is_bridge(lineage, nodes)]
    whole = Stretches.of_nodes(lineage, nodes, lineage.grid.frame_count)
    traits = evidence.traits_of(evidence.rows(lineage, whole.node))
    if question == Question.TRACK:
        return whole, _clues_of_tracks(lineage, whole, traits), traits["no cell"]
    if question == Question.ASIDE:
        return whole, _clues_of_set_aside(whole, traits), traits["at a loose end"] + traits["size"] / 100
    odds = traits["no cell" if question == Question.COUNT else "two cells"]
    spread_out = np.full(len(odds) + AROUND_A_PEAK * len(whole), LEAST_ODDS)  # with room between the tracks
    places = np.arange(len(odds)) + AROUND_A_PEAK * whole.stretch
    spread_out[places] = odds
    peaks = ndimage.maximum_filter1d(spread_out, 2 * AROUND_A_PEAK + 1)[places]
    doubtful = (odds > LEAST_ODDS) & (special.expit(odds) > OF_THE_PEAK * special.expit(peaks))
    runs, odds = Stretches.of_nodes(lineage, whole.node[doubtful], pause=1), odds[doubtful]  # in one order
    clues = {"at its peak": odds[runs.peak(odds)], "on average": runs.mean(odds), "long": np.log(runs.length)}
    return runs, clues | {name: runs.mean(traits[name][doubtful]) for name in OF_ANY_STRETCH}, odds


def suspect_pairs(lineage: Lineage, evidence: Evidence, tracks: np.ndarray) -> Suspects:
    pairs = Stretches.of_pairs(lineage, evidence.pairs_of(lineage, tracks))
    traits = evidence.traits_together(pairs.both)
    clues, share = clues_of_pairs(lineage, pairs, traits), pairs.mean(traits["shared"]) >= 0.5
    chance = np.where(share, probability("sharing", clues), probability("touching", clues))
    return Suspects(Question.PAIR, pairs, _unless_vouched(lineage, pairs, chance), traits["no cell"])


def _unless_vouched(lineage: Lineage, stretches: Stretches, chance: np.ndarray) -> np.ndarray:
    """A stretch in which the user has vouched for a frame is beyond doubt."""
    rows = lineage.nodes[stretches.both]
    vouched = ((rows["pins"] > 0) | (rows["finished"] > 0)).all(axis=0)
    return chance * (stretches.mean(vouched) == 0)


def stretch_at(lineage: Lineage, evidence: Evidence, node: int, question: Question) -> Stretches:
    """The stretch that this question about a node is about."""
    tracks = lineage.track[[node]]
    if question == Question.PAIR:
        _, stretches, chance, _ = suspect_pairs(lineage, evidence, tracks)
    else:
        stretches = clues_of_stretches(lineage, evidence, tracks, question)[0]
        chance = np.ones(len(stretches))
    through = stretches.stretch[(stretches.node == node) | (stretches.mate == node)]
    return stretches.take(np.isin(stretches.stretch, through[np.argsort(-chance[through])][:1]))


def clues_of_pairs(lineage: Lineage, pairs: Stretches, traits: Clues) -> Clues:
    """That two tracks side by side are one cell."""
    nodes = pairs.both
    earlier = seen_before(lineage, nodes[:, pairs.first].ravel())
    was_alone = (earlier != NO_NODE) & ~is_share(lineage, earlier)
    earlier, was_alone = earlier.reshape(2, -1), was_alone.reshape(2, -1)
    first, last = _ends_of_tracks(lineage, lineage.track[nodes[:, pairs.first]])
    frame, whole = lineage.frame[pairs.node], lineage.detections.size[lineage.nodes["detection"][nodes]]
    unlike = -traits["lesser credit"]
    return {
        "long": np.log(np.minimum(pairs.length, 40)),
        **{name: pairs.mean(traits[name]) for name in OF_A_PAIR},
        "no cell": pairs.mean(traits["no cell"]),
        "once no cell": traits["no cell"][pairs.peak(traits["no cell"])],
        "two cells": pairs.mean(traits["two cells"]),
        "small": pairs.mean(-traits["lesser size"]).clip(-1, 3),
        "faint": pairs.mean(-traits["lesser brightness"]).clip(0, 3),
        "no waist": pairs.mean(traits["fullness"]),
        "round together": pairs.mean((traits["fullness"] + 0.08).clip(0)),
        "unlike its track": pairs.mean(unlike).clip(-5, 15),
        "once very unlike": unlike[pairs.peak(unlike)].clip(-5, 20),
        "more in the outline": pairs.mean(lineage.sizes(nodes).sum(axis=0) < whole.max(axis=0)),
        "came together": was_alone.all(axis=0) & (earlier[0] != earlier[1]),
        "large together": pairs.mean(traits["size"]).clip(-1, 1.5),
        "from nowhere": (_is_orphan(lineage, first) & (first == nodes[:, pairs.first])).any(axis=0),
        "to nowhere": (_is_dead_end(lineage, last) & (last == nodes[:, pairs.last])).any(axis=0),
        "sisters": (earlier[0] == earlier[1]) & (earlier[0] != NO_NODE),
        "whole before and after": np.minimum(
            _gained(lineage, nodes[:, pairs.first], earlier),
            _gained(lineage, nodes[:, pairs.last], _a_successor(lineage, nodes[:, pairs.last])),
        ),
        "both seen before": np.log1p(frame[pairs.first] - lineage.frame[first].max(axis=0)).clip(0, 3),
        "both seen after": np.log1p(lineage.frame[last].min(axis=0) - frame[pairs.last]).clip(0, 3),
    }


def _clues_of_tracks(lineage: Lineage, tracks: Stretches, traits: Clues) -> Clues:
    """That a track is no cell."""
    first, last = _ends_of_tracks(lineage, lineage.track[tracks.node[tracks.first]])
    return {name: tracks.mean(traits[name]) for name in OF_ANY_STRETCH} | {
        "long": np.log(np.minimum(tracks.length, 40)),
        "still": tracks.mean(-traits["speed"]).clip(0, 2),
        "restless": tracks.mean(traits["speed"]).clip(0, 2),
        "no cell": tracks.mean(traits["no cell"]),
        "often no cell": tracks.mean(special.expit(traits["no cell"])),
        "from nowhere": _is_orphan(lineage, first),
        "to nowhere": _is_dead_end(lineage, last),
    }


def _clues_of_set_aside(tracks: Stretches, traits: Clues) -> Clues:
    """That it is a cell after all."""
    loose = traits["at a loose end"]
    return {name: tracks.mean(traits[name]) for name in OF_ANY_STRETCH} | {
        "long": np.log(np.minimum(tracks.length, 40)),
        "at a loose end": np.sqrt(loose[tracks.peak(loose)]),
        "part of another": tracks.mean(np.maximum(traits["taken in"], traits["given off"])),
    }


def _gained(lineage: Lineage, pairs: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """How much of its mate's size a cell has on top of its own, in a frame beside those of the pair."""
    own = lineage.sizes(pairs)
    gain = np.where(beside == NO_NODE, 0, lineage.sizes(beside) - own)
    return (gain.sum(axis=0) / np.maximum(own.min(axis=0), 1)).clip(0, 1)


def _a_successor(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    """Of each node, or NO_NODE. Of a mother it is either daughter."""
    later = lineage.nodes_with_any("predecessor", np.unique(nodes))
    following = dict(zip(lineage.predecessor[later].tolist(), later.tolist(), strict=True))
    found = [following.get(node, NO_NODE) for node in nodes.ravel().tolist()]
    return np.array(found, int).reshape(nodes.shape)


def _is_orphan(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    return (lineage.predecessor[nodes] == NO_NODE) & (lineage.frame[nodes] > 0)


def _is_dead_end(lineage: Lineage, nodes: np.ndarray) -> np.ndarray:
    return (_a_successor(lineage, nodes) == NO_NODE) & (lineage.frame[nodes] < lineage.grid.frame_count - 1)


def _ends_of_tracks(lineage: Lineage, tracks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each track's first and last node."""
    numbers = np.unique(tracks)
    whole = Stretches.of_nodes(lineage, lineage.nodes_with_any("track", numbers), lineage.grid.frame_count)
    at = numbers.searchsorted(tracks)
    return whole.node[whole.first][at], whole.node[whole.last][at]
