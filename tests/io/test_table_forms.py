"""Tables of tracks as other programs write them."""

import numpy as np
import pytest

from napari_vtl.io.reading import Reading
from napari_vtl.io.tables.points import read_points
from napari_vtl.io.tracks.formats import can_open_tracks, open_tracks
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job

IMAGES = Grid(frame_count=3, shape=(40, 40), spacing=(0.5, 0.5), unit="µm", frame_interval=2, time_unit="min")
# One cell in three frames, and one that skips the second: each as (frame, y, x).
LINKS = {((0, 4, 30), (1, 5, 31)), ((1, 5, 31), (2, 6, 33)), ((0, 36, 8), (2, 35, 9))}
ROWS = [(1, 0, 4, 30), (1, 1, 5, 31), (1, 2, 6, 33), (2, 0, 36, 8), (2, 2, 35, 9)]
TRACKMATE_HEADER = (
    "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
    "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame\nLabel,Spot ID,Track ID,Quality,X,Y,Z,T,Frame\n"
    ",,,(quality),(micron),(micron),(micron),(sec),"
)


def table(header, row):
    return "\n".join([header, *(row(*values) for values in ROWS)]) + "\n"


def links(lineage):
    def place(node):
        return (lineage.frame[node], *lineage.positions(node).round(6))

    return {(place(a), place(b)) for a, b in zip(*lineage.links(), strict=True)}


def opened(tmp_path, text, images=IMAGES, encoding="utf-8", **reading):
    (tmp_path / "a_spots.csv").write_bytes(text.encode(encoding))
    return open_tracks(tmp_path / "a_spots.csv", Job(), Reading(**reading), images).lineage


FORMS = {
    "ours": table("track_id,t,y,x,parent_track_id", lambda n, t, y, x: f"{n},{t},{y},{x},0"),
    "trackpy": table(
        ",y,x,mass,size,ecc,frame,particle", lambda n, t, y, x: f"{t},{y},{x},9,1,0,{t},{n - 1}"
    ),
    "napari": table("ID,T,Y,X", lambda n, t, y, x: f"{n}.0,{t}.0,{y},{x}"),
    "TrackMate": table(
        TRACKMATE_HEADER, lambda n, t, y, x: f"ID{x},{x},{n - 1},1,{x / 2},{y / 2},0,{t * 120},{t}"
    ),
    "ImageJ, from 1": table("Track n°\tSlice n°\tX\tY", lambda n, t, y, x: f"{n}\t{t + 1}\t{x}\t{y}"),
    "microns": table(
        "Well B2;;;\n\nTrack;Frame;X [µm];Y [µm]",
        lambda n, t, y, x: f"cell {n};{t};{x / 2};{y / 2}\n;;;".replace(".", ","),
    ),
    "minutes": table("track,Time (min),y_px,x_px", lambda n, t, y, x: f"{n},{t * 2},{y},{x}"),
    "scikit-image": table("frame,centroid-0,centroid-1,track_id", lambda n, t, y, x: f"{t},{y},{x},{n}"),
    "a parent for each row": "id,parent_id,t,y,x\n0,-1,0,4,30\n1,0,1,5,31\n2,1,2,6,33\n3,,0,36,8\n4,3,2,35,9",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("cp1252", "\r")])
def test_every_form_gives_the_same_tracks(tmp_path, form, encoding, end):
    lineage = opened(tmp_path, FORMS[form].replace("\n", end), encoding=encoding)
    assert links(lineage) == LINKS and len(lineage) == 5 and lineage.grid.shape == IMAGES.shape
    assert can_open_tracks(tmp_path / "a_spots.csv")


def test_naparis_points_have_no_tracks(tmp_path):
    text = table("index,axis-0,axis-1,axis-2", lambda n, t, y, x: f"{x},{t}.0,{y},{x}")
    with pytest.raises(VtlError, match="no tracks"):
        opened(tmp_path, text)
    assert read_points(tmp_path / "a_spots.csv", IMAGES).position[0].tolist() == [4, 30]


def test_frames_that_may_count_from_0_or_1_are_asked_about(tmp_path):
    longer = Grid(frame_count=9, shape=(40, 40))
    with pytest.raises(NeedsOption, match="--first-frame"):
        opened(tmp_path, FORMS["ImageJ, from 1"], longer)
    assert links(opened(tmp_path, FORMS["ImageJ, from 1"], longer, first_frame=1)) == LINKS
    assert opened(tmp_path, FORMS["ImageJ, from 1"], longer, first_frame=0).frame.min() == 1
    assert links(opened(tmp_path, FORMS["ImageJ, from 1"], None)) == LINKS
    assert opened(tmp_path, "track_id,t,y,x,parent_track_id\n1,1,5,5,0", None).frame.tolist() == [1]


def test_positions_that_may_be_pixels_or_microns_are_asked_about(tmp_path):
    text = table("track,t,y,x", lambda n, t, y, x: f"{n},{t},{y / 2},{x / 2}")
    with pytest.raises(NeedsOption, match="--position-unit"):
        opened(tmp_path, text)
    assert links(opened(tmp_path, text, position_unit="um")) == LINKS
    with pytest.raises(NeedsOption, match="--pixel-size"):
        opened(tmp_path, FORMS["microns"], Grid(frame_count=3, shape=(40, 40)))
    assert links(opened(tmp_path, FORMS["microns"], None, pixel_size=0.5)) == LINKS


def test_trackmates_divisions_come_from_its_table_of_edges(tmp_path):
    spots = f"{TRACKMATE_HEADER}\na,7,0,1,5,5,0,0,0\nb,8,0,1,4,5,0,1,1\nc,9,0,1,6,5,0,1,1\nd,3,,1,9,9,0,1,1"
    with pytest.raises(VtlError, match=r"Line 7 .* table of edges"):
        opened(tmp_path, spots)
    (tmp_path / "a_edges.csv").write_text(
        "LABEL,SPOT_SOURCE_ID,SPOT_TARGET_ID\nLabel,Source,Target\n,,\nx,7,8\ny,9,7"
    )
    assert opened(tmp_path, spots).tracks()["parent"].tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(("mother", "none"), [(5, "0"), (0, "-1"), (0, ""), (5, "5")])
def test_every_way_to_say_no_parent(tmp_path, mother, none):
    text = f"track_id,t,y,x,parent\n{mother},0,30,30,{none}\n6,1,9,9,{mother}\n7,1,8,8,{mother}"
    assert np.count_nonzero(opened(tmp_path, text).tracks()["parent"]) == 2


def test_a_mother_whose_number_goes_on_in_a_daughter(tmp_path):
    text = "track_id,t,y,x,parent_track_id\n1,0,5,5,0\n1,1,4,4,0\n1,2,3,3,0\n2,1,6,6,1"
    assert opened(tmp_path, text).tracks()["parent"].tolist() == [0, 1, 1]
