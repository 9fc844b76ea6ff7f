"""What the plots share: colours, legends, and a record of which cell is drawn where."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from napari_vtl.model.errors import VtlError

# Okabe and Ito's colours for colour-blind readers, without their faint yellow. Shapes differ as well.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
MARKERS = "os^Dv"
LINES = ("-", "--", "-.", ":")
GREY = "#bbbbbb"
FONT_SIZE = 9
MOST_IN_LEGEND = 12
MOST_VECTOR_POINTS = 3000  # more would make an SVG file slow to open, and are saved as pixels
LONGEST_NAME = 24
CIRCULAR = {"angle": 90.0, "direction": 180.0}  # the largest value, which is also the smallest


class NothingToPlot(VtlError):
    """The sentence is shown in the plot's place."""


class Group(NamedTuple):
    name: str
    rows: pd.DataFrame
    colour: str
    marker: str
    line: Any
    is_only: bool = False  # the data could hold no other group, so this one needs no name


def groups(table: pd.DataFrame, column: str, tag_colours: Mapping[str, str]) -> Iterator[Group]:
    """A condition has the same look in every plot, even where another one has no rows."""
    for value, rows in table.groupby(column, observed=True):
        is_number = column == "generation"
        place = int(value) if is_number else table[column].cat.categories.get_loc(value)
        colour, marker, line = (looks[place % len(looks)] for looks in (COLOURS, MARKERS, LINES))
        if column in ("tags", "condition"):  # `by_tag` makes conditions of them
            colour = tag_colours.get(value, colour)
        kinds = table[column].unique() if is_number else table[column].cat.categories
        yield Group(str(value), rows, colour, marker, line, is_only=len(kinds) == 1)


def colour_map(column: str) -> str:
    return "hsv" if column in CIRCULAR else "viridis"


def colour_limits(values: np.ndarray, column: str) -> tuple[float, float]:
    """So that a few stray values do not take most of the colours."""
    if column in CIRCULAR:
        return -CIRCULAR[column], CIRCULAR[column]
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99]) if len(known) else (0, 1)
    return (float(low), float(high)) if high > low else (float(low) - 0.5, float(low) + 0.5)


def plain(name: str) -> str:
    """A user's name for something, short enough for a plot and never taken for a formula."""
    half = LONGEST_NAME // 2
    return (name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}").replace("$", r"\$")


def legend(axes: Axes, shown: Sequence[Group], title: str, *, points: bool = False) -> None:
    if 0 < len(shown) <= MOST_IN_LEGEND and not shown[0].is_only:
        handles = [
            Line2D([], [], color=group.colour, marker=group.marker, linestyle="none")
            if points
            else Line2D([], [], color=group.colour, linestyle=group.line)
            for group in shown
        ]
        put_legend(axes, handles, [plain(group.name) for group in shown], title)


def put_legend(axes: Axes, handles: Sequence[Any], names: Sequence[str], title: str = "") -> None:
    """Under the plot, where it hides no data, in as many columns as fit."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    entry_inches = (0.6 * max(map(len, names)) + 3.6) * FONT_SIZE / 72
    figure.legend(
        handles,
        names,
        title=title if title == "Generation" else None,  # other names explain themselves
        loc="outside lower center",
        ncols=max(int(figure.get_figwidth() / entry_inches), 1),
        frameon=False,
        fontsize=FONT_SIZE,
        title_fontsize=FONT_SIZE,
        columnspacing=1,
    )


def name_places(axes: Axes, names: Sequence[str], places: Sequence[float] | None = None) -> None:
    """Names along x, slanted if they would not fit side by side."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    names = [plain(name) for name in names]
    crowded = len(names) * max(map(len, names)) * 0.6 * FONT_SIZE / 72 > 0.75 * figure.get_figwidth()
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    places = list(places or range(len(names)))
    step = len(names) // 25 + 1
    axes.set_xticks(places[::step], names[::step], **slant)
    axes.set_xlim(-0.6, max(places) + 0.6)


def whole_numbers(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def points(axes: Axes, group: Group, x: Any, y: Any, *, total: int) -> None:
    """A point for each of a group's tracks. The more there are in `total`, the finer they are drawn."""
    many = total > 500
    axes.scatter(
        x,
        y,
        s=6 if many else 18,
        color=group.colour,
        marker=group.marker,
        alpha=0.5 if many else 0.8,
        linewidths=0,
        rasterized=total > MOST_VECTOR_POINTS,
    )
    mark_cells(axes, group.rows, x, y)


def spread_out(count: int) -> np.ndarray:
    """Sideways offsets that keep a strip's points apart, and are the same every time."""
    return 0.5 * ((0.5 + np.arange(count) * 0.618034) % 1 - 0.5)


def mark_cells(axes: Axes, rows: pd.DataFrame, x: Any, y: Any, *, joined: bool = False) -> None:
    """Record where these rows are drawn, so that a click finds them. Curves join the rows of a track."""
    marks = rows.reindex(columns=["movie", "track_id", "t"]).assign(
        x=np.asarray(x, float), y=np.asarray(y, float), joined=joined
    )
    vars(axes).setdefault("cell_marks", []).append(marks)


def marked_cells(axes: Axes) -> pd.DataFrame | None:
    marks = vars(axes).get("cell_marks")
    return pd.concat(marks, ignore_index=True) if marks else None


def cell_at(axes: Axes, pixel: tuple[float, float], reach: float) -> pd.Series | None:
    """The `movie`, `track_id` and perhaps `t` of the point or curve nearest to a place on the screen."""
    marks = marked_cells(axes)
    if marks is None or marks.empty:
        return None
    start = axes.transData.transform(marks[["x", "y"]].to_numpy()) - pixel
    track = marks[["movie", "track_id"]]
    goes_on = (marks["joined"] & (track == track.shift(-1)).all(axis=1)).to_numpy()
    step = np.nan_to_num(np.roll(start, -1, axis=0) - start) * goes_on[:, None]
    along = np.clip(-(start * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-12), 0, 1)
    distance = np.nan_to_num(np.linalg.norm(start + along[:, None] * step, axis=1), nan=np.inf)
    nearest = int(distance.argmin())
    return marks.iloc[nearest + int(along[nearest] > 0.5)] if distance[nearest] <= reach else None
