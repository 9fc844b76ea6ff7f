"""One movie's tables, in pixel widths and frames. All come from its table of cells."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from napari_vtl.analyze.statistics import censored_median
from napari_vtl.analyze.track_rows import Displacements, is_whole, seen_whole, track_rows
from napari_vtl.measure.cells import FATES, cells_by_track, measure_cells
from napari_vtl.measure.outlines import OutlineMeasures
from napari_vtl.measure.tagged import tag_names, tagged_tracks
from napari_vtl.model.analysis import AS_SAVED, Analysis
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.model.tags import NO_TAG, Tag

MOST_LAGS = 40
NO_TAG_COLOUR = "#999999"


@dataclass(eq=False)
class MovieTables:
    name: str
    condition: str
    grid: Grid
    cells: pd.DataFrame
    tracks: pd.DataFrame
    nodes: np.ndarray  # of the rows of the cells
    analysis: Analysis = AS_SAVED
    tagged: dict[str, np.ndarray] = field(default_factory=dict)  # track numbers, by the tag's name
    colours: dict[str, str] = field(default_factory=dict)  # by the values of the column `tags`
    filter: str = ""  # the one that has been applied
    left_out: np.ndarray = field(default_factory=lambda: np.zeros(0, int))  # the tracks that it has hidden

    @classmethod
    def measure(
        cls,
        name: str,
        condition: str,
        lineage: Lineage,
        outlines: OutlineMeasures,
        job: Job,
        analysis: Analysis = AS_SAVED,
        tags: Sequence[Tag] = (),
    ) -> "MovieTables":
        """All tracks: `chosen_tracks` applies the analysis's filter."""
        columns = measure_cells(lineage, outlines, job, correct_bleaching=analysis.correct_bleaching)
        cells = pd.DataFrame(columns)
        cells["fate"] = pd.Categorical(cells["fate"], categories=list(FATES.values()))
        cells.insert(2, "time", cells["t"].astype(float))
        tables = cls(
            name,
            condition,
            lineage.grid,
            cells,
            track_rows(cells, lineage.grid),
            cells_by_track(lineage),
            analysis,
        )
        return tables.with_tags(lineage, tags)

    def with_tags(self, lineage: Lineage, tags: Sequence[Tag]) -> "MovieTables":
        """A track with several tags is in a group of its own, which has no colour of theirs."""
        tagged = tagged_tracks(lineage, tags)
        names = tag_names(self.tracks["track_id"].to_numpy(), tagged)
        column = pd.Categorical(np.where(names == "", NO_TAG, names))
        return replace(
            self,
            cells=self.cells.assign(tags=column[self.track_row]),
            tracks=self.tracks.assign(tags=column),
            tagged=tagged,
            colours={tag.name: tag.colour for tag in tags} | {NO_TAG: NO_TAG_COLOUR},
        )

    def with_doubt(self, doubt: np.ndarray) -> "MovieTables":
        return replace(self, tracks=self.tracks.assign(doubt=doubt))

    @cached_property
    def track_row(self) -> np.ndarray:
        """For each row of the cells, that of its track."""
        return np.searchsorted(self.tracks["track_id"], self.cells["track_id"])

    def only(self, kept: np.ndarray) -> "MovieTables":
        """With some rows of the tracks. What was measured of each stays as it was among all."""
        rows = kept[self.track_row]
        cells, tracks = self.cells[rows].reset_index(drop=True), self.tracks[kept].reset_index(drop=True)
        return replace(self, cells=cells, tracks=tracks, nodes=self.nodes[rows])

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
        displacements = Displacements(self.cells[is_whole(self.cells)], self.grid)
        longest = max(self.grid.frame_count // 4, 4)
        rows = []
        for lag in np.unique(np.rint(np.geomspace(1, longest, MOST_LAGS)).astype(int)):
            if len(squares := displacements.squared(lag)[1]):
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
        diffusion = self.tracks[["diffusion_coefficient", "diffusion_exponent"]].mean().to_dict()
        means = seen_whole(self.cells).mean().to_dict() | diffusion
        return pd.DataFrame([counts | means | {"tracks_left_out": len(self.left_out)}])


def waits_for_division(tracks: pd.DataFrame, frame: float | pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """For the cells seen from birth, how long each was watched, and whether it then divided.

    `frame` is the time between frames, in the table's unit.
    """
    born, divides = tracks["parent_track_id"] > 0, tracks["fate"] == "divides"
    watched = tracks["lifetime"].where(divides, tracks["lifetime"] - frame)
    return watched[born].to_numpy(float).round(9), divides[born].to_numpy(bool)
