"""The probability that a stretch of track is half a cell, two cells, or none."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.review.bridges import is_bridge, seen_before
from napari_vtl.review.decisions import DOUBT_DTYPE, Question, choose_speakers, mistake_of_its_own
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.mistake_odds import Clues, probability
from napari_vtl.review.stretches import Stretches, is_share

CLUSTER_LIKE = 0.02  # the chance of two cells from which a frame is in a stretch of such frames
# Times the best frame's log odds: a weak clue has several frames to come true in, and a strong one may be
# just a large cell.
OVER_A_STRETCH = 0.75


class Suspects(NamedTuple):
    question: Question
    stretches: Stretches
    probability: np.ndarray  # of each stretch
    telling: np.ndarray  # of each entry: the highest is the best frame to show


def estimate_miscounts(
    lineage: Lineage, evidence: Evidence, tracks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The nodes of these tracks, and a DOUBT_DTYPE for each: about the likeliest miscount that it is in."""
    nodes = lineage.nodes_with_any("track", tracks)
    claims, claimed, preference = [np.zeros(0, DOUBT_DTYPE)], [nodes[:0]], [np.zeros(0)]
    for question, stretches, chance, telling in suspects(lineage, evidence, tracks):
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
    return nodes, doubts


def suspects(lineage: Lineage, evidence: Evidence, tracks: np.ndarray) -> Iterator[Suspects]:
    yield (pairs := suspect_pairs(lineage, evidence, tracks))

    alone = lone_tracks(lineage, tracks)
    traits = evidence.traits_of(evidence.rows(lineage, alone.node))
    chance = probability("track", clues_of_tracks(lineage, alone, traits))
    # A likely piece of another cell is asked about as that, where "not a cell" is an answer too.
    pieces = pairs.stretches.both[:, pairs.probability[pairs.stretches.stretch] > 0.5]
    chance *= alone.mean(np.isin(alone.node, pieces)) < 1
    yield Suspects(Question.TRACK, alone, _unless_vouched(lineage, alone, chance), traits["size"])

    two = probability("cluster", clues_of_clusters(alone, traits))
    runs = Stretches.of_nodes(lineage, alone.node[two > CLUSTER_LIKE], pause=0)
    two = two[two > CLUSTER_LIKE]  # in the same order as the runs, since both go by track and frame
    chance = special.expit(OVER_A_STRETCH * special.logit(two[runs.peak(two)]))
    yield Suspects(Question.CLUSTER, runs, _unless_vouched(lineage, runs, chance), two)


def suspect_pairs(lineage: Lineage, evidence: Evidence, tracks: np.ndarray) -> Suspects:
    pairs = Stretches.of_pairs(lineage, evidence.pairs_of(lineage, tracks))
    traits = evidence.traits_together(pairs.both)
    clues, share = clues_of_pairs(lineage, pairs, traits), pairs.mean(traits["shared"]) >= 0.5
    chance = np.where(share, probability("sharing", clues), probability("touching", clues))
    return Suspects(Question.PAIR, pairs, _unless_vouched(lineage, pairs, chance), -traits["size"])


def _unless_vouched(lineage: Lineage, stretches: Stretches, chance: np.ndarray) -> np.ndarray:
    """A stretch in which the user has vouched for a frame is beyond doubt."""
    rows = lineage.nodes[stretches.both]
    vouched = ((rows["pins"] > 0) | (rows["finished"] > 0)).all(axis=0)
    return chance * (stretches.mean(vouched) == 0)


def stretch_at(lineage: Lineage, evidence: Evidence, node: int, question: Question) -> Stretches:
    """The stretch that this question about a node is about."""
    found = suspects(lineage, evidence, lineage.track[[node]])
    _, stretches, chance, _ = next(some for some in found if some.question == question)
    through = stretches.stretch[(stretches.node == node) | (stretches.mate == node)]
    return stretches.take(np.isin(stretches.stretch, through[np.argsort(-chance[through])][:1]))


def lone_tracks(lineage: Lineage, tracks: np.ndarray) -> Stretches:
    """A stretch for each track, of the frames in which it has a detection to itself."""
    nodes = lineage.nodes_with_any("track", tracks)
    nodes = nodes[(lineage.nodes["kind"][nodes] == Kind.CELL) & ~is_bridge(lineage, nodes)]
    return Stretches.of_nodes(lineage, nodes[~is_share(lineage, nodes)], lineage.grid.frame_count)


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
        "long": np.log(pairs.length),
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
        "both seen before": np.log1p(frame[pairs.first] - lineage.frame[first].max(axis=0)),
        "both seen after": np.log1p(lineage.frame[last].min(axis=0) - frame[pairs.last]),
    }


def clues_of_tracks(lineage: Lineage, tracks: Stretches, traits: Clues) -> Clues:
    """That a track is no cell."""
    first, last = _ends_of_tracks(lineage, lineage.track[tracks.node[tracks.first]])
    return {
        "long": np.log(tracks.length),
        "still": tracks.mean(-traits["speed"]).clip(0, 2),
        "restless": tracks.mean(traits["speed"]).clip(0, 2),
        "inland": tracks.mean(traits["inland"]),
        "small": tracks.mean(-traits["size"]).clip(0, 3),
        "faint": tracks.mean(-traits["brightness"]).clip(0, 3),
        "ragged": tracks.mean(-traits["fullness"]).clip(0, 0.5),
        "unlike its track": tracks.mean(-traits["credit"]).clip(-5, 15),
        "from nowhere": _is_orphan(lineage, first),
        "to nowhere": _is_dead_end(lineage, last),
    }


def clues_of_clusters(tracks: Stretches, traits: Clues) -> Clues:
    """That there are two cells in an outline, frame by frame."""
    return {
        "like two cells": traits["second cell"],
        "large": traits["size"].clip(-1, 1.5),
        "large for its track": (traits["size"] - tracks.mean(traits["size"])[tracks.stretch]).clip(-1, 1),
        "ragged": (-traits["fullness"]).clip(0, 0.3),
        "unlike its track": (-traits["credit"]).clip(-5, 15),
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
