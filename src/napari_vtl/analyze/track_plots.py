"""Plots with one value for each track."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from napari_vtl.analyze import drawing
from napari_vtl.analyze.choices import GROUPS, Choices
from napari_vtl.analyze.drawing import FONT_SIZE, GREY, Group, NothingToPlot
from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.movie_tables import waits_for_division
from napari_vtl.analyze.statistics import kaplan_meier

KEYS = ["movie", "condition", "track_id", "generation", "fate", "tags"]
MOST_BINS = 40


def distribution(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    name = choices.measurement
    tracks = _tracks_with(data, choices, name)
    shown = list(drawing.groups(tracks, choices.group, data.colours))
    if choices.style == "scatter":
        for place, group in enumerate(shown):
            sideways = place + drawing.spread_out(len(group.rows))
            drawing.points(axes, group, sideways, group.rows[name], total=len(tracks))
            axes.hlines(group.rows[name].median(), place - 0.35, place + 0.35, color="black")
        drawing.name_places(axes, [group.name for group in shown])
        axes.set(xlabel=f"{GROUPS[choices.group]} (bars are medians)", ylabel=data.label(name))
        return tracks
    edges = _bin_edges(tracks[name].to_numpy(float))
    for group in shown:
        rows = group.rows.sort_values(name)
        values = rows[name].to_numpy(float)
        if choices.style == "histogram":
            shares = 100 * np.histogram(values, edges)[0] / len(values)
            axes.stairs(shares, edges, color=group.colour, fill=True, alpha=0.15)
            axes.stairs(shares, edges, color=group.colour, linestyle=group.line, linewidth=1.5)
        else:
            shares = 100 * np.arange(1, len(values) + 1) / len(values)
            _steps(axes, group, np.r_[values[0], values], np.r_[0, shares])
            drawing.mark_cells(axes, rows, values, shares)
    drawing.legend(axes, shown, GROUPS[choices.group])
    share = "Tracks (%)" if choices.style == "histogram" else "Tracks at or below (%)"
    axes.set(xlabel=data.label(name), ylabel=share, ylim=(0, None))
    return tracks


def one_against_another(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    x, y = choices.against, choices.measurement
    tracks = _tracks_with(data, choices, x, y)
    _scatter(axes, data, tracks, choices.group, x, y)
    axes.set(xlabel=data.label(x), ylabel=data.label(y))
    return tracks


def mother_and_daughter(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    name = choices.measurement
    x, y = (f"{who}_{data.units.header(name)}" for who in ("mother", "daughter"))
    tracks = _tracks_with(data, choices, "parent_track_id", name)
    mothers = pd.DataFrame({"movie": tracks["movie"], "parent_track_id": tracks["track_id"], x: tracks[name]})
    pairs = tracks.assign(**{y: tracks[name]}).merge(mothers)[[*KEYS, "parent_track_id", x, y]]
    if pairs.empty:
        raise NothingToPlot("No mother and daughter both have this measurement.")
    _scatter(axes, data, pairs, choices.group, x, y)
    middle = pairs[x].median()
    axes.axline((middle, middle), slope=1, color=GREY, linewidth=0.8, zorder=0)
    axes.set(xlabel=f"Mother: {data.label(name)}", ylabel=f"Daughter: {data.label(name)}")
    return pairs


def time_to_division(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    tracks = data.tracks[data.tracks["parent_track_id"] > 0]
    if tracks.empty:
        raise NothingToPlot("No cell was seen from its birth.")
    intervals = {part.name: data.units.factor("time", part.grid) for part in data.parts}
    shown, curves = list(drawing.groups(tracks, choices.group, data.colours)), []
    for group in shown:
        frame = group.rows["movie"].map(intervals).astype(float)
        times, shares = kaplan_meier(*waits_for_division(group.rows, frame))
        _steps(axes, group, np.r_[0, times], np.r_[0, 100 * shares])
        curves.append(
            pd.DataFrame({choices.group: group.name, "time": times, "divided_percent": 100 * shares})
        )
    drawing.legend(axes, shown, GROUPS[choices.group])
    axes.set(
        xlabel=f"Time since birth ({data.units.symbol('time')})", ylabel="Have divided (%)", ylim=(-2, 102)
    )
    return pd.concat(curves)


def _tracks_with(data: Measurements, choices: Choices, *names: str) -> pd.DataFrame:
    tracks = data.tracks[~data.tracks["cut_short"]] if choices.tracks == "whole" else data.tracks
    tracks = tracks.reindex(columns=list(dict.fromkeys([*KEYS, *names]))).dropna()
    if tracks.empty:
        raise NothingToPlot("None of these tracks has this measurement.")
    return tracks


def _scatter(axes: Axes, data: Measurements, tracks: pd.DataFrame, column: str, x: str, y: str) -> None:
    shown = list(drawing.groups(tracks, column, data.colours))
    for group in shown:
        drawing.points(axes, group, group.rows[x], group.rows[y], total=len(tracks))
    drawing.legend(axes, shown, GROUPS[column], points=True)
    if len(tracks) > 2 and tracks[x].nunique() > 1 and tracks[y].nunique() > 1:
        correlation = tracks[x].rank().corr(tracks[y].rank())
        title = f"Spearman's ρ = {correlation:z.2f}, n = {len(tracks):,}"
        axes.set_title(title.replace("-", "−"), fontsize=FONT_SIZE)


def _steps(axes: Axes, group: Group, x: np.ndarray, y: np.ndarray) -> None:
    axes.step(x, y, where="post", color=group.colour, linestyle=group.line)


def _bin_edges(values: np.ndarray) -> np.ndarray:
    """Times are whole numbers of frames: bins that held now two and now three of them would make a comb."""
    count = int(np.clip(np.sqrt(len(values)), 5, MOST_BINS))
    distinct = np.unique(values.round(9))
    if len(distinct) < 2:
        return distinct[0] + np.array([-0.5, 0.5])
    step = np.diff(distinct).min()
    width = step * np.ceil(np.ptp(distinct) / count / step)
    return distinct[0] - step / 2 + width * np.arange(int((np.ptp(distinct) + step / 2) / width) + 2)
