"""From a row for each cell in each frame to a row for each track, in pixel widths and frames."""

import numpy as np
import pandas as pd

from napari_vtl.io.quantities import is_light
from napari_vtl.measure.motion import direction_of
from napari_vtl.model.grid import Grid

AVERAGED = (
    *("area", "volume", "axis_ratio", "perimeter", "surface", "circularity", "sphericity", "solidity"),
    *("major_axis", "middle_axis", "minor_axis", "nearest_distance", "neighbours"),
)
DIFFUSION_LAGS = 4  # frames; at longer lags one track has too few steps that are independent
FEWEST_FOR_DIFFUSION = 7  # steps


def track_rows(cells: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    number = cells["track_id"]
    begins, ends = (number != number.shift(by) for by in (1, -1))
    first, last = cells[begins].set_index("track_id"), cells[ends].set_index("track_id")
    born, divides = first["parent_track_id"] > 0, first["fate"] == "divides"
    # A mother lasts until her daughters appear, even if a frame between them was missed.
    daughters_appear = first[born].groupby("parent_track_id")["t"].min().reindex(first.index)
    lifetime = daughters_appear.fillna(last["t"] + 1) - first["t"]
    path_length = (cells["speed"] * cells["t"].diff()).groupby(number).sum()
    net_step = steady_positions(last, grid) - steady_positions(first, grid)
    displacement = np.linalg.norm(net_step, axis=1)
    tracks = first[["parent_track_id", "clone_id", "generation", "fate"]].assign(
        cut_short=~(born & first["fate"].isin(["divides", "dies"])),
        first_frame=first["t"],
        last_frame=last["t"],
        filled_frames=cells["filled"].groupby(number).sum(),
        start_time=first["time"],
        lifetime=lifetime,
        cycle_time=lifetime.where(born & divides),
        path_length=path_length,
        displacement=displacement,
        straightness=displacement / path_length.where(path_length > 0),
    )
    doubled = np.radians(2 * cells["angle"].where(is_whole(cells)))  # 89° and -89° are nearly the same axis
    more = {
        "angle": np.degrees(np.arctan2(*(f(doubled).groupby(number).mean() for f in (np.sin, np.cos)))) / 2,
        "direction": direction_of(net_step),
        "distance_travelled": last["distance_travelled"],
        **_diffusion(cells[is_whole(cells)], grid, first.index),
        **{name: cells[name].groupby(number).any() for name in cells if name.startswith("saturated")},
    }
    return tracks.join(seen_whole(cells).groupby(number).mean()).assign(**more).reset_index()


def is_whole(cells: pd.DataFrame) -> pd.Series:
    """The rows whose outline was really seen, and all of it."""
    return ~(cells["filled"] | cells["at_border"])


def seen_whole(cells: pd.DataFrame) -> pd.DataFrame:
    """The measurements that are averaged, blank where they cannot be trusted."""
    whole = is_whole(cells)
    step = whole & whole.shift(fill_value=False)  # a step has two ends, and a turn two steps
    names = [name for name in cells if name in AVERAGED or is_light(name)]
    turning_angle = cells["turning_angle"].where(step & step.shift(fill_value=False))
    return pd.concat([cells["speed"].where(step), cells[names].where(whole, axis=0), turning_angle], axis=1)


def steady_positions(cells: pd.DataFrame, grid: Grid) -> np.ndarray:
    """Where the cells would have been if the stage had not drifted."""
    positions = cells[list(grid.axis_names)].to_numpy(float, copy=True)
    positions[:, -2:] -= cells[["drift_y", "drift_x"]].to_numpy()
    return positions


class Displacements:
    """Between the rows of one track."""

    def __init__(self, cells: pd.DataFrame, grid: Grid) -> None:
        self._when = cells["track_id"].to_numpy(np.int64) << 32 | cells["t"].to_numpy(np.int64)  # is sorted
        self._positions = steady_positions(cells, grid)

    def squared(self, lag: int) -> tuple[np.ndarray, np.ndarray]:
        """The track of each pair of rows that lie so many frames apart, and their squared distance."""
        later = np.searchsorted(self._when, self._when + lag).clip(max=len(self._when) - 1)
        paired = self._when[later] == self._when + lag
        steps = self._positions[later[paired]] - self._positions[paired]
        return self._when[paired] >> 32, (steps**2).sum(axis=1)


def _diffusion(cells: pd.DataFrame, grid: Grid, tracks: pd.Index) -> dict[str, np.ndarray]:
    """From straight lines through each track's mean squared displacement, and through its logarithm.

    The first line need not pass through zero, which leaves out the error of the positions.
    """
    lags, displacements = np.arange(1, DIFFUSION_LAGS + 1), Displacements(cells, grid)
    msd = np.zeros((len(tracks), len(lags)))
    with np.errstate(divide="ignore", invalid="ignore"):
        for lag in lags.tolist():
            track, squares = displacements.squared(lag)
            row = tracks.searchsorted(track)
            pairs = np.bincount(row, minlength=len(tracks))
            enough = pairs >= (FEWEST_FOR_DIFFUSION if lag == 1 else 1)
            msd[:, lag - 1] = np.where(enough, np.bincount(row, squares, len(tracks)) / pairs, np.nan)
        exponent = _slopes(np.log(lags), np.log(np.where(msd > 0, msd, np.nan)))
    return {"diffusion_coefficient": _slopes(lags, msd) / (2 * grid.ndim), "diffusion_exponent": exponent}


def _slopes(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return (rows * (x - x.mean())).sum(axis=1) / ((x - x.mean()) ** 2).sum()
