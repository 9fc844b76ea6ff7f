"""The parts that the cells' level sets and the detector's candidates cut each other into."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.model.outline import Outline


@dataclass(frozen=True)
class Pieces:
    label: np.ndarray
    candidate: np.ndarray  # 0 for what lies outside all of them
    size: np.ndarray
    measured: np.ndarray  # what the motion filter gets: the centroid in pixel widths, and any mean brightness


def cut_pieces(
    labels: np.ndarray, candidates: np.ndarray, brightness: np.ndarray | None, aspect: np.ndarray
) -> Pieces:
    """The images are stacks. The pieces are sorted by label."""
    where = np.flatnonzero(labels)
    keys = labels.ravel()[where].astype(np.int64) << 32 | candidates.ravel()[where]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))  # of runs, which are far fewer to sort than pixels
    distinct, run_piece = np.unique(keys[starts], return_inverse=True)
    piece = np.repeat(run_piece, np.diff(starts, append=len(keys)))
    axes = np.unravel_index(where, labels.shape)[-len(aspect) :]
    columns = [axis * step for axis, step in zip(axes, aspect, strict=True)]
    if brightness is not None:
        columns.append(brightness.ravel()[where])
    size = np.bincount(piece)
    measured = np.column_stack([np.bincount(piece, column) / size for column in columns])
    return Pieces(distinct >> 32, distinct & 0xFFFFFFFF, size, measured)


def gap_between(one: Outline, other: Outline, aspect: np.ndarray) -> float:
    """In pixel widths; 0 for outlines that touch."""
    return float(KDTree(one.pixels() * aspect).query(other.pixels() * aspect)[0].min()) - 1


def first_of_each(group: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """The index of each group's cheapest member, by rising group."""
    order = np.lexsort((cost, group))
    return order[np.diff(group[order], prepend=-1) != 0]
