"""Plots that follow single cells through time."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from napari_vtl.analyze import drawing
from napari_vtl.analyze.choices import GROUPS, Choices
from napari_vtl.analyze.drawing import FONT_SIZE, GREY, MOST_VECTOR_POINTS, NothingToPlot
from napari_vtl.analyze.measurements import Measurements

MOST_CURVES = 200
MOST_TREE_TRACKS = 120  # more than this cannot be told apart; a single clone is always drawn whole
KEYS = ["movie", "condition", "track_id", "generation", "tags", "t", "time"]


def over_time(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    name = choices.measurement
    cells = _some_tracks(axes, _in_scope(data.only(choices.movie).cells, choices))
    group = "generation" if choices.group in ("condition", "movie") else choices.group  # of one movie
    _curves(axes, data, cells, group, "time", name)
    filled = cells[cells["filled"]]
    if choices.scope != "all":
        axes.plot(filled["time"], filled[name], "o", color="black", markerfacecolor="white", markersize=4)
    axes.set(xlabel=data.label("time"), ylabel=data.label(name))
    return cells[list(dict.fromkeys([*KEYS, "filled", "at_border", name]))]


def trajectories(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    cells = data.cells if choices.scope == "all" else _in_scope(data.only(choices.movie).cells, choices)
    cells = _some_tracks(axes, cells)
    cells = cells.assign(x=cells["x"] - cells["drift_x"], y=cells["y"] - cells["drift_y"])
    origin = cells.groupby(["movie", "track_id"], observed=True)[["x", "y"]].transform("first")
    cells = cells.assign(x=cells["x"] - origin["x"], y=cells["y"] - origin["y"])
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)
    axes.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    _curves(axes, data, cells, choices.group, "x", "y")
    reach = 1.05 * cells[["x", "y"]].abs().max(axis=None) or 1
    axes.set(xlim=(-reach, reach), ylim=(reach, -reach), aspect="equal")  # y points down, as in the image
    axes.set(
        xlabel=f"x from the start ({data.units.length})", ylabel=f"y from the start ({data.units.length})"
    )
    return cells[[*KEYS, "x", "y"]]


def lineage_trees(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    data, name = data.only(choices.movie), choices.measurement
    tracks = _in_scope(data.tracks, choices)
    if choices.scope == "all":
        sizes = tracks.groupby("clone_id")["lifetime"].agg(["size", "sum"])
        sizes = sizes.sort_values(["size", "sum"], ascending=False)["size"]
        largest = sizes.index[: max(int((sizes.cumsum() <= MOST_TREE_TRACKS).sum()), 1)]
        tracks = tracks[tracks["clone_id"].isin(largest)]
        if len(largest) < len(sizes):
            axes.set_title(f"The {len(largest)} largest of {len(sizes):,} clones", fontsize=FONT_SIZE)
    tracks = tracks.set_index("track_id")
    tracks["row"] = _tree_rows(tracks["parent_track_id"])
    cells = data.cells[data.cells["track_id"].isin(tracks.index)]
    per_track = ["row"] if name in cells else ["row", name]
    cells = cells.join(tracks.reindex(columns=per_track), on="track_id")

    # Each frame's value lasts until the cell's next frame, or until the cell is gone.
    end = tracks["start_time"] + tracks["lifetime"]
    until = cells.groupby("track_id")["time"].shift(-1).fillna(cells["track_id"].map(end))
    width = float(np.clip(110 / (tracks["row"].max() + 1), 1.2, 5))
    branches = LineCollection(
        _segments(cells["time"], cells["row"], until, cells["row"]),
        linewidths=width,
        capstyle="projecting",  # or there would be seams between the frames
        rasterized=len(cells) > MOST_VECTOR_POINTS / 10,
    )
    by_tag = list(drawing.groups(cells, name, data.colours)) if name == "tags" else []
    if by_tag:
        branches.set_color(list(cells[name].astype(object).map({tag.name: tag.colour for tag in by_tag})))
    else:
        branches.set_array(np.ma.masked_invalid(cells[name].to_numpy(float)))
        branches.set_cmap(colormaps[drawing.colour_map(name)].with_extremes(bad=GREY))
    axes.add_collection(branches)
    daughters = tracks[tracks["parent_track_id"].isin(tracks.index)]
    mother_rows = daughters["parent_track_id"].map(tracks["row"])
    axes.vlines(daughters["start_time"], mother_rows, daughters["row"], color="#555555", linewidth=0.7)
    dead = tracks["fate"] == "dies"
    crosses = axes.plot(end[dead], tracks["row"][dead], "x", color="black", markersize=5)
    legend = [(Line2D([], [], color=tag.colour, linewidth=3), drawing.plain(tag.name)) for tag in by_tag]
    if legend := legend + [(crosses[0], "dies")] * int(dead.any()):
        drawing.put_legend(axes, [handle for handle, _ in legend], [text for _, text in legend])
    axes.autoscale_view()
    roots = tracks[~tracks["parent_track_id"].isin(tracks.index)].sort_values("row")
    roots = roots[~(roots["row"] // (tracks["row"].max() / 12 + 0.01)).duplicated()]
    roots = roots.iloc[:: 1 + len(roots) // 9]
    axes.set_yticks(roots["row"], roots["clone_id"].astype(str))
    axes.set(xlabel=data.label("time"), ylabel="Clone", ylim=(tracks["row"].max() + 1, -1))
    if not by_tag and cells[name].notna().any():
        axes.figure.colorbar(branches, ax=axes, label=data.label(name), aspect=30)
    twice = cells.iloc[np.repeat(np.arange(len(cells)), 2)]  # both ends of each frame's piece of a branch
    drawing.mark_cells(axes, twice, np.ravel([cells["time"], until], "F"), twice["row"], joined=True)
    return cells[list(dict.fromkeys([*KEYS, "parent_track_id", "clone_id", "row", name]))]


def _in_scope(table: pd.DataFrame, choices: Choices) -> pd.DataFrame:
    if table.empty:
        raise NothingToPlot("This movie has no tracks.")
    if choices.scope == "all":
        return table
    selected = table[table["track_id"] == choices.selected_track]
    if selected.empty:
        raise NothingToPlot("Select a cell first: click one in the image, or in a plot of all cells.")
    return selected if choices.scope == "cell" else table[table["clone_id"] == selected["clone_id"].iloc[0]]


def _some_tracks(axes: Axes, cells: pd.DataFrame) -> pd.DataFrame:
    """As many of each condition, when there are more tracks than the eye can follow."""
    by_track = cells.groupby(["movie", "track_id"], observed=True)
    conditions = by_track["condition"].first().reset_index(drop=True)
    if len(conditions) <= MOST_CURVES:
        return cells
    shuffled = conditions.sample(frac=1, random_state=0)
    drawn = shuffled.groupby(shuffled, observed=True).head(max(MOST_CURVES // conditions.nunique(), 1))
    axes.set_title(f"{len(drawn)} of {len(conditions):,} tracks, at random", fontsize=FONT_SIZE)
    return cells[by_track.ngroup().isin(drawn.index)]


def _curves(axes: Axes, data: Measurements, cells: pd.DataFrame, column: str, x: str, y: str) -> None:
    if y not in cells or cells[y].isna().all():
        raise NothingToPlot("These cells do not have that measurement.")
    shown = [group._replace(line="-") for group in drawing.groups(cells, column, data.colours)]
    curves = [
        (track[[x, y]].to_numpy(float), group.colour)
        for group in shown
        for _, track in group.rows.groupby(["movie", "track_id"], observed=True)
    ]
    # Shuffled, so that no group hides the others.
    paths, colours = zip(*(curves[i] for i in np.random.default_rng(0).permutation(len(curves))), strict=True)
    few = len(paths) <= 15
    axes.add_collection(
        LineCollection(
            paths,
            colors=colours,
            linewidths=1.6 if few else 0.8,
            alpha=1 if few else 0.7,
            rasterized=len(cells) > 10 * MOST_VECTOR_POINTS,
        )
    )
    ends = np.array([path[-1] for path in paths])
    axes.scatter(ends[:, 0], ends[:, 1], c=colours, s=7, linewidths=0)
    axes.autoscale_view()
    drawing.legend(axes, shown, GROUPS[column])
    drawing.mark_cells(axes, cells, cells[x], cells[y], joined=True)


def _segments(*x0_y0_x1_y1: pd.Series) -> Any:
    return np.column_stack(x0_y0_x1_y1).reshape(-1, 2, 2)


def _tree_rows(parents: pd.Series) -> pd.Series:
    """A row for each track without daughters, in family order. A mother lies midway between hers."""
    daughters = parents.groupby(parents).groups
    waiting = list(parents.index[~parents.isin(parents.index)])[::-1]
    order = []
    while waiting:
        order.append(waiting.pop())
        waiting.extend(daughters.get(order[-1], [])[::-1])
    rows = {track: float(row) for row, track in enumerate(t for t in order if t not in daughters)}
    for track in reversed(order):
        if track in daughters:
            rows[track] = float(np.mean([rows[daughter] for daughter in daughters[track]]))
    return pd.Series(rows)
