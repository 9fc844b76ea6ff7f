"""How cells move, and how close they are to each other. Rows are sorted by track and frame."""

import numpy as np
from scipy.spatial import KDTree

NEIGHBOURHOOD = 2.0  # usual cell diameters; for points, usual distances to the nearest one
_FRAME_APART = 1e7  # so that one tree can hold all frames


def measure_steps(track: np.ndarray, frame: np.ndarray, positions: np.ndarray) -> dict[str, np.ndarray]:
    """Of the step that led to each row. A track's first has none: a daughter's leap is not migration."""
    steps = np.full(positions.shape, np.nan)
    later = np.flatnonzero(track[1:] == track[:-1]) + 1
    steps[later] = positions[later] - positions[later - 1]
    length = np.linalg.norm(steps, axis=1)
    heading = steps / np.where(length > 0, length, np.nan)[:, None]
    turn = (heading * np.roll(heading, 1, axis=0)).sum(axis=1)
    return {
        "step": np.nan_to_num(length),
        "speed": length / np.maximum(np.diff(frame, prepend=0), 1),
        "direction": direction_of(steps),
        "turning_angle": np.degrees(np.arccos(turn.clip(-1, 1))),
    }


def direction_of(steps: np.ndarray) -> np.ndarray:
    """In degrees from the x axis towards the y axis, seen from above."""
    dy, dx = steps[:, -2:].T
    return np.where((dy == 0) & (dx == 0), np.nan, np.degrees(np.arctan2(dy, dx)))


def distance_travelled(step: np.ndarray, track_row: np.ndarray, mother_row: np.ndarray) -> np.ndarray:
    """Along each cell's own track and those of all its ancestors. A `mother_row` of -1 is none."""
    whole = np.bincount(track_row, step, len(mother_row))
    own = np.cumsum(step) - (np.cumsum(whole) - whole)[track_row]
    inherited, ancestor = np.zeros(len(whole)), mother_row
    while (known := ancestor >= 0).any():
        inherited += np.where(known, whole[ancestor], 0)
        ancestor = np.where(known, mother_row[ancestor], -1)
    return own.round(7).clip(0) + inherited[track_row]


def measure_crowding(
    frame: np.ndarray, positions: np.ndarray, diameters: np.ndarray
) -> dict[str, np.ndarray]:
    """Both are judged by the cells' centres."""
    places = np.column_stack([frame * _FRAME_APART, positions])
    tree = KDTree(places, balanced_tree=False, compact_nodes=False)
    nearest = tree.query(places, [2], distance_upper_bound=_FRAME_APART / 2)[0][:, 0]
    nearest[np.isinf(nearest)] = np.nan
    usual = diameters[diameters > 0] if diameters.any() else nearest[np.isfinite(nearest)]
    pairs = tree.query_pairs(NEIGHBOURHOOD * np.median(usual) if len(usual) else 0, output_type="ndarray")
    return {"nearest_distance": nearest, "neighbours": np.bincount(pairs.ravel(), minlength=len(places))}
