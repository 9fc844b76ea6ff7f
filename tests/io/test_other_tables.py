"""Tables and lists of tracks in the layouts of other programs."""

import numpy as np
import other_programs as others
import pytest
import tifffile
from other_programs import DIVIDING, TABLES, THREE, TWO, cells_of, expected, found, save_rows, save_table

import napari_vtl
from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.points import read_points
from napari_vtl.io.tracks.formats import can_open_tracks, open_tracks
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.pipeline.inputs import load_tracks

FORMS = [
    {},
    {"separator": ";", "comma": True, "encoding": "cp1252", "case": str.upper},
    {"separator": "\t", "comma": True, "encoding": "utf-16", "title": "Plate 3, 12 March"},
    {"separator": "|", "encoding": "utf-8-sig", "case": str.lower, "title": "Cells\r\n"},
]


def opened(path, images=None, **reading):
    notes = []
    lineage = open_tracks(path, Job(on_note=notes.append), Reading(**reading), images).lineage
    lineage.check()
    return lineage, " ".join(notes)


def asks(option, path, images=None, **reading):
    with pytest.raises(NeedsOption) as raised:
        opened(path, images, **reading)
    assert raised.value.option == option
    return str(raised.value)


def calibrated(step):
    return Grid(frame_count=5, shape=others.SHAPE, spacing=(step, step), unit="µm")


@pytest.mark.parametrize("program", TABLES)
def test_each_programs_table_however_it_was_saved(tmp_path, program):
    for form in FORMS:
        path = save_table(tmp_path, program, **form)
        lineage, _ = opened(path, pixel_size=(2, 0.5, 0.5) if "Imaris" in program else 0.5)
        assert found(lineage) == expected(TABLES[program][0]) and can_open_tracks(path)
        if "Imaris" in program:
            assert lineage.positions(0).tolist() == [3, 10, 12]
        if program in ("Cell-ACDC", "MTrackJ"):
            assert (lineage.grid.frame_interval, lineage.grid.time_unit) == (30, "s")
        if program in ("ilastik", "funtracks", "btrack"):
            assert lineage.tracks()[["track", "parent"]].tolist() == [track[:2] for track in DIVIDING]


def test_links_within_an_imaris_family_are_said_to_be_guessed(tmp_path):
    assert "chosen by distance" in opened(save_table(tmp_path, "Imaris, a family"))[1]
    assert "by distance" not in opened(save_table(tmp_path, "Imaris"))[1]


def test_a_family_with_a_gap_and_a_death(tmp_path):
    scene = [*DIVIDING[2:4], (42, 30, 3, [(28, 47), (30, 48), (31, 48), (32, 48)])]
    scene[1] = (41, 30, 3, [(16, 47), (14, 48), (13, 48), (12, 48), (11, 48)])
    _, header, row = TABLES["Imaris"]
    cells = [c for c in cells_of(scene) if (c.track, c.t) != (41, 5)]
    links = found(opened(save_rows(tmp_path / "a.csv", header, map(row, cells)), pixel_size=(2, 0.5, 0.5))[0])
    assert (
        links[6, 12, 48] == (4, 14, 48)
        and links[6, 32, 48] == (5, 31, 48)
        and links[7, 11, 48] == (6, 12, 48)
    )


def test_either_of_mastodons_tables_opens_both(tmp_path):
    spots = save_table(tmp_path, "Mastodon")
    assert found(opened(tmp_path / "cells-Link.csv", pixel_size=0.5)[0]) == expected(DIVIDING)
    (tmp_path / "cells-Link.csv").unlink()
    with pytest.raises(VtlError, match="'Link' for 'Spot'"):
        opened(spots)


@pytest.mark.parametrize("step", [0.5, 0.8, 1.25])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,FRAME",
            lambda c, s: [c.id, c.track, 9, c.x * s, c.y * s, c.t],
        ),
        (
            "Track,Area,X,Y,Slice",
            lambda c, s: [c.track, 49 * s * s, (c.x + 0.5) * s, (c.y + 0.5) * s, c.t + 1],
        ),
        ("track,frame,x,y", lambda c, s: [c.track, c.t, c.x * s, c.y * s]),
    ],
)
def test_microns_without_a_unit_draw_a_question(tmp_path, step, header, row):
    path = save_rows(tmp_path / "a.csv", [header], [row(cell, step) for cell in cells_of(THREE)])
    asks("position_unit", path, calibrated(step))
    assert found(opened(path, calibrated(step), position_unit="um")[0]) == expected(THREE)


def test_no_question_where_the_unit_is_plain_or_does_not_matter(tmp_path):
    rows = [[c.track, c.t, c.x, c.y] for c in cells_of(THREE)]
    path = save_rows(tmp_path / "a.csv", ["track,frame,x,y"], rows)
    for step in (0.9, 1, 1.3):
        assert found(opened(path, calibrated(step))[0]) == expected(THREE)
    save_rows(path, ["track,frame,x,y"], [[n, t, x * 500, y * 500] for n, t, x, y in rows], title="Unit: nm")
    assert found(opened(path, calibrated(0.5))[0]) == expected(THREE)


def test_each_axis_has_its_own_unit(tmp_path):
    path = save_rows(tmp_path / "a.csv", ["t,z (slice),y (nm),x (um)"], [[0, 3, 500, 2], [1, 4, 1500, 3]])
    points = read_points(path, None, Reading(pixel_size=(2, 0.5, 0.5)))
    assert points.position.tolist() == [[3, 1, 4], [4, 3, 6]]


def pooled(path, title, names):
    scenes = zip(names, (THREE, TWO), strict=True)
    rows = [[name, c.track % 10, c.t, c.y, c.x] for name, scene in scenes for c in cells_of(scene)]
    return save_rows(path, [f"{title},track,frame,y,x"], rows)


@pytest.mark.parametrize(
    ("title", "names"),
    [("well", ["B03", "B04"]), ("Position_n", ["Position_2", "Position_10"]), ("Vertiefung", ["B03", "C03"])],
)
def test_pooled_wells_are_several_movies(tmp_path, title, names):
    path = pooled(tmp_path / "a.csv", title, names)
    assert f"0: {names[0]}, 1: {names[1]}" in asks("series", path)
    for series, scene in enumerate((THREE, TWO)):
        assert found(opened(path, series=series)[0]) == expected(scene)
        assert len(read_points(path, None, Reading(series=series))) == len(expected(scene))
    assert len(read_points(path, None, Reading(columns="series=none"))) == 25


def test_a_pooled_table_finds_its_well_among_the_images(tmp_path):
    path = pooled(tmp_path / "a.csv", "well", ["B3", "B4"])
    frames = {
        f"plate/B0{well}_t{t}.tif": np.full(others.SHAPE, well, np.uint8)
        for well in (2, 3, 4)
        for t in range(5)
    }
    others.save_files(tmp_path, frames | {"one.tif": others.images_of(TWO)})
    assert load_tracks(path, tmp_path / "plate", Reading(series=1), Job()).images.series == 2
    assert found(load_tracks(path, tmp_path / "one.tif", Reading(series=1), Job()).lineage) == expected(TWO)
    with pytest.raises(VtlError, match="do not show which is 'drug'"):
        load_tracks(pooled(path, "condition", ["ctrl", "drug"]), tmp_path / "plate", Reading(series=1), Job())


def test_a_file_name_for_each_frame_is_no_series(tmp_path):
    rows = [[f"t{c.t}.tif", c.x / 7, c.track, c.t, c.y, c.x] for c in cells_of(THREE)]
    assert found(opened(save_rows(tmp_path / "a.csv", ["file,position,track,t,y,x"], rows))[0]) == expected(
        THREE
    )


def test_tables_that_were_joined_with_their_headers(tmp_path):
    def rows(scene):
        return [["track", "t", "y", "x"], *([c.track, c.t, c.y, c.x] for c in cells_of(scene))]

    path = save_rows(tmp_path / "a.csv", [], rows(THREE) + rows(TWO))
    asks("series", path)
    assert found(opened(path, series=1)[0]) == expected(TWO)
    pages = rows(THREE)[:8] + rows(THREE)[:1] + rows(THREE)[8:]
    pages += [pages[0], ["Total", 1, 1, 1], pages[0]]
    assert found(opened(save_rows(path, [], pages))[0]) == expected(THREE)


def test_cellprofilers_image_numbers_run_on_from_well_to_well(tmp_path):
    _, (header,), row = TABLES["CellProfiler"]
    first = [["A01", *row(c)] for c in cells_of(THREE)]
    second = [
        ["A02", n + 5, *rest, t and t + 5, parent] for n, *rest, t, parent in map(row, cells_of(DIVIDING))
    ]
    path = save_rows(tmp_path / "a.csv", [f"Metadata_Well,{header}"], first + second)
    assert found(opened(path, series=1)[0]) == expected(DIVIDING)


@pytest.mark.parametrize("blank", ["nan", "", "NA"])
@pytest.mark.parametrize("program", ["ilastik", "funtracks", "CellProfiler", "Mastodon"])
def test_a_row_without_a_position_is_left_out_and_its_track_goes_on(tmp_path, program, blank):
    path, (_, header, row) = save_table(tmp_path, program), TABLES[program]
    rows = [row(cell) for cell in cells_of(DIVIDING)]
    rows[7][{"ilastik": 6, "funtracks": 1, "CellProfiler": 3, "Mastodon": 4}[program]] = blank
    lineage, notes = opened(save_rows(path, header, rows), pixel_size=0.5)
    links = expected(DIVIDING) | {(3, 36, 17): (1, 36, 15)}
    del links[2, 36, 16]
    assert found(lineage) == links and "without a position were left out: 1" in notes


def test_track_numbers_from_0_keep_their_order(tmp_path):
    path = save_rows(tmp_path / "a.csv", ["particle,frame,y,x"], [[5, 0, 1, 1], [0, 0, 9, 9], ["", 0, 5, 5]])
    lineage, notes = opened(path)
    assert lineage.track.tolist() == [6, 1, 7] and "track 0 is now 1" in notes


def test_a_parent_column_may_name_tracks_beside_row_ids(tmp_path):
    for mother in (lambda c: c.mother, lambda c: c.before.id if c.mother and c.t == 3 else ""):
        rows = [[c.id, c.track, mother(c), c.t, c.y, c.x] for c in cells_of(DIVIDING)]
        lineage, _ = opened(save_rows(tmp_path / "a.csv", ["id,track,parent,t,y,x"], rows))
        assert found(lineage) == expected(DIVIDING)


def test_the_user_names_the_columns(tmp_path):
    rows = [[c.track, c.t * 0.5, c.x, c.y, c.mother] for c in cells_of(DIVIDING)]
    path = save_rows(tmp_path / "a.csv", ["Zelle,Zeit,Links,高さ,Mutter"], rows, title="Versuch 1")
    assert "(it has Zelle, Zeit, Links, 高さ, Mutter)" in asks("columns", path)
    named = {"track": "zelle", "time": "Zeit (min)", "x": 3, "y": "高さ", "parent": "Mutter"}
    lineage = napari_vtl.open_project(path, columns=named).lineage
    assert found(lineage) == expected(DIVIDING) and lineage.grid.frame_interval == 30
    assert "no column 'Oben'" in asks("columns", path, columns="frame=Zeit,x=Links,y=Oben")
    assert "unit" in asks("columns", path, columns="track=1,time=Zeit,x=3,y=4")
    save_rows(path, [], rows, separator=";", comma=True)
    assert found(opened(path, columns="track=1,time=2 (min),x=3,y=4,parent=5")[0]) == expected(DIVIDING)
    with pytest.raises(VtlError, match="not as 'colour'"):
        opened(path, columns="colour=1")


def test_times_without_a_unit_and_an_unread_mother_are_not_passed_over(tmp_path):
    rows = [[c.track, 30 * c.t, c.y, c.x, c.mother] for c in cells_of(DIVIDING)]
    path = save_rows(tmp_path / "a.csv", ["track,Time,y,x,daughter of"], rows)
    assert "time=Time (s)" in asks("columns", path)
    assert "daughter of was not read" in opened(path, columns="time=Time (s)")[1]


def test_mtrackjs_data_file(tmp_path):
    lineage, _ = opened(others.save_mdf(tmp_path / "a.mdf"))
    assert found(lineage) == expected(THREE) and lineage.grid.ndim == 2 and set(lineage.track) == {7, 12, 30}


def test_trackmates_simple_xml(tmp_path):
    lineage, _ = opened(others.save_simple_trackmate(tmp_path / "a.xml"), pixel_size=0.5)
    assert found(lineage) == expected(THREE) and lineage.grid.frame_interval == 30


def test_trackmates_outlines_with_corners_on_whole_pixels(tmp_path):
    octagon = "-2 -4 2 -4 4 -2 4 2 2 4 -2 4 -4 2 -4 -2"
    (tmp_path / "a.xml").write_text(
        '<TrackMate><Model spatialunits="pixel"><AllSpots><SpotsInFrame frame="0"><Spot ID="1" '
        f'POSITION_X="12" POSITION_Y="10" ROI_N_POINTS="8">{octagon}</Spot></SpotsInFrame></AllSpots></Model>'
        "</TrackMate>"
    )
    lineage, _ = opened(tmp_path / "a.xml", calibrated(1))
    pixels = np.argwhere(lineage.label_frame(0))
    assert lineage.positions(0).tolist() == [10, 12] and len(pixels) == 56
    assert np.abs(pixels.mean(axis=0) - [10, 12]).max() < 0.1


@pytest.mark.parametrize("labels", [False, True])
def test_btracks_hdf5(tmp_path, labels):
    lineage, _ = opened(others.save_btrack(tmp_path / "a.h5", labels=labels))
    assert found(lineage) == expected(DIVIDING) and lineage.grid.ndim == 2
    assert lineage.tracks()[["track", "parent"]].tolist() == [track[:2] for track in DIVIDING]
    assert np.count_nonzero(lineage.nodes["origin"]) == 1
    assert np.count_nonzero(lineage.sizes(lineage.select()) == 49) == 16 * labels


def test_geff_as_funtracks_writes_it(tmp_path):
    axes = [
        {"name": "t", "type": "time", "scale": 1.0},
        *({"name": n, "type": "space", "scale": 2} for n in "yx"),
    ]
    related = [{"path": "../../labels.tif", "type": "labels", "label_prop": "node_id"}]
    stated = {"geff_version": "1.1", "directed": True, "axes": axes, "extra": {"funtracks": {}}}
    values = {
        "t": lambda c: c.t,
        "y": lambda c: c.y * 2.0,
        "x": lambda c: c.x * 2.0,
        "tracklet_id": lambda c: c.track,
    }
    others.save_graph(
        tmp_path / "a.zarr/tracks.geff", {"geff": stated | {"related_objects": related}}, values
    )
    assert found(opened(tmp_path / "a.zarr")[0]) == expected(DIVIDING)
    tifffile.imwrite(tmp_path / "labels.tif", others.labels_of(DIVIDING, lambda cell: cell.id))
    lineage, _ = opened(tmp_path / "a.zarr")
    assert found(lineage) == expected(DIVIDING) and set(lineage.sizes(lineage.select())) == {49}
    assert set(lineage.track) == {7, 12, 30, 41, 42}


def test_geff_as_pycellin_writes_it(tmp_path):
    axes = [{"name": "POSITION_T", "type": "time", "unit": "minute"}]
    axes += [{"name": f"cell_{axis}", "type": "space", "unit": "micrometer"} for axis in "xy"]
    values = {"POSITION_T": lambda c: 5.0 * c.t, "FRAME": lambda c: c.t}
    values |= {"cell_x": lambda c: c.x / 2, "cell_y": lambda c: c.y / 2}
    path = others.save_graph(
        tmp_path / "a.geff", {"geff": {"geff_version": "1.1", "directed": True, "axes": axes}}, values
    )
    lineage, _ = opened(path, pixel_size=0.5)
    assert found(lineage) == expected(DIVIDING) and lineage.grid.frame_interval == 300


def test_geff_of_other_versions(tmp_path):
    first = {
        "geff_version": "0.1.1",
        "axis_names": ["y", "x"],
        "axis_units": None,
        "position_attr": "position",
    }
    others.save_graph(
        tmp_path / "1.zarr/tracks", first, {"t": lambda c: c.t, "position": lambda c: (c.y, c.x)}, "attrs"
    )
    axes = [{"name": name, "type": "time" if name == "t" else "space", "unit": None} for name in "tyx"]
    values = {name: lambda cell, name=name: getattr(cell, name) for name in "tyx"}
    others.save_graph(tmp_path / "2.zarr", {"geff": {"geff_version": "0.2.2", "axes": axes}}, values)
    assert (
        found(opened(tmp_path / "1.zarr")[0]) == found(opened(tmp_path / "2.zarr")[0]) == expected(DIVIDING)
    )
    with pytest.raises(VtlError, match=r"version '2.0', and 0.1 to 1 are read"):
        opened(others.save_graph(tmp_path / "3.zarr", {"geff": {"geff_version": "2.0"}}, {}))


@pytest.mark.parametrize(
    ("name", "start", "said"),
    [
        ("a.xls", b"\xd0\xcf\x11\xe0", "an Excel workbook: save the table as CSV"),
        ("a.xlsx", b"PK\x03\x04", "an Excel workbook"),
        ("a.ims", b"\x89HDF", "an Imaris file"),
        ("a.pkl", b"\x80", "never opened"),
    ],
)
def test_what_is_not_read_gets_its_name(tmp_path, name, start, said):
    (tmp_path / name).write_bytes(start + bytes(20))
    for read in (napari_vtl.open_project, napari_vtl.link_labels):
        with pytest.raises(VtlError, match=said):
            read(tmp_path / name)


def test_slices_beside_frames_are_not_dropped_in_silence(tmp_path):
    notes = []
    path = save_rows(tmp_path / "a.csv", ["Area,X,Y,Slice,Frame"], [[9, 3.5, 4.5, 1, 1], [9, 3.5, 4.5, 4, 2]])
    assert (
        read_points(path, None, job=Job(on_note=notes.append)).grid.ndim == 2
        and "Slice was not read" in notes[0]
    )
    assert read_points(path, None, Reading(columns="z=Slice")).position.tolist() == [[0, 4, 3], [3, 4, 3]]
