"""Two outlines that are one cell in one frame are likely to be so in the frames around it."""

import numpy as np

from napari_vtl.correct.draft import Draft
from napari_vtl.model.lineage import NO_NODE, Kind, Lineage
from napari_vtl.review.evidence import Evidence
from napari_vtl.review.miscounts import clues_of_pairs, suspect_pairs
from napari_vtl.review.mistake_odds import Clues, log_odds
from napari_vtl.review.stretches import LONGEST_PAUSE, Stretches, best_length
from napari_vtl.review.uniting import unions

SURE = 0.7
LONGEST_LEFTOVER = 5  # frames: a longer one is too much to lose, and is left to the queue
CAUTION = 1.0  # log odds: two cells made one are harder to notice than one cell left in two


def spread_merge(draft: Draft, users: Draft, evidence: Evidence) -> None:
    """Where the user has made one cell of two in one frame, go on doing so both ways."""
    lineage, rows = draft.lineage, users.rows()
    were_cells = rows.before["kind"] == Kind.CELL
    gone = np.flatnonzero(were_cells & (rows.after["kind"] != Kind.CELL))
    if len(gone) != 1:  # a gesture on many frames has said where it ends
        return
    part, (frame, earlier) = rows.nodes[gone[0]], rows.before[["frame", "predecessor"]][gone[0]].tolist()
    grown = were_cells & (rows.after["frame"] == frame) & (rows.after["outline"] != rows.before["outline"])
    hosts = rows.nodes[grown & (rows.after["kind"] == Kind.CELL)].tolist()
    later = rows.nodes[rows.before["predecessor"] == part].tolist()
    for step, neighbours in ((-1, [earlier] * (earlier != NO_NODE)), (1, later)):
        for host in hosts:
            merged = np.array([[host], [part]])
            kin = [host, *draft.find.successors(host)] if step > 0 else [host]
            beside = _beside(lineage, evidence, lineage.track[neighbours], lineage.track[kin], frame, step)
            if not len(beside) or not evidence.has_scored(merged).all():
                continue
            end = last_frame_as_one(lineage, evidence, beside, merged, step)
            first, last = (end, frame) if step < 0 else (frame + 1, end)
            if end != frame and _unite(draft, beside, first, last):
                break


def absorb_leftovers(draft: Draft, evidence: Evidence, nodes: np.ndarray) -> None:
    """Where an edit has left a track at a loose end beside another, and it is surely part of that one."""
    lineage = draft.lineage
    for node in nodes.tolist():
        frame, find = lineage.frame[node], draft.find
        starts = frame > 0 and find.predecessor(node) is None
        ends = frame < lineage.grid.frame_count - 1 and not find.successors(node)
        if not find.is_cell(node) or not (starts or ends):
            continue
        _, pairs, chance, _ = suspect_pairs(lineage, evidence, lineage.track[[node]])
        sure = pairs.stretch[(pairs.both == node).any(axis=0) & (chance[pairs.stretch] > SURE)]
        if len(sure) and pairs.length[sure[0]] <= LONGEST_LEFTOVER:
            stretch = pairs.take(pairs.stretch == sure[0])
            _unite(draft, stretch, *lineage.frame[stretch.node[[0, -1]]])


def _unite(draft: Draft, stretch: Stretches, first: int, last: int) -> bool:
    for way in unions(draft.lineage, stretch, first, last):
        if way.respects_user(draft.lineage):
            way.apply(draft)
            draft.settle()
            return True
    return False


def last_frame_as_one(
    lineage: Lineage, evidence: Evidence, stretch: Stretches, merged: np.ndarray, step: int
) -> int:
    """How far back or on a stretch is one cell, given that the pair of nodes `merged` is."""
    frame = lineage.frame[merged[0, 0]]
    onward, clues = clues_of_staying_one(lineage, evidence, stretch, merged, step)
    length = best_length(log_odds("staying one", clues) - CAUTION)
    return int([frame, *lineage.frame[stretch.node[onward]]][length])


def clues_of_staying_one(
    lineage: Lineage, evidence: Evidence, stretch: Stretches, merged: np.ndarray, step: int
) -> tuple[np.ndarray, Clues]:
    """The stretch's entries that lie that way from `merged`, the nearest first, and the clues of each."""
    away = (lineage.frame[stretch.node] - lineage.frame[merged[0, 0]]) * step
    onward = np.flatnonzero(away > 0)[::step]
    traits, known = evidence.traits_together(stretch.both), evidence.traits_together(merged)
    whole = clues_of_pairs(lineage, stretch, traits)
    clues = {
        "grown": (traits["size"] - known["size"]).clip(-1, 1),
        "less of a waist": traits["fullness"] - known["fullness"],
        "round together": (traits["fullness"] + 0.08).clip(0),
        "no cell": traits["no cell"] - known["no cell"],
        "small": (-traits["lesser size"]).clip(-1, 3),
        "shared": traits["shared"],
        "parted": known["shared"] > traits["shared"],
        "faint": whole["faint"],
        "came together": whole["came together"],
        "born as sisters": whole["sisters"] & (step < 0),  # and cells do not fuse
        "loose end beyond": whole["to nowhere" if step > 0 else "from nowhere"],
        "both seen beyond": whole["both seen after" if step > 0 else "both seen before"],
    }
    return onward, {name: np.broadcast_to(values, len(away))[onward] for name, values in clues.items()}


def _beside(
    lineage: Lineage, evidence: Evidence, ones: np.ndarray, others: np.ndarray, frame: int, step: int
) -> Stretches:
    """The stretch that a track of `ones` has with one of `others`, from this frame back or on."""
    pairs = evidence.pairs_of(lineage, ones)
    track, away = lineage.track[pairs], (lineage.frame[pairs[0]] - frame) * step
    between = (np.isin(track, ones) & np.isin(track[::-1], others)).any(axis=0)
    stretches = Stretches.of_pairs(lineage, pairs[:, between & (away > 0)])
    beside = np.abs(lineage.frame[stretches.node] - frame) <= LONGEST_PAUSE + 1
    return stretches.take(np.isin(stretches.stretch, stretches.stretch[beside][:1]))
