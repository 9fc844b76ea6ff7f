"""How tracks end: by leaving the field of view, by being lost in it, or too soon to be believed."""

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.lineage import Fate, Kind, Lineage


def near_edge(detections: Detections, rows: np.ndarray, reach: float) -> np.ndarray:
    """Whether each row comes within `reach` pixels of the field's edge in y or x."""
    chosen = detections.rows[rows]
    is_point = chosen["size"][:, None] == 0
    low = np.where(is_point, chosen["position"], chosen["start"])
    high = np.array(detections.grid.shape) - np.where(is_point, chosen["position"] + 1, chosen["stop"])
    return np.minimum(low, high)[:, -2:].min(axis=1) <= reach


def mark_leaving(lineage: Lineage, reach: float) -> None:
    """Give that fate to the lost cells that were last seen within `reach` of the edge."""
    lost = np.flatnonzero((lineage.fates() == Fate.LOST) & (lineage.nodes["kind"] == Kind.CELL))
    left = near_edge(lineage.detections, lineage.nodes["outline"][lost], reach)
    lineage.nodes["ending"][lost[left]] = Fate.LEAVES


def too_short(track: np.ndarray, frame: np.ndarray, min_length: int, frame_count: int) -> np.ndarray:
    """Mark the nodes of tracks that have too few. Two will do if the movie ends before there are more."""
    first = np.full(track.max(initial=0) + 1, frame_count)
    np.minimum.at(first, track, frame)
    needed = np.minimum(min_length, np.maximum(frame_count - first, min(2, frame_count)))
    return (np.bincount(track, minlength=len(first)) < needed)[track]
