import json
from xml.etree import ElementTree

import pandas as pd
import pytest
import zarr
from command import exit_status
from reporter import five_cells, node_of, saved_five_cells
from reviewing import marching

import napari_vtl as vtl
from napari_vtl.correct.editor import Editor
from napari_vtl.model.analysis import ANALYSIS
from napari_vtl.model.project import Project

AWKWARD = "=cmd|'/c x'!A1 <script>µ</script>"
OLD_COLUMNS = [
    "track_id",
    "t",
    "y",
    "x",
    "parent_track_id",
    "area_px",
    "filled",
    "time_s",
    "y_um",
    "x_um",
    "area_um2",
    "at_border",
    "clone_id",
    "generation",
    "fate",
    "axis_ratio",
    "speed_px_per_frame",
    "speed_um_per_s",
    "intensity_c0",
    "intensity_c1",
]


@pytest.fixture
def saved(tmp_path):
    """With a filter that keeps the daughters, who inherit a tag, and with minutes as the unit."""
    with Editor.open(saved_five_cells(tmp_path)) as editor:
        editor.tag(AWKWARD, [node_of(editor.project, 1, 0)])
        editor.set_state(ANALYSIS, {"keep": "generation > 0", "time_unit": "min"})
    return tmp_path / "five.vtl"


def test_the_table_keeps_its_old_columns_and_has_the_chosen_units_and_tracks(saved, tmp_path, capsys):
    out, beside = tmp_path / "a.csv", tmp_path / "a.csv.left-out.txt"
    export = ["export", str(saved), "--format", "csv", "-o", str(out), "--overwrite"]
    assert exit_status(export) == 0
    table = pd.read_csv(out)
    assert list(table)[: len(OLD_COLUMNS)] == OLD_COLUMNS and set(table["track_id"]) == {4, 5}
    row = table.iloc[1]
    assert row[["speed_um_per_min", "time_min", "parent_track_id"]].tolist() == pytest.approx(
        [1 / 30, 150, 1]
    )
    light = row[["intensity_corrected_c1", "intensity_total_c1", "intensity_ring_c1", "ratio_c1_c0"]]
    assert light.tolist() == pytest.approx([400, 400 * row["area_px"], 0, 0.5], abs=1e-3)
    assert row["tags"] == f"'{AWKWARD}"
    assert "3 of 5 tracks are left out" in capsys.readouterr().err and "1, 2, 3" in beside.read_text("utf-8")
    assert len(vtl.open_project(out).lineage.tracks()) == 2

    assert exit_status([*export, "--keep", "lifetime >= 120", "--keep", "speed < 0.05"]) == 0
    assert set(pd.read_csv(out)["track_id"]) == {1, 4, 5}
    assert exit_status([*export, "--keep", "all"]) == 0
    assert pd.read_csv(out)["track_id"].nunique() == 5 and not beside.exists()
    assert len(vtl.open_project(saved).lineage.tracks()) == 5


@pytest.mark.parametrize(
    ("format", "name", "tracks"),
    [
        ("ctc", "res", [4, 5]),
        ("geff", "a.geff", [4, 5]),
        ("trackmate", "a.xml", [4, 5]),
        ("ctc-gt", "gt", [1, 2, 3, 4, 5]),
    ],
)
def test_every_export_is_filtered_but_a_ground_truth(saved, tmp_path, format, name, tracks):
    vtl.export_tracks(saved, out := tmp_path / name, format=format)
    assert vtl.open_project(out).lineage.tracks()["track"].tolist() == tracks
    if format == "trackmate":
        file = ElementTree.parse(out)
        assert file.find(".//Feature[@feature='VTL_TAG_0']").get("name") == f"Tag: {AWKWARD}"
        assert {spot.get("VTL_TAG_0") for spot in file.iter("Spot")} == {"1"}
    if format == "geff":
        assert json.dumps(AWKWARD) in json.dumps(dict(zarr.open(out, mode="r").attrs))
        assert zarr.open(out / "nodes/props/tag_0/values", mode="r")[:].all()


def test_a_report_says_what_it_leaves_out_and_keeps_tags_as_text(saved, tmp_path):
    assert (
        exit_status(
            [
                "report",
                str(saved),
                "-o",
                str(tmp_path / "r"),
                "--keep",
                f'track_id != 3 or tag == "{AWKWARD}"',
            ]
        )
        == 0
    )
    page, tracks = (
        (tmp_path / "r/report.html").read_text("utf-8"),
        pd.read_csv(tmp_path / "r/tables/tracks.csv"),
    )
    assert "1 of 5 tracks is left out" in page and "<script>" not in page and "&lt;script&gt;" in page
    assert tracks["tags"].tolist() == [f"'{AWKWARD}", "no tag", f"'{AWKWARD}", f"'{AWKWARD}"]
    assert tracks["lifetime_min"][0] == 120 and tracks["doubt"].between(0, 1).all()


def test_doubt_finds_the_two_tracks_that_were_swapped():
    tracks = vtl.measure_tracks(Project(lineage=marching((1, 5))), keep="doubt < 0.5").tracks
    assert tracks["track_id"].tolist() == [1, 4, 5, 6]


def test_a_filter_that_needs_what_is_missing_is_refused():
    with pytest.raises(vtl.VtlError, match=r"images of .* are not at hand"):
        vtl.tracks_table(five_cells()[0], keep="ring_ratio_c1 > 1")
    with pytest.raises(vtl.VtlError, match=r"frame interval of .* is unknown"):
        vtl.measure_tracks(Project(lineage=marching()), keep="lifetime > 1 h")
