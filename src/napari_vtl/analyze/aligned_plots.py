"""A measurement over time, with all cells set to zero at the same event in their lives."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from napari_vtl.analyze import drawing
from napari_vtl.analyze.choices import GROUPS, Choices
from napari_vtl.analyze.drawing import FONT_SIZE, GREY, NothingToPlot
from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.track_rows import is_whole

MOST_ROWS = 400  # of a heat map; a figure has no more pixels
FEWEST_IN_MEAN = 3
TRACK = ["movie", "track_id"]


def heat_map(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    name, column = choices.measurement, choices.group
    values, step = _aligned(data, choices)
    tracks = values.groupby(TRACK, observed=True, as_index=False).agg(
        group=(column, "first"), first=("time", "min"), last=("time", "max")
    )
    if len(tracks) > MOST_ROWS:
        axes.set_title(f"{MOST_ROWS} of {len(tracks):,} tracks, at random", fontsize=FONT_SIZE)
        tracks = tracks.sample(MOST_ROWS, random_state=0)
    tracks = tracks.sort_values(["group", "first", "last"]).assign(row=np.arange(len(tracks)))
    values = values.merge(tracks[[*TRACK, "row"]])
    places = np.rint((values["time"] - values["time"].min()) / step).astype(int)
    image = np.full((len(tracks), places.max() + 1), np.nan)
    image[values["row"], places] = values[name]
    low, high = drawing.colour_limits(values[name].to_numpy(float), name)
    shown = axes.imshow(
        image,
        cmap=colormaps[drawing.colour_map(name)],
        vmin=low,
        vmax=high,
        aspect="auto",
        interpolation="nearest",
        extent=(values["time"].min() - step / 2, values["time"].max() + step / 2, len(tracks) - 0.5, -0.5),
    )
    axes.figure.colorbar(shown, ax=axes, label=data.label(name), aspect=30)
    bands = tracks.groupby("group", observed=True)["row"].agg(["mean", "min"])
    if len(bands) > 1:
        axes.set_yticks(bands["mean"], [drawing.plain(str(group)) for group in bands.index])
        for top in bands["min"].iloc[1:]:
            axes.axhline(top - 0.5, color="black", linewidth=0.8)
    else:
        drawing.whole_numbers(axes.yaxis)
    axes.set(ylabel=f"Tracks, by {GROUPS[column].lower()}" if len(bands) > 1 else "Tracks")
    _time_axis(axes, data, choices, step)
    drawing.mark_cells(axes, values, values["time"], values["row"], joined=True)
    return values


def mean_curve(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
    name, column = choices.measurement, choices.group
    if name in drawing.CIRCULAR:
        raise NothingToPlot("Directions have no ordinary mean: see them in a heat map.")
    values, step = _aligned(data, choices)
    shown, curves = list(drawing.groups(values, column, data.colours)), []
    for group in shown:
        curve = group.rows.groupby("time")[name].agg(["mean", "sem", "count"])
        drawn = curve.where(curve["count"] >= min(FEWEST_IN_MEAN, curve["count"].max()))
        band = drawn["mean"] - drawn["sem"], drawn["mean"] + drawn["sem"]
        axes.fill_between(curve.index, *band, color=group.colour, alpha=0.2, linewidth=0)
        axes.plot(curve.index, drawn["mean"], color=group.colour, linestyle=group.line, marker=".", ms=3)
        curve.columns = [data.units.header(name), "standard_error", "tracks"]
        curves.append(curve.reset_index().assign(**{column: group.name}))
    drawing.legend(axes, shown, GROUPS[column])
    axes.set(ylabel=data.label(name))
    _time_axis(axes, data, choices, step)
    return pd.concat(curves).set_index(column).reset_index()


def _aligned(data: Measurements, choices: Choices) -> tuple[pd.DataFrame, float]:
    """A value for each track at each `time` from its event, and the step between those times."""
    name, tracks, event = choices.measurement, data.tracks, choices.align
    if name not in data.cells:
        raise NothingToPlot("These cells do not have that measurement.")
    zero = tracks["start_time"] * (event != "movie") + tracks["lifetime"] * (event in ("division", "death"))
    had_it = {
        "movie": tracks["track_id"] > 0,
        "birth": tracks["parent_track_id"] > 0,
        "division": tracks["fate"] == "divides",
        "death": tracks["fate"] == "dies",
    }[event]
    if not had_it.any():
        raise NothingToPlot(f"No cell's {event} was seen.")
    events = tracks[list(dict.fromkeys([*TRACK, choices.group]))].assign(zero=zero)[had_it]
    cells = data.cells.loc[is_whole(data.cells), [*TRACK, "parent_track_id", "t", "time", name]].dropna()
    if event == "division":  # a mother goes on as the mean of her daughters
        cells = pd.concat([cells, cells.assign(track_id=cells["parent_track_id"])])
    values = cells.merge(events, on=TRACK)
    if values.empty:
        raise NothingToPlot("These cells do not have that measurement.")
    step = max(data.units.factor("time", part.grid) for part in data.parts)
    values["time"] = np.rint((values["time"] - values["zero"]) / step) * step
    keys = list(dict.fromkeys([*TRACK, choices.group, "time"]))
    return values.groupby(keys, observed=True, as_index=False).agg({"t": "min", name: "mean"}), step


def _time_axis(axes: Axes, data: Measurements, choices: Choices, step: float) -> None:
    since = "Time" if choices.align == "movie" else f"Time from {choices.align}"
    axes.set(xlabel=f"{since} ({data.units.symbol('time')})")
    if choices.align == "division":
        axes.axvline(-step / 2, color=GREY, linewidth=0.8)
