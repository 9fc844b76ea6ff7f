import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from experiment import WELL, measured
from matplotlib.figure import Figure
from small_project import small_project

import napari_vtl as vtl
from napari_vtl.analyze.choices import Choices
from napari_vtl.analyze.drawing import NothingToPlot, cell_at, marked_cells
from napari_vtl.analyze.plots import BUILT_IN, PLOTS, add_plots_from, draw_plot, save_plot
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Lineage
from napari_vtl.simulate.scenarios import simulate

AWKWARD = ["_control $x^$", "=1+1 <b>"]


@pytest.fixture(scope="module")
def data():
    well = replace(WELL, shape=(128, 128), frame_count=22, cycle_time=9, speed=1, diameter=10, drift=(0, 0))
    return measured(*(simulate(well, seed, Job())[1] for seed in range(2)), conditions=AWKWARD)


@pytest.fixture
def own_plots():
    yield
    for title in set(PLOTS) - BUILT_IN:
        del PLOTS[title]


@pytest.mark.parametrize("title", sorted(BUILT_IN))
def test_every_plot_names_its_axes_and_returns_data(data, title):
    figure = Figure()
    table = draw_plot(figure, title, data, Choices())
    figure.draw_without_rendering()
    labels = [part for axes in figure.axes for part in (axes.get_xlabel(), axes.get_ylabel())]
    assert len(table) and all(labels[:2]) and any(re.search(r"\((µm|h|%)", label) for label in labels)


def test_the_barest_tracks_give_a_plot_or_a_sentence():
    grid = Grid(frame_count=1, shape=(3, 9, 9))
    point = Lineage.from_links(Detections.from_points(grid, [0], [[1, 4, 4]]), [0], [-1])
    drawn = set()
    for data in (measured(point), measured(Lineage(Detections(grid)), point)):
        for title in BUILT_IN:
            figure = Figure()
            try:
                draw_plot(figure, title, data, Choices(measurement="lifetime", against="generation"))
                drawn.add(title)
            except NothingToPlot as reason:
                assert figure.texts[0].get_text().split() == str(reason).split()
    assert {"Growth curve", "Distribution", "Lineage trees"} <= drawn and "Time to division" not in drawn


def test_a_flat_movie_beside_a_stack_has_no_volume():
    grid = Grid(frame_count=1, shape=(3, 9, 9))
    stack = Lineage.from_links(Detections.from_points(grid, [0], [[1, 4, 4]]), [0], [-1])
    table = draw_plot(
        Figure(), "Lineage trees", measured(small_project().lineage, stack), Choices(measurement="volume")
    )
    assert len(table) == 7 and table["volume"].isna().all()


def test_a_tree_has_mothers_between_their_daughters_and_a_clone_can_be_shown_alone():
    table = draw_plot(
        Figure(), "Lineage trees", measured(small_project().lineage), Choices(scope="clone", selected_track=4)
    )
    assert table.groupby("track_id")["row"].first().to_dict() == {1: 0.5, 3: 0, 4: 1}


@pytest.mark.parametrize(
    ("title", "style"),
    [
        ("Distribution", "scatter"),
        ("Distribution", "cumulative"),
        ("Mother and daughter", ""),
        ("Over time", ""),
    ],
)
def test_a_click_on_a_mark_finds_its_cell(data, title, style):
    figure = Figure()
    table = draw_plot(figure, title, data, Choices(style=style))
    axes = figure.axes[0]
    mark = marked_cells(axes).sort_values(["y", "x"]).dropna(subset="y").iloc[-1]
    cell = cell_at(axes, axes.transData.transform(mark[["x", "y"]].astype(float)), 5)
    assert cell["track_id"] == mark["track_id"] and cell["track_id"] in set(table["track_id"])
    assert cell_at(axes, (-100, -100), 5) is None


def test_a_click_between_two_frames_finds_the_curve():
    figure = Figure()
    draw_plot(figure, "Over time", measured(small_project().lineage), Choices(measurement="x"))
    cell = cell_at(figure.axes[0], figure.axes[0].transData.transform((10, 10.83)), 3)
    assert (cell["track_id"], cell["t"]) == (2, 3)


def test_saving_keeps_names_as_text_and_puts_units_in_the_data(data, tmp_path):
    for suffix, start in ((".svg", b"<?xml"), (".pdf", b"%PDF"), (".png", b"\x89PNG")):
        save_plot(tmp_path / f"plot{suffix}", "Distribution", data, Choices())
        assert (tmp_path / f"plot{suffix}").read_bytes().startswith(start)
    assert ">_control $x^$<" in (tmp_path / "plot.svg").read_text("utf-8")
    table = pd.read_csv(tmp_path / "plot_data.csv")
    assert table["speed_um_per_h"].tolist() == pytest.approx(data.tracks["speed"].dropna().tolist(), rel=1e-6)
    assert set(table["condition"]) == {AWKWARD[0], f"'{AWKWARD[1]}"}


def test_the_manuals_own_plot_can_be_drawn_and_clicked(data, tmp_path, own_plots):
    page = (Path(__file__).parents[2] / "docs" / "analysis.md").read_text("utf-8")
    (tmp_path / "mine.py").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1], "utf-8")
    (title,) = add_plots_from(tmp_path / "mine.py")
    figure = Figure()
    last = draw_plot(figure, title, data, Choices()).dropna().iloc[-1]
    assert cell_at(figure.axes[0], figure.axes[0].transData.transform(list(last)[-2:]), 1) is not None


def test_a_users_failing_plot_is_explained_and_spoils_nothing(data, own_plots):
    def careless(axes, data):
        del data.tracks["speed"]
        return data.tracks["speed"]

    vtl.add_plot("Mine", careless)
    with pytest.raises(NothingToPlot, match="KeyError"):
        draw_plot(Figure(), "Mine", data, Choices())
    assert "speed" in data.tracks


def test_the_legend_names_a_condition_that_alone_has_the_measurement():
    grid = Grid(frame_count=1, shape=(9, 9))
    still = Lineage.from_links(Detections.from_points(grid, [0], [[4, 4]]), [0], [-1])
    moving, figure = small_project().lineage, Figure()
    draw_plot(figure, "Distribution", measured(still, moving, conditions=["a", "b"]), Choices())
    assert [text.get_text() for text in figure.legends[0].texts] == ["b"]
    draw_plot(figure, "Distribution", measured(moving), Choices())
    assert not figure.legends


def test_trees_of_many_clones_have_several_named():
    grid, nodes = Grid(frame_count=1, shape=(9, 120)), range(120)
    points = Detections.from_points(grid, [0] * 120, [[4, x] for x in nodes])
    figure = Figure()
    draw_plot(figure, "Lineage trees", measured(Lineage.from_links(points, nodes, [-1] * 120)), Choices())
    assert 5 <= len(figure.axes[0].get_yticks()) <= 8
