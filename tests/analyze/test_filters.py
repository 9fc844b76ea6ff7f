import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from reporter import five_cells

import napari_vtl as vtl
from napari_vtl.analyze.choices import Choices
from napari_vtl.analyze.filter_text import parse_filter
from napari_vtl.analyze.filters import chosen_tracks
from napari_vtl.analyze.measurements import Measurements
from napari_vtl.analyze.plots import BUILT_IN, PLOTS, draw_plot
from napari_vtl.model.analysis import Analysis


@pytest.fixture(scope="module")
def data():
    project, images = five_cells()
    vtl.tag_tracks(project, 'a "b"', [1], colour="#123456")
    return vtl.measure_tracks(project, images=[images[:, 0], images[:, 1]])


def filtered(data, text):
    data.parts[0].analysis = Analysis(keep=text)
    return Measurements([chosen_tracks(data.parts[0], data.units)], data.units)


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("lifetime >= 2", [1, 2, 4, 5]),
        ("lifetime>2", [2]),
        ("lifetime = 90 min", [3]),
        ("lifetime ≥ 5 frames", [2]),
        ("lifetime_s < 7200", [3]),
        ("1 < speed <= 2 um/h", [1, 4, 5]),
        ("area > 100 px2 AND generation == 1", [4, 5]),
        ("intensity_corrected_c1 > 250 and not fate == dies", [4, 5]),
        ("fate == reaches end and track_id != 2 or fate in (dies, 'lost')", [3, 4, 5]),
        ("not (track_id in (1, 2) | generation > 0)", [3]),
        ('tag == "a ""b"""', [1, 4, 5]),
        ("tags == no tag", [2, 3]),
        ("cut_short and not saturated_c0", [1, 2, 3, 4, 5]),
        ("cycle_time < 100", []),
        ("region(0 60, 60 60, 60 90, 0 90)", [2]),
        ("all", [1, 2, 3, 4, 5]),
    ],
)
def test_a_filter_keeps_what_it_says_also_when_it_is_written_and_read_again(data, text, kept):
    chosen = filtered(data, text)
    assert chosen.tracks["track_id"].tolist() == kept and set(chosen.cells["track_id"]) == set(kept)
    assert filtered(data, chosen.parts[0].filter).tracks["track_id"].tolist() == kept


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('echo')", "at “.system"),
        ("lifetime.real > 1", "at “.real"),
        ("lifetim > 1", "did you mean lifetime"),
        ("lifetime > 1,5", "with a point"),
        ("lifetime > 3 um", "takes h or min or s or frames"),
        ("lifetime >", "a number at its end"),
        ("lifetime", "with a number"),
        ("fate == dead", "choose from divides"),
        ("fate > dies", "takes =="),
        ("speed > 1e999", "smaller number"),
        ("(" * 5000, "fewer brackets"),
    ],
)
def test_a_bad_filter_is_refused_with_its_cause(data, text, cause):
    with pytest.raises(vtl.VtlError, match=cause.replace("(", r"\(")):
        filtered(data, text)


WORDS = [
    "speed",
    "fate",
    "tag",
    "region",
    "in",
    "not",
    "and",
    "or",
    "(",
    ")",
    ",",
    "<",
    "==",
    ">=",
    "1",
    "-2.5",
    "h",
    "um",
    "'x'",
    "dies",
    "cut_short",
    '"',
    ".",
]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(WORDS), max_size=7).map(" ".join))
def test_any_text_is_refused_or_can_be_written_again(text):
    try:
        keep = parse_filter(text)
    except vtl.VtlError:
        return
    assert str(parse_filter(str(keep))) == str(keep)


def test_what_is_kept_was_measured_among_all_and_the_plots_say_what_is_not(data):
    chosen = filtered(data, "track_id in (1, 2)")
    assert chosen.tracks["fate"][0] == "divides" and chosen.frames["cells"].tolist() == [2] * 4 + [1] * 4
    assert chosen.cells["nearest_distance"].iloc[-1] == data.cells["nearest_distance"][11]
    draw_plot(figure := Figure(), "Growth curve", chosen, Choices())
    assert figure.get_suptitle().startswith("3 of 5 tracks are left out by the filter track_id in (1, 2).")


@pytest.mark.parametrize("title", sorted(BUILT_IN))
def test_every_plot_can_group_by_tag(data, title):
    name = "tags" if title == "Lineage trees" else "area"
    assert "group" in PLOTS[title].choices or name == "tags"
    table = draw_plot(Figure(), title, data, Choices(measurement=name, group="tags"))
    assert 'a "b"' in set(table["tags" if "tags" in table else "condition"])


def test_curves_are_aligned_on_events_and_go_on_in_the_daughters(data):
    def curve(align):
        choices = Choices(measurement="intensity_corrected_c1", align=align)
        table = draw_plot(Figure(), "Mean curve", data, choices)
        return dict(zip(table["time"], table["intensity_corrected_c1"].round(), strict=True))

    assert curve("division") == {-2: 100, -1.5: 100, -1: 100, -0.5: 100, 0: 500, 0.5: 500, 1: 500, 1.5: 500}
    assert curve("death") == {-1.5: 300, -1: 300, -0.5: 300}
    assert curve("birth") == {0: 500, 0.5: 500, 1: 500, 1.5: 500}
    draw_plot(
        figure := Figure(), "Heat map", data, Choices(measurement="intensity_corrected_c1", align="birth")
    )
    assert figure.axes[0].images[0].get_array().round().tolist() == [[400] * 4, [600] * 4]
