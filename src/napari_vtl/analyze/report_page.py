"""The report: one HTML page that needs no other file, with its tables beside it."""

import base64
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import tomli_w
from matplotlib.figure import Figure

from napari_vtl._version import __version__
from napari_vtl.analyze.choices import Choices
from napari_vtl.analyze.drawing import NothingToPlot
from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.movie_tables import MovieTables
from napari_vtl.analyze.picture import Picture
from napari_vtl.analyze.plots import BUILT_IN, FIGURE_INCHES, PLOTS, draw_plot, write_figure, write_table
from napari_vtl.analyze.statistics import CONFIDENCE, compare_conditions
from napari_vtl.io.quantities import quantity
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings

PAGE_NAME = "report.html"
TABLES = ("movies", "tracks", "cells", "frames", "msd")
REPORT_FILES = (r"report\.html", rf"tables/({'|'.join(TABLES)}|conditions)\.csv", r"plots/\d+_\w*\.(csv|svg)")
MOST_TO_REVIEW = 10
# Of the many measurements, these get plots. The summary and the tables have all.
PLOTTED = re.compile(
    r"speed|area|volume|axis_ratio|cycle_time|division_rate|death_rate|(intensity_corrected|ring_ratio)_c\d+"
)


@dataclass(frozen=True, kw_only=True)
class ReportedMovie:
    tables: MovieTables
    picture: Picture  # of the last frame
    expected_errors: float
    settings: Settings | None  # None for tracks from another program
    estimates: Mapping[str, float | str]
    version: str | None  # of the napari-vtl that saved it
    corrected: bool
    warning: str  # why its tracks were probably wrong when they were made


def write_page(
    movies: Sequence[ReportedMovie], warnings: Sequence[str], review_text: str, folder: Path, job: Job
) -> None:
    data = Measurements.filtered([movie.tables for movie in movies])
    if data.left_out:
        job.note(data.left_out)
    per_position = [movie.expected_errors / (len(movie.tables.cells) or 1) for movie in movies]
    movies = [replace(movie, tables=part) for movie, part in zip(movies, data.parts, strict=True)]
    (folder / "tables").mkdir()
    (folder / "plots").mkdir()
    comparison = pd.concat([compare_conditions(data.movies, name) for name in data.measured("movies")])
    for done, name in enumerate(TABLES):
        job.progress("Writing tables", done, len(TABLES))
        write_table(getattr(data, name), data.units, folder / "tables" / f"{name}.csv")
    in_units = comparison.assign(measurement=comparison["measurement"].map(data.units.header))
    write_table(in_units, data.units, folder / "tables" / "conditions.csv")

    wanted = list(_wanted_plots(data))
    sections: dict[str, list[dict[str, str]]] = {}
    trees = {}
    for number, (section, title, choices) in enumerate(wanted, 1):
        job.progress("Drawing plots", number - 1, len(wanted))
        drawn = _figure(number, title, data, choices, folder)
        if not section:
            trees[choices.movie] = drawn
        elif "image" in drawn or title not in BUILT_IN:  # the user should hear why theirs is missing
            sections.setdefault(section, []).append(drawn)

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters |= {
        "number": _number,
        "to": _interval,
        "jpeg": lambda movie: _embedded(movie.picture.jpeg(movie.tables.left_out), "jpeg"),
    }
    page = environment.get_template("report.html.jinja").render(
        version=__version__,
        data=data,
        warnings=[*warnings, *data.unit_notes(), *_saturation_notes(data)],
        per_position=per_position,
        conditions=list(data.movies["condition"].cat.categories),
        comparison=comparison,
        significance=1 - CONFIDENCE,
        sections=sections,
        trees=trees,
        movies=list(zip(movies, data.movies.to_dict("records"), strict=True)),
        ranking=sorted(enumerate(movies, 1), key=lambda item: -item[1].expected_errors)[:MOST_TO_REVIEW],
        review_text=review_text,
        settings=_settings_used(movies),
        tables=[*TABLES, "conditions"],
    )
    (folder / PAGE_NAME).write_text(page, "utf-8", errors="replace")


def _wanted_plots(data: Measurements) -> Iterator[tuple[str, str, Choices]]:
    """Each plot's section, title and choices. Those without a section go with their movie."""
    compared, tagged = data.movies["condition"].nunique() > 1, data.tracks["tags"].nunique() > 1
    group = "condition" if compared else "tags" if tagged else "generation"
    of_tracks, plotted = data.measured("tracks"), list(filter(PLOTTED.fullmatch, data.measured("movies")))
    size = _size(data)
    if compared:
        for name in plotted:
            yield "Conditions", "Conditions compared", Choices(measurement=name)
    divide, die = data.movies["divisions"].any(), data.movies["deaths"].any()  # particles do neither
    for title, says_something in (
        ("Growth curve", True),
        ("Divisions", divide),
        ("Deaths", die),
        ("Viability", die),
        ("Fate by generation", True),
        ("Clone sizes", divide),
    ):
        if says_something:
            yield "Growth and fate", title, Choices()
    yield "Cell cycle", "Time to division", Choices(group=group)
    yield "Cell cycle", "Distribution", Choices(measurement="cycle_time", style="scatter", group=group)
    yield "Cell cycle", "One against another", Choices(measurement="cycle_time", against=size, group=group)
    for name in dict.fromkeys(["cycle_time", size]):
        yield "Cell cycle", "Mother and daughter", Choices(measurement=name, group=group)
    yield "Motion", "Distribution", Choices(measurement="speed", style="cumulative", group=group)
    yield "Motion", "Trajectories", Choices(group=group)
    yield "Motion", "Mean squared displacement", Choices()
    for name in plotted:
        if name in of_tracks and name not in ("speed", "cycle_time"):
            yield "Size, shape and intensity", "Distribution", Choices(measurement=name, group=group)
        if name.startswith("intensity"):
            by = "condition" if group == "generation" else group
            yield "Size, shape and intensity", "Mean curve", Choices(measurement=name, group=by)
    for title in ("Growth curve", "Distribution") if tagged else ():
        yield "Tags", title, Choices(group="tags", style="scatter")
    if len(data.parts) == 1:
        yield (
            "Motion" if size == "speed" else "Size, shape and intensity",
            "Over time",
            Choices(measurement=size),
        )
    for title in PLOTS:
        if title not in BUILT_IN:
            yield "Your own plots", title, Choices()
    for part in data.parts:
        yield "", "Lineage trees", Choices(measurement=_size(data.only(part.name)), movie=part.name)


def _saturation_notes(data: Measurements) -> Iterator[str]:
    for name in data.tracks.filter(regex="^saturated"):
        if count := data.tracks[name].sum():
            yield (
                f"In channel {name.removeprefix('saturated_c')}, {count:,.0f} tracks reach the camera's "
                f"ceiling, so their intensities are too low. The filter “not {name}” leaves them out."
            )


def _size(data: Measurements) -> str:
    """Points have no size, and are shown by their speed instead."""
    return next((name for name in ("area", "volume") if name in data.measured("tracks")), "speed")


def _figure(number: int, title: str, data: Measurements, choices: Choices, folder: Path) -> dict[str, str]:
    plot, figure = PLOTS[title], Figure(FIGURE_INCHES)
    heading = (
        f"{title}: {quantity(choices.measurement).title.lower()}" if "measurement" in plot.choices else title
    )
    if "against" in plot.choices:
        heading = f"{quantity(choices.measurement).title} against {quantity(choices.against).title.lower()}"
    try:
        table = draw_plot(figure, title, data, choices)
    except NothingToPlot as reason:
        return {"heading": heading, "about": str(reason)}
    stem = f"plots/{number:02}_{re.sub('[^a-z0-9]+', '_', heading.lower())[:60]}"
    svg = io.BytesIO()
    write_figure(figure, svg, ".svg", dpi=150)
    (folder / f"{stem}.svg").write_bytes(svg.getvalue())
    write_table(table, data.units, folder / f"{stem}.csv")
    return {
        "heading": heading,
        "about": plot.about,
        "stem": stem,
        "image": _embedded(svg.getvalue(), "svg+xml"),
    }


def _settings_used(movies: Sequence[ReportedMovie]) -> list[dict[str, Any]]:
    """Each set of settings once, with the movies that had it."""
    used: dict[tuple[str, str | None], dict[str, Any]] = {}
    for movie in movies:
        if movie.settings is not None:
            whole = tomli_w.dumps(movie.settings.model_dump())
            changed = tomli_w.dumps(movie.settings.model_dump(exclude_defaults=True))
            entry: dict[str, Any] = {
                "whole": whole,
                # A trained model is a line of many thousand characters.
                "changed": re.sub(r"(?m) = .{200,}$", " = … (in full under All settings)", changed),
                "version": movie.version,
                "movies": [],
            }
            used.setdefault((whole, movie.version), entry)["movies"].append(movie.tables.name)
    return list(used.values())


def _embedded(image: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(image).decode()}"


def _number(value: Any) -> str:
    if isinstance(value, str):
        return value
    if np.ndim(value):
        return ", ".join(map(_number, value))
    if pd.isna(value):
        return "–"
    return _rounded(value, 0 if value % 1 == 0 else _decimals(value))


def _interval(low: float, high: float) -> str:
    """Both ends have the same decimals, so that one near zero does not seem the more precise."""
    decimals = _decimals(max(abs(low), abs(high)))
    return f"{_rounded(low, decimals)} to {_rounded(high, decimals)}"


def _decimals(value: float) -> int:
    """For three significant digits."""
    return max(2 - int(f"{value:.2e}".partition("e")[2] or 0), 0)


def _rounded(value: float, decimals: int) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−")
