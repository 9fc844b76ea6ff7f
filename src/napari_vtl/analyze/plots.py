"""The plots that the Analyze tab and the report offer. A new one is a function and an entry in `PLOTS`."""

import runpy
import textwrap
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from napari_vtl.analyze import aligned_plots, cell_plots, drawing, population_plots, track_plots
from napari_vtl.analyze.choices import Choices
from napari_vtl.analyze.drawing import FONT_SIZE, NothingToPlot
from napari_vtl.analyze.measurements import Measurements
from napari_vtl.io.outputs import Output
from napari_vtl.io.quantities import Units
from napari_vtl.io.tables.spreadsheet import without_formulas
from napari_vtl.model.errors import VtlError

FIGURE_SUFFIXES = (".svg", ".pdf", ".png")
FIGURE_INCHES = (4.6, 3.6)
Draw = Callable[[Axes, Measurements, Choices], pd.DataFrame]  # which returns the data that it drew


@dataclass(frozen=True)
class Plot:
    about: str
    draw: Draw
    choices: tuple[str, ...] = ()  # the fields of `Choices` that it heeds
    table: str = "tracks"  # whose measurements it can show
    one_movie: bool = False
    of_cultures: bool = False  # it groups whole movies by condition, or else their cells by tag


def _of_cultures(about: str, draw: Draw, choices: tuple[str, ...] = (), table: str = "tracks") -> Plot:
    return Plot(about, draw, (*choices, "group"), table, of_cultures=True)


PLOTS = {
    "Growth curve": _of_cultures("The number of cells in view.", population_plots.growth),
    "Over time": Plot(
        "A curve for each cell. In one cell or clone, open dots are frames that were filled in.",
        cell_plots.over_time,
        ("measurement", "scope", "group"),
        "cells",
        one_movie=True,
    ),
    "Mean curve": Plot(
        "The mean of the cells, and its standard error. After a division, that of the daughters.",
        aligned_plots.mean_curve,
        ("measurement", "align", "group"),
        "cells",
    ),
    "Heat map": Plot(
        "A row for each cell. After a division, the mean of her daughters.",
        aligned_plots.heat_map,
        ("measurement", "align", "group"),
        "cells",
    ),
    "Distribution": Plot(
        "Each track's own value, or its mean over time.",
        track_plots.distribution,
        ("measurement", "style", "group", "tracks"),
    ),
    "One against another": Plot(
        "A point for each track.",
        track_plots.one_against_another,
        ("measurement", "against", "group", "tracks"),
    ),
    "Mother and daughter": Plot(
        "A point for each daughter. On the grey line she equals her mother.",
        track_plots.mother_and_daughter,
        ("measurement", "group", "tracks"),
    ),
    "Time to division": Plot(
        "Cells seen from birth. Tracks that are cut short count for as long as they last (Kaplan–Meier).",
        track_plots.time_to_division,
        ("group",),
    ),
    "Lineage trees": Plot(
        "Each branch is a cell. Grey means that it lacks the measurement.",
        cell_plots.lineage_trees,
        ("measurement", "scope"),
        one_movie=True,
    ),
    "Trajectories": Plot(
        "Tracks, moved to start at the origin.", cell_plots.trajectories, ("scope", "group")
    ),
    "Mean squared displacement": _of_cultures(
        "A straight line means random motion, and one that bends up, directed motion.",
        population_plots.mean_squared_displacement,
    ),
    "Divisions": _of_cultures("The divisions seen since the first frame.", population_plots.divisions),
    "Deaths": _of_cultures("The deaths seen since the first frame.", population_plots.deaths),
    "Viability": _of_cultures(
        "The chance of not having died since the first frame. Leaving or being lost is not dying.",
        population_plots.viability,
    ),
    "Fate by generation": _of_cultures("Generation 0 has no known mother.", population_plots.fates),
    "Clone sizes": _of_cultures(
        "Clones from the first frame, none of whose cells left or was lost.", population_plots.clone_sizes
    ),
    "Conditions compared": _of_cultures(
        "Each movie is one replicate.", population_plots.conditions, ("measurement",), "movies"
    ),
}
BUILT_IN = frozenset(PLOTS)


def add_plot(title: str, draw: Callable[[Axes, Measurements], pd.DataFrame | None]) -> None:
    if title in BUILT_IN:
        raise VtlError(f"There is a plot called '{title}' already: choose another title.")

    def draw_theirs(axes: Axes, data: Measurements, choices: Choices) -> pd.DataFrame:
        try:
            table = pd.DataFrame(draw(axes, Measurements(data.parts, units=data.units)))  # tables of its own
        except Exception as error:
            raise NothingToPlot(f"The function that draws this plot failed: {error!r}.") from error
        drawn = table.iloc[:, -2:].select_dtypes("number")
        if "track_id" in table.columns[:-2] and drawn.shape[1] == 2:
            drawing.mark_cells(axes, table, drawn.iloc[:, 0], drawn.iloc[:, 1], joined="t" in table)
        return table

    PLOTS[title] = Plot((draw.__doc__ or "").strip(), draw_theirs)


def add_plots_from(path: Path) -> list[str]:
    """Run a Python file that calls `add_plot`, and return the titles of its plots."""
    if path.suffix.lower() != ".py" or not path.is_file():
        raise VtlError(f"{path} is not a Python file.")
    before = dict(PLOTS)
    try:
        runpy.run_path(str(path))
    except Exception as error:
        raise VtlError(f"{path} could not be run: {error!r}.") from error
    if titles := [title for title, plot in PLOTS.items() if plot is not before.get(title)]:
        return titles
    raise VtlError(f"{path} adds no plot: it must call napari_vtl.add_plot.")


def draw_plot(figure: Figure, title: str, data: Measurements, choices: Choices) -> pd.DataFrame:
    """Fill a figure, and return the data that it shows. `NothingToPlot` leaves its sentence there."""
    figure.clear()
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    try:
        if data.tracks.empty:
            raise NothingToPlot(data.left_out or "There are no tracks.")
        plot = PLOTS[title]
        by_tag = plot.of_cultures and choices.group == "tags"
        table = plot.draw(axes, data.by_tag() if by_tag else data, choices)
    except NothingToPlot as reason:
        show_sentence(figure, str(reason))
        raise
    if left_out := (data.only(choices.movie) if plot.one_movie else data).left_out:
        lines = textwrap.fill(
            left_out, max(int(17 * figure.get_figwidth()), 20), max_lines=3, placeholder=" …"
        )
        figure.suptitle(lines, fontsize=FONT_SIZE - 2, color="#555555", parse_math=False)
    for part in figure.axes:
        part.tick_params(labelsize=FONT_SIZE)
        for text in (part.xaxis.label, part.yaxis.label):
            text.set_fontsize(FONT_SIZE + 0.5)
    return table


def show_sentence(figure: Figure, sentence: str) -> None:
    figure.clear()
    figure.text(0.5, 0.5, textwrap.fill(sentence, 42), ha="center", va="center", parse_math=False)


def data_path(figure_path: Path) -> Path:
    return figure_path.with_name(f"{figure_path.stem}_data.csv")


def save_plot(path: Path, title: str, data: Measurements, choices: Choices) -> None:
    """The figure in the format that the name says, and its data beside it. Both replace earlier files."""
    suffix, figure = path.suffix.lower(), Figure(FIGURE_INCHES)
    if suffix not in FIGURE_SUFFIXES:
        raise VtlError(f"The name of a plot must end in one of {', '.join(FIGURE_SUFFIXES)}.")
    table = draw_plot(figure, title, data, choices)
    with (
        Output(path, suffix, overwrite=True).writing() as figure_file,
        Output(data_path(path), ".csv", overwrite=True).writing() as table_file,
    ):
        write_figure(figure, figure_file, suffix)
        write_table(table, data.units, table_file)


def write_figure(figure: Figure, target: Path | IO[bytes], suffix: str, dpi: int = 300) -> None:
    """Text stays text, so that it can be edited in a drawing program."""
    editable: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "vtl"}
    with matplotlib.rc_context(editable), warnings.catch_warnings():
        if suffix == ".svg":  # whose reader has fonts of its own
            warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(target, format=suffix[1:], dpi=dpi)


def write_table(table: pd.DataFrame, units: Units, path: Path) -> None:
    """With the units in the column names, and a mark by which Excel knows the encoding."""
    table = table.rename(columns=lambda column: units.header(str(column)))
    table = table.astype(dict.fromkeys(table.select_dtypes(bool), int))
    without_formulas(table).to_csv(
        path, index=False, lineterminator="\n", float_format="%.7g", encoding="utf-8-sig"
    )
