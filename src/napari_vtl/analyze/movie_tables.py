"""One movie's tables, in pixel widths and frames. All come from its table of cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from napari_vtl.analyze.statistics import censored_median
from napari_vtl.analyze.units import INTENSITY
from napari_vtl.measure.cells import FATES, measure_cells
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage

MOST_LAGS = 40


@dataclass(eq=False)
class MovieTables:
    name: str
    condition: str
    grid: Grid
    cells: pd.DataFrame

    @classmethod
    def measure(
        cls, name: str, condition: str, lineage: Lineage, outlines: OutlineMeasures, job: Job
    ) -> "MovieTables":
        cells = pd.DataFrame(measure_cells(lineage, outlines, job))
        cells["fate"] = pd.Categorical(cells["fate"], categories=list(FATES.values()))
        cells.insert(2, "time", cells["t"].astype(float))
        return cls(name, condition, lineage.grid, cells)

    @cached_property
    def tracks(self) -> pd.DataFrame:
        cells, axes = self.cells, list(self.grid.axis_names)
        first = cells.drop_duplicates("track_id").set_index("track_id")
        last = cells.drop_duplicates("track_id", keep="last").set_index("track_id")
        born, divides = first["parent_track_id"] > 0, first["fate"] == "divides"
        # A mother lasts until her daughters appear, even if a frame between them was missed.
        daughters_appear = first[born].groupby("parent_track_id")["t"].min().reindex(first.index)
        lifetime = daughters_appear.fillna(last["t"] + 1) - first["t"]
        path_length = (cells["speed"] * cells["t"].diff()).groupby(cells["track_id"]).sum()
        displacement = np.sqrt(((last[axes] - first[axes]) ** 2).sum(axis=1))
        tracks = first[["parent_track_id", "clone_id", "generation", "fate"]].assign(
            cut_short=~(born & first["fate"].isin(["divides", "dies"])),
            first_frame=first["t"],
            last_frame=last["t"],
            filled_frames=cells.groupby("track_id")["filled"].sum(),
            start_time=first["time"],
            lifetime=lifetime,
            cycle_time=lifetime.where(born & divides),
            path_length=path_length,
            displacement=displacement,
            straightness=displacement / path_length.where(path_length > 0),
        )
        return tracks.join(self._seen_whole.groupby(cells["track_id"]).mean()).reset_index()

    @cached_property
    def frames(self) -> pd.DataFrame:
        counts, inside = self._counts(at_border=True), self._counts(at_border=False)
        dying = inside["deaths"] / inside["cells"].shift(fill_value=1).clip(lower=1)
        counts.insert(0, "t", counts.index)
        counts.insert(1, "time", counts.index.astype(float))
        return counts.assign(viability=(1 - dying).cumprod())

    def _counts(self, *, at_border: bool) -> pd.DataFrame:
        """For each frame. A division or a death counts in the first frame without the cell.

        At the border both look like leaving, so rates count neither the events nor the time there.
        """
        cells, tracks, count = self.cells, self.tracks, self.grid.frame_count
        gone = (tracks["first_frame"] + tracks["lifetime"]).astype(int)
        left_out = cells["at_border"] & (not at_border)
        end_counts = ~left_out.groupby(cells["track_id"]).last().to_numpy(bool)

        def per_frame(frames: pd.Series) -> np.ndarray:
            return np.bincount(frames, minlength=count + 1)[:count]

        present = np.cumsum(per_frame(tracks["first_frame"]) - per_frame(gone))
        return pd.DataFrame(
            {
                "cells": present - per_frame(cells["t"][left_out]),
                "divisions": per_frame(gone[end_counts & (tracks["fate"] == "divides")]),
                "deaths": per_frame(gone[end_counts & (tracks["fate"] == "dies")]),
            }
        )

    @cached_property
    def msd(self) -> pd.DataFrame:
        """Over all pairs of positions in one track. Few tracks last for more than a quarter of the movie."""
        cells = self.cells[self._whole]
        longest = max(self.grid.frame_count // 4, 4)
        lags = np.unique(np.rint(np.geomspace(1, longest, MOST_LAGS)).astype(int))
        when = cells["track_id"].to_numpy(np.int64) << 32 | cells["t"].to_numpy(np.int64)  # which is sorted
        positions = cells[list(self.grid.axis_names)].to_numpy()
        rows = []
        for lag in lags:
            later = np.searchsorted(when, when + lag).clip(max=len(when) - 1)
            paired = when[later] == when + lag
            if paired.any():
                squares = ((positions[later[paired]] - positions[paired]) ** 2).sum(axis=1)
                rows.append((lag, squares.mean(), len(squares)))
        return pd.DataFrame(rows, columns=["lag", "msd", "pairs"], dtype=float).astype({"pairs": int})

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row."""
        frames, inside = self.frames, self._counts(at_border=False)
        watched = inside["cells"].iloc[:-1].sum() or np.nan  # what follows the last frame is unknown
        counts = {
            "frames": len(frames),
            "tracks": len(self.tracks),
            "cells_at_start": frames["cells"].iloc[0],
            "cells_at_end": frames["cells"].iloc[-1],
            "divisions": frames["divisions"].sum(),
            "deaths": frames["deaths"].sum(),
            "cycle_time": censored_median(*waits_for_division(self.tracks, 1)),
            "division_rate": inside["divisions"].sum() / watched,
            "death_rate": inside["deaths"].sum() / watched,
        }
        return pd.DataFrame([counts | self._seen_whole.mean().to_dict()])

    @property
    def _whole(self) -> pd.Series:
        """The rows whose outline was really seen, and all of it."""
        return ~(self.cells["filled"] | self.cells["at_border"])

    @property
    def _seen_whole(self) -> pd.DataFrame:
        """The measurements that are averaged, blank where they cannot be trusted."""
        cells, whole = self.cells, self._whole
        names = [name for name in cells if name.startswith(("area", "volume", "axis_ratio", INTENSITY))]
        speed = cells["speed"].where(whole & whole.shift(fill_value=False))  # a step has two ends
        return pd.concat([speed, cells[names].where(whole, axis=0)], axis=1)


def waits_for_division(tracks: pd.DataFrame, frame: float | pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """For the cells seen from birth, how long each was watched, and whether it then divided.

    `frame` is the time between frames, in the table's unit.
    """
    born, divides = tracks["parent_track_id"] > 0, tracks["fate"] == "divides"
    watched = tracks["lifetime"].where(divides, tracks["lifetime"] - frame)
    return watched[born].to_numpy(float).round(9), divides[born].to_numpy(bool)
