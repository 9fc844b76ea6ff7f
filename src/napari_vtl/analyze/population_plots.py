"""Plots of whole cultures. Thin lines and points are movies; thick lines are the means of conditions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from napari_vtl.analyze import drawing
from napari_vtl.analyze.choices import Choices
from napari_vtl.analyze.drawing import COLOURS, GREY, NothingToPlot
from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.statistics import compare_conditions

KEYS = ["movie", "condition"]
FATE_COLOURS = {
    "divides": COLOURS[0],
    "dies": COLOURS[5],
    "leaves": COLOURS[4],
    "lost": "#444444",
    "reaches end": "#dddddd",
}
LAST_GENERATION = 5  # later ones share its bar


def conditions(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    name = choices.measurement
    movies = data.movies.reindex(columns=[*KEYS, name]).dropna()
    if movies.empty:
        raise NothingToPlot("No movie has this measurement.")
    shown = list(drawing.groups(movies, "condition", data.colours))
    for place, (group, mean) in enumerate(
        zip(shown, compare_conditions(movies, name).itertuples(), strict=True)
    ):
        sideways = place - 0.08 + 0.5 * drawing.spread_out(len(group.rows))
        axes.plot(sideways, group.rows[name], group.marker, color=group.colour, markersize=5, alpha=0.8)
        axes.plot([place + 0.2] * 2, [mean.low, mean.high], color="black")
        axes.plot(place + 0.2, mean.mean, "_", color="black", markersize=12, markeredgewidth=2)
    drawing.name_places(axes, [group.name for group in shown])
    axes.set(xlabel="Movies, and their mean with its 95% interval", ylabel=data.label(name))
    return movies


def growth(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    table = _curves(axes, data, data.frames, "time", "cells")
    axes.set(ylabel="Cells in view", ylim=(0, None))
    drawing.whole_numbers(axes.yaxis)
    return table


def divisions(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    return _so_far(axes, data, "divisions")


def deaths(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    return _so_far(axes, data, "deaths")


def viability(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    frames = data.frames.assign(viability_percent=100 * data.frames["viability"])
    table = _curves(axes, data, frames, "time", "viability_percent")
    axes.set(ylabel="Viability (%)", ylim=(0, 103))
    return table


def mean_squared_displacement(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    if data.msd.empty:
        raise NothingToPlot("No cell was followed from one frame to the next.")
    _curves(axes, data, data.msd, "lag", "msd")
    axes.set(ylabel=data.label("msd"), xlim=(0, None), ylim=(0, None))
    return data.msd


def fates(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    tracks = data.tracks.assign(generation=data.tracks["generation"].clip(upper=LAST_GENERATION))
    counts = pd.crosstab([tracks["condition"], tracks["generation"]], tracks["fate"])
    counts = counts.reindex(columns=list(FATE_COLOURS), fill_value=0)
    counts = counts[counts.sum(axis=1) > 0]
    condition, generation = (counts.index.get_level_values(level) for level in (0, 1))
    places = np.arange(len(counts)) + 0.7 * pd.factorize(condition)[0]
    below = np.zeros(len(counts))
    for fate, colour in FATE_COLOURS.items():
        share = (100 * counts[fate] / counts.sum(axis=1)).to_numpy()
        axes.bar(places, share, bottom=below, color=colour, edgecolor="white", linewidth=0.5)
        below += share
    axes.set_xticks(places, [f"{number}{'+' * (number == LAST_GENERATION)}" for number in generation])
    if condition.nunique() > 1:
        middles = pd.Series(places).groupby(condition.astype(str), sort=False).mean()
        above = axes.secondary_xaxis("top")
        above.set_xticks(middles, [drawing.plain(name) for name in middles.index])
        above.tick_params(length=0, labelsize=drawing.FONT_SIZE, labelrotation=30 * (len(middles) > 3))
        above.spines["top"].set_color(GREY)
    drawing.put_legend(axes, [Patch(color=colour) for colour in FATE_COLOURS.values()], list(FATE_COLOURS))
    axes.set(xlabel="Generation", ylabel="Tracks (%)", ylim=(0, 100))
    return counts.rename_axis(columns=None).reset_index()


def clone_sizes(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    tracks = data.tracks.assign(cells_at_end=data.tracks["fate"] == "reaches end")
    tracks["cut_short"] = tracks["fate"].isin(["leaves", "lost"])
    clones = tracks.groupby([*KEYS, "clone_id"], observed=True, as_index=False).agg(
        first_frame=("first_frame", "min"),
        cut_short=("cut_short", "any"),
        cells_at_end=("cells_at_end", "sum"),
    )
    clones = clones[(clones["first_frame"] == 0) & ~clones["cut_short"]]
    if clones.empty:
        raise NothingToPlot("No clone was followed whole from the first frame to the last.")
    largest = clones["cells_at_end"].max()
    step = largest // 16 + 1
    edges = np.arange(0, largest + step + 1, step) - 0.5
    shown = list(drawing.groups(clones, "condition", data.colours))
    width = 0.8 * step / len(shown)
    for place, group in enumerate(shown):
        shares = 100 * np.histogram(group.rows["cells_at_end"], edges)[0] / len(group.rows)
        axes.bar(edges[:-1] + 0.1 * step + place * width, shares, width, align="edge", color=group.colour)
    drawing.legend(axes, [group._replace(marker="s") for group in shown], "Condition", points=True)
    drawing.whole_numbers(axes.xaxis)
    axes.set(xlabel="Cells in the clone at the end", ylabel="Clones (%)")
    return clones[[*KEYS, "clone_id", "cells_at_end"]]


def _so_far(axes: Axes, data: Measurements, events: str) -> pd.DataFrame:
    total = data.frames.groupby(KEYS, observed=True)[events].cumsum()
    table = _curves(axes, data, data.frames.assign(**{f"{events}_so_far": total}), "time", f"{events}_so_far")
    axes.set(ylabel=f"{events.capitalize()} so far")
    drawing.whole_numbers(axes.yaxis)
    return table


def _curves(axes: Axes, data: Measurements, table: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    shown = list(drawing.groups(table, "condition", data.colours))
    for group in shown:
        movies = [rows for _, rows in group.rows.groupby("movie", observed=True)]
        for rows in movies if len(movies) > 1 else []:
            axes.plot(rows[x], rows[y], color=group.colour, linewidth=0.6, alpha=0.4)
        # Only as far as every movie goes, or the mean would jump where one ends.
        shared = min((rows[x] for rows in movies), key=max)
        mean = np.mean([np.interp(shared, rows[x], rows[y]) for rows in movies], axis=0)
        alone = "o" if len(shared) == 1 else ""
        axes.plot(shared, mean, color=group.colour, linestyle=group.line, linewidth=2, marker=alone, zorder=3)
    drawing.legend(axes, shown, "Condition")
    axes.set(xlabel=data.label(x))
    return table[[*KEYS, x, y]]
