"""A cell must be seen on its own at some time. Scores have no memory, so that is seen to after solving.

A large cell that is cut in two now and then looks like two cells that are mostly fused.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_vtl.link import constants
from napari_vtl.link.scores.counts import has_cut_cells
from napari_vtl.link.scores.rates import Rates
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.solver.solve import refine
from napari_vtl.link.trellis import NONE, Trellis, pair_keys
from napari_vtl.model.job import Job


def doubt_cells_never_apart(scene: Scene, tracks: Trellis, rates: Rates, job: Job) -> None:
    """Where a group holds more cells than come in or go out, lower their scores and solve again."""
    piece, rest = scene.cuts(constants.CUT_FOR)
    both = (tracks.counts[piece] > 0) & (tracks.counts[rest] > 0) & has_cut_cells(scene, rates)
    doubted = _in_overfull_groups(tracks, piece[both], rest[both])
    if not doubted.any():
        return
    gain = tracks.events["gain"][: len(scene)]
    gain[doubted, 1:] = np.minimum(gain[doubted, 1:], constants.DOUBTED_SHARE)
    piece = piece[doubted[piece] & has_cut_cells(scene, rates)]
    gain[piece] = np.minimum(gain[piece], constants.DOUBTED_PIECE)
    refine(tracks, job, tracks.around(np.flatnonzero(doubted), constants.UNSEEN_CELL_REACH))


def _in_overfull_groups(tracks: Trellis, piece: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """A group is made of clusters and of cut pieces, for as many frames as they follow each other."""
    n, links = len(tracks.frame), tracks.chosen_links()
    grouped = tracks.counts > 1
    grouped[piece] = grouped[rest] = True
    sister = np.where(links.sister == NONE, links.target, links.sister)
    one = np.concatenate([piece, links.source, links.source])
    other = np.concatenate([rest, links.target, sister])
    inner = grouped[one] & grouped[other]
    _, group = connected_components(coo_array((inner[inner], (one[inner], other[inner])), (n, n)))

    mother, first, second = group[links.source], group[links.target], group[sister]
    coming = np.bincount(first[first != mother], minlength=n)
    coming += np.bincount(second[(second != mother) & (second != first)], minlength=n)
    going = np.bincount(mother[(first != mother) | (second != mother)], minlength=n)
    _, when = np.unique(pair_keys(group, tracks.frame), return_inverse=True)
    held = np.bincount(when, tracks.counts)[when]
    return grouped & (held > np.maximum(np.maximum(coming, going), 1)[group])
