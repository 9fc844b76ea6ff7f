"""Tracks out and in again, and through other people's readers."""

import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis.extra.numpy import arrays
from skimage.measure import points_in_poly
from small_project import small_project

import napari_vtl
from napari_vtl.cli.main import main
from napari_vtl.io.tracks.formats import export, open_tracks
from napari_vtl.io.tracks.polygons import outline_polygon, polygon_outline
from napari_vtl.model.detections import Detections, Made
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate, Kind, Lineage
from napari_vtl.model.outline import Outline
from napari_vtl.model.project import Project

NAMES = {"ctc": "a", "ctc-gt": "a", "csv": "a.csv", "geff": "a.geff", "trackmate": "a.xml", "labels": "a.tif"}
NAMES["rois"] = "a.zip"
DATA = Path(__file__).parent / "data"


def family(ndim, outlined):
    """A division, a gap, an only daughter, three daughters, a lone cell, and empty frames at both ends."""
    grid = Grid(frame_count=7, shape=(6, 40, 90)[-ndim:], spacing=(2, 0.3, 0.4)[-ndim:], unit="µm")
    frames = np.array([1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 5])
    corners = np.array([(1 + n % 3, 5 + 2 * n, 4 + 7 * n)[-ndim:] for n in range(11)])
    outlines = [Outline(corner, np.ones((3,) * ndim, bool)) for corner in corners]
    detections = (
        Detections.from_outlines(grid, frames, outlines, Made.FOUND)
        if outlined
        else Detections.from_points(grid, frames, corners + 1)
    )
    predecessor = np.array([-1, -1, -1, 0, 0, 1, 3, 3, 3, 4, 9])
    track = np.array([1, 2, 3, 10, 11, 12, 20, 21, 22, 11, 11])
    return Project(lineage=Lineage.from_links(detections, np.arange(11), predecessor, track=track))


def graph(lineage):
    """Every cell by its frame and position, with its track and what came before it."""

    def place(node):
        return None if node < 0 else (int(lineage.frame[node]), *lineage.positions(node).round(3).tolist())

    return {place(n): (int(lineage.track[n]), place(lineage.predecessor[n])) for n in lineage.select()}


def round_trip(project, format, folder, notes=None):
    job = Job(on_note=None if notes is None else notes.append)
    export(project, format, folder / NAMES[format], job)
    return open_tracks(folder / NAMES[format], job)


@pytest.mark.parametrize("format", NAMES)
@pytest.mark.parametrize(("ndim", "outlined"), [(2, True), (2, False), (3, True)])
def test_every_node_link_and_division_comes_back(tmp_path, format, ndim, outlined):
    before = family(ndim, outlined).lineage
    after = round_trip(Project(lineage=before), format, tmp_path).lineage
    after.check()
    assert graph(after) == graph(before) and (format == "rois" or after.grid.spacing == before.grid.spacing)
    if format not in ("csv", "rois"):
        assert after.grid == before.grid
    if outlined and format != "csv" and (format, ndim) != ("trackmate", 3):
        assert all(np.array_equal(after.label_frame(t), before.label_frame(t)) for t in range(7))


@pytest.mark.parametrize("format", NAMES)
def test_no_tracks_at_all(tmp_path, format):
    empty = Project(lineage=Lineage(Detections(Grid(frame_count=5, shape=(8, 9)))))
    assert len(round_trip(empty, format, tmp_path).lineage) == 0


@pytest.mark.parametrize("format", NAMES)
def test_what_a_format_cannot_hold_is_said(tmp_path, format):
    notes = []
    after = round_trip(small_project(), format, tmp_path, notes).lineage
    said = " ".join(note for note in notes if "leaves out" in note)
    assert "not a cell" in said
    assert ("deaths" in said) != (Fate.DIES in after.fates())
    assert ("outlines" in said) != after.detections.has_outlines


@pytest.mark.parametrize("name", ["tracks-1.xml", "tracks-1.tif", "tracks-1.geff.json"])
def test_files_of_the_first_version_open(tmp_path, name):
    path = DATA / name
    if name.endswith(".json"):  # a folder of many small files, kept as one
        path = tmp_path / "a.geff"
        for part, content in json.loads((DATA / name).read_text()).items():
            (path / part).parent.mkdir(parents=True, exist_ok=True)
            (path / part).write_bytes(bytes.fromhex(content))
    assert graph(open_tracks(path, Job()).lineage) == graph(small_project().lineage)


def test_track_numbers_past_16_bits_are_not_wrapped(tmp_path):
    project, notes = family(2, True), []
    project.lineage.nodes["track"] += 65_530
    for format in ("labels", "geff"):
        assert graph(round_trip(project, format, tmp_path, notes).lineage) == graph(project.lineage)
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.is_imagej and tiff.imagej_metadata["frames"] == 7 and tiff.asarray().max() == 65_552
    assert "32 bits" in " ".join(notes)


def test_a_label_stack_of_another_program(tmp_path):
    lineage = small_project().lineage
    tifffile.imwrite(tmp_path / "a.tif", [lineage.label_frame(t) for t in range(4)], photometric="minisblack")
    assert open_tracks(tmp_path / "a.tif", Job()).lineage.track.tolist() == [1, 2, 1, 3, 4, 2, 3]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(arrays(bool, (6, 7)).filter(np.any))
def test_a_polygon_keeps_every_pixel_even_with_holes_and_pieces(mask):
    outline = Outline.from_pixels(np.argwhere(mask))
    again = polygon_outline(outline_polygon(outline), mask.shape)
    assert np.array_equal(again.pixels(), outline.pixels())


@pytest.mark.parametrize("seed", range(5))
def test_polygons_are_filled_as_scikit_image_fills_them(seed):
    corners, centres = np.random.default_rng(seed).uniform(-3, 23, (7, 2)), np.argwhere(np.ones((20, 20)))
    assert np.array_equal(
        polygon_outline(corners, (20, 20)).pixels(), centres[points_in_poly(centres, corners)]
    )


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.filterwarnings("error::UserWarning")
def test_geff_accepts_our_graph(tmp_path, ndim):
    import geff
    import zarr
    from geff.validate.data import ValidationConfig

    export(family(ndim, True), "geff", tmp_path / "a.geff", Job())
    everything = ValidationConfig(graph=True, lineage=True, tracklet=True)
    read, metadata = geff.read(tmp_path / "a.geff", data_validation=everything, backend="networkx")
    assert (read.number_of_nodes(), read.number_of_edges()) == (11, 8)
    assert [(axis.name, axis.scale, axis.scaled_unit) for axis in metadata.axes][-1] == (
        "x",
        0.4,
        "micrometer",
    )
    (related,) = metadata.related_objects
    labels = zarr.open_array(tmp_path / "a.geff" / related.path)[:]
    for node in read.nodes.values():
        assert labels[tuple(round(node[axis.name]) for axis in metadata.axes)] == node[related.node_prop]


def test_a_geff_of_another_program(tmp_path):
    import geff
    import networkx

    written = networkx.DiGraph([(40, 7), (40, 9)])
    for node, seconds, x in ((40, 30.0, 4.0), (7, 60.0, 3.0), (9, 60.0, 5.5)):
        written.add_node(node, time=seconds, x=x, y=2.0, name="text")
    axes = {"axis_types": ["time", "space", "space"], "axis_units": ["second", "micrometer", "micrometer"]}
    geff.write(written, tmp_path / "a.zarr" / "tracks", axis_names=["time", "x", "y"], zarr_format=3, **axes)
    lineage = napari_vtl.open_project(tmp_path / "a.zarr", pixel_size=0.5).lineage
    assert graph(lineage) == {(1, 4, 8): (1, None), (2, 4, 6): (2, (1, 4, 8)), (2, 4, 11): (3, (1, 4, 8))}
    assert lineage.grid.frame_interval == 30


def test_geff_does_not_replace_an_images_own_labels(tmp_path):
    from saved_movies import pixels, save_ome_zarr

    save_ome_zarr(tmp_path, pixels(2, 8, 8), "tyx")
    with pytest.raises(VtlError, match="another program's data"):
        export(small_project(), "geff", tmp_path, Job(), overwrite=True)


def test_traccuracy_accepts_our_ctc_files(tmp_path):
    loaders = pytest.importorskip("traccuracy.loaders")
    export(family(2, True), "ctc", tmp_path / "a", Job())
    read = loaders.load_ctc_data(str(tmp_path / "a"), run_checks=True).graph
    assert (read.number_of_nodes(), read.number_of_edges()) == (11, 8)


def test_our_xml_has_all_that_trackmates_reader_asks_for(tmp_path):
    """The demands are those of TmXmlReader.java and TrackMateFactoryBase.java."""
    name = '=1+1 <b>&"\x01細胞.tif'
    export(small_project(tmp_path / name), "trackmate", tmp_path / "a.xml", Job())
    root = ElementTree.parse(tmp_path / "a.xml").getroot()
    for part in [
        *(f"Model/FeatureDeclarations/{kind}Features" for kind in ("Spot", "Edge", "Track")),
        *(f"Settings/AnalyzerCollection/{kind}Analyzers" for kind in ("Spot", "Edge", "Track")),
        *(f"Settings/{kind}FilterCollection" for kind in ("Spot", "Track")),
        "Settings/InitialSpotFilter[@feature][@value][@isabove]",
        "Settings/BasicSettings[@zstart][@zend][@tstart][@tend]",
        "Settings/ImageData[@width][@height][@nslices][@nframes][@pixelwidth][@voxeldepth][@timeinterval]",
        "Settings/TrackerSettings[@TRACKER_NAME]",
        "GUIState[@state]",
        "DisplaySettings",
    ]:
        assert root.find(part) is not None, part
    assert set(root.find("Settings/DetectorSettings").attrib) == {"DETECTOR_NAME", "RADIUS"}
    assert root.find("Settings/ImageData").get("filename") == name.replace("\x01", "\ufffd")
    declared = {feature.get("feature"): feature for feature in root.iter("Feature")}
    assert all(len(feature.attrib) == 5 for feature in declared.values())
    for element in (*root.iter("Spot"), *root.iter("Edge"), *root.iter("Track")):
        for key in element.attrib.keys() - {"ID", "name", "ROI_N_POINTS"}:
            assert (int if declared[key].get("isint") == "true" else float)(element.get(key)) >= -1
    for spot in root.iter("Spot"):
        assert len([float(word) for word in spot.text.split(" ")]) == 2 * int(spot.get("ROI_N_POINTS"))
    ids = {spot.get("ID") for spot in root.iter("Spot")}
    assert {edge.get(f"SPOT_{end}_ID") for edge in root.iter("Edge") for end in ("SOURCE", "TARGET")} == ids
    assert [t.get("TRACK_ID") for t in root.iter("Track")] == [
        t.get("TRACK_ID") for t in root.iter("TrackID")
    ]


def trackmate_text(version="6.0.1"):
    """Spots 1 and 2 merge into 3, which divides. 6 is filtered out, and so is the track of 7 and 8."""
    places = {1: (0, 4), 2: (0, 9), 3: (1, 5), 4: (2, 4), 5: (3, 6), 6: (3, 1), 7: (0, 12), 8: (1, 12)}
    square = ' ROI_N_POINTS="4">-0.75 -0.75 0.75 -0.75 0.75 0.75 -0.75 0.75</Spot>'
    spots = "".join(
        f'<SpotsInFrame frame="{t}"><Spot ID="{n}" name="é" FRAME="{t}" POSITION_X="{x}" POSITION_Y="2.0" '
        f'POSITION_Z="0.0" VISIBILITY="{int(n != 6)}"{square if version > "7" else "/>"}</SpotsInFrame>\n'
        for n, (t, x) in places.items()
    )
    tracks = "".join(
        f'<Track TRACK_ID="{track}">'
        + "".join(f'<Edge SPOT_SOURCE_ID="{a}" SPOT_TARGET_ID="{b}"/>' for a, b in edges)
        + "</Track>\n"
        for track, edges in enumerate([[(1, 3), (3, 2), (4, 3), (3, 5)], [(7, 8)]])
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<TrackMate version="{version}">'
        f'<Model spatialunits="micron" timeunits="min"><AllSpots>{spots}</AllSpots>'
        f"<AllTracks>{tracks}</AllTracks>"
        '<FilteredTracks><TrackID TRACK_ID="0"/></FilteredTracks></Model><Settings>'
        '<ImageData filename="a.tif" '
        'folder="C:/gone/" width="30" height="10" nslices="1" nframes="5" pixelwidth="0.5" pixelheight="0.5" '
        'voxeldepth="0.0" timeinterval="3.0"/></Settings></TrackMate>'
    )


@pytest.mark.parametrize(
    ("version", "encoding", "size"), [("6.0.1", "utf-8", 0), ("7.11.1", "utf-16", 9), ("8.0.0", "cp1252", 9)]
)
def test_trackmates_own_files(tmp_path, version, encoding, size):
    (tmp_path / "a.xml").write_text(trackmate_text(version), encoding)
    (tmp_path / "a.tif").touch()
    notes = []
    project = open_tracks(tmp_path / "a.xml", Job(on_note=notes.append))
    lineage = project.lineage
    assert {place: before for place, (_, before) in graph(lineage).items()} == {
        (0, 4, 8): None,
        (0, 4, 18): None,
        (1, 4, 10): (0, 4, 8),
        (2, 4, 8): (1, 4, 10),
        (3, 4, 12): (1, 4, 10),
    }
    assert len(lineage.select(Kind.NOT_A_CELL)) == 3 and set(lineage.detections.size) == {size}
    assert "cannot merge" in " ".join(notes) and "the first in frame 1" in " ".join(notes)
    assert (lineage.grid.spacing, lineage.grid.frame_interval, lineage.grid.time_unit) == (
        (0.5, 0.5),
        3,
        "min",
    )
    assert project.images.path == tmp_path / "a.tif"


def test_the_command_converts_a_table_onto_its_movie(tmp_path, capsys):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((5, 20, 30), np.uint8))
    (tmp_path / "a.csv").write_text("track;frame;x;y\n4;1;5,5;2\n4;2;6;2\n")
    command = [
        "export",
        f"{tmp_path}/a.csv",
        "--images",
        f"{tmp_path}/a.tif",
        "--format",
        "ctc",
        "-o",
        f"{tmp_path}/b",
    ]
    with pytest.raises(SystemExit, match="2"):
        main(command)
    assert "--first-frame" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="0"):
        main([*command, "--first-frame", "1", "--position-unit", "um", "--pixel-size", "0.5"])
    assert (tmp_path / "b/res_track.txt").read_text() == "4 0 1 0\n"
    assert tifffile.imread(tmp_path / "b/mask000.tif")[4, 11] == 4 and (tmp_path / "b/mask004.tif").exists()


def test_a_project_as_ground_truth_gives_seg(tmp_path):
    napari_vtl.save_project(small_project(), tmp_path / "a.vtl")
    assert napari_vtl.evaluate_tracks(small_project(), truth=tmp_path / "a.vtl")["SEG"] == 1
