"""Propose to join the regions that may be pieces of one cell, and all that the first linking has repaired."""

from collections import defaultdict

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.outlines.proposals import Change, Proposal, Proposals
from napari_vtl.link.scores.regions import frame_bounds
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.touching import touch
from napari_vtl.link.trellis import NONE, pair_keys
from napari_vtl.model.detections import Detections
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.outline import Outline


def touching_pairs(found: Detections, scene: Scene) -> np.ndarray:
    """Two rows of regions, with each pair once."""
    nearest = scene.neighbours.nearest
    one, other = np.repeat(np.arange(len(scene)), nearest.shape[1]), nearest.ravel()
    keys = np.unique(pair_keys(np.minimum(one, other), np.maximum(one, other))[other != NONE])
    pairs = np.stack([keys >> 32, keys & 0xFFFFFFFF])
    return pairs[:, touch(found, *pairs)]


def propose_joins(proposals: Proposals, scene: Scene, counts: np.ndarray, pairs: np.ndarray) -> None:
    """Neighbours that are small together, or not too large and either soon one region or without a cell."""
    size = np.logaddexp(*scene.relative_size[pairs])
    suspect = scene.are_one_within(constants.CUT_FOR, *pairs) | (counts[pairs] == 0).any(axis=0)
    pairs = pairs[:, size < np.where(suspect, *constants.LARGEST_JOINED)]
    groups = list(map(tuple, pairs.T.tolist()))
    unions = [Outline.union(map(proposals.rows.outline, pair)) for pair in groups]
    rows = proposals.add_rows(scene.regions.frame[pairs[0]], unions)
    proposals.all += [
        Proposal(Change.JOINED, row, pair, (row,)) for row, pair in zip(rows, groups, strict=True)
    ]


def propose_repairs(proposals: Proposals, repaired: Lineage) -> None:
    """Its clusters and its merged cells. Its detections are the proposals' rows."""
    rows, cells = proposals.rows, repaired.nodes[repaired.select()]
    bounds, shares = frame_bounds(rows.frame[: proposals.found], rows.grid.frame_count), defaultdict(list)
    for whole, share in cells[cells["outline"] >= proposals.found][["detection", "outline"]].tolist():
        shares[whole].append(share)
    for whole, held in shares.items():
        claims = [whole]
        if whole >= proposals.found:
            outline, beside = rows.outline(whole), np.arange(*bounds[rows.frame[whole] :][:2])
            under = np.unique(rows.render(beside, beside + 1, outline.box)[outline.mask])
            claims = (under[under > 0] - 1).tolist()
        change = Change.SPLIT if len(held) > 1 else Change.JOINED
        merit = constants.ALREADY_SPLIT * (len(held) > 1) + constants.ALREADY_MERGED * (len(claims) - 1)
        proposals.all.append(Proposal(change, whole, claims, held, merit))
