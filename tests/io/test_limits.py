"""Files that are too large, damaged or hostile get a quick, clear refusal."""

import json
import random
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tifffile
from saved_movies import pixels, read_all, save_ome_zarr
from small_project import small_project

from napari_vtl.io import limits
from napari_vtl.io.images.labels import detections_from_labels
from napari_vtl.io.images.movies import open_movie
from napari_vtl.io.projects.settings_file import read_settings, write_settings
from napari_vtl.io.tables.points import read_points
from napari_vtl.io.tables.spreadsheet import as_text, without_formulas
from napari_vtl.io.tracks.formats import EXPORT_FORMATS, export, open_tracks
from napari_vtl.io.xml import read_xml
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a>&c;</a>', "entities"),
        ('<!DOCTYPE a [<!ENTITY b SYSTEM "beside.txt">]><a>&b;</a>', "entities"),
        ("<a>" * 101 + "</a>" * 101, "100 levels"),
        ("<a><b>", "cut short"),
        ("", "not XML"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_that_is_refused(tmp_path, text, message, encoding):
    (tmp_path / "a.xml").write_text(text, encoding)
    with pytest.raises(VtlError, match=message):
        read_xml(tmp_path / "a.xml")


def test_long_text_and_long_tags(tmp_path, monkeypatch):
    (tmp_path / "a.xml").write_text(f'<a b="{"c" * 2**23}"/>')
    monkeypatch.setattr(limits, "XML_TAG_BYTES", 2**20)
    with pytest.raises(VtlError, match="limit of 1 MB"):
        read_xml(tmp_path / "a.xml")
    monkeypatch.setattr(limits, "TEXT_BYTES", 2**20)
    with pytest.raises(VtlError, match="larger than the limit"):
        read_points(tmp_path / "a.xml", None)


def test_a_small_tiff_that_claims_a_huge_frame(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.zeros((8, 8), np.uint8), compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[name].overwrite(10**6, dtype=4)
    with pytest.raises(VtlError, match="unpacks to"):
        open_movie(tmp_path / "a.tif")


def test_an_ome_tiff_that_claims_too_many_frames(tmp_path):
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels(5, 8, 8), metadata={"axes": "TYX"})
    xml = tifffile.tiffcomment(tmp_path / "a.ome.tif")
    tifffile.tiffcomment(tmp_path / "a.ome.tif", xml.replace('SizeT="5"', f'SizeT="{10**10}"'))
    with pytest.raises(VtlError, match="limit"):
        open_movie(tmp_path / "a.ome.tif")


def change_json(path, **changes):
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"shape": [2, 10**6, 10**6]}, "crop it"), ({"chunks": [1, 10**6, 10**6]}, "unpacks to")],
)
def test_a_huge_zarr(tmp_path, changes, message):
    save_ome_zarr(tmp_path, pixels(2, 8, 8), "tyx")
    change_json(tmp_path / "s0/.zarray", **changes)
    with pytest.raises(VtlError, match=message):
        open_movie(tmp_path)


@pytest.mark.parametrize("key", ["compressor", "filters"])
@pytest.mark.parametrize("array", ["labels/0", "nodes/ids", "nodes/props/x/values"])
def test_a_zarr_array_is_never_unpickled(tmp_path, key, array):
    export(small_project(), "geff", tmp_path / "a", Job())
    codec = {"id": "pickle"}
    change_json(tmp_path / "a" / array / ".zarray", **{key: [codec] if key == "filters" else codec})
    for read in (lambda: open_tracks(tmp_path / "a", Job()), lambda: open_movie(tmp_path / "a" / array)):
        with pytest.raises(VtlError, match=r"'pickle'.*for safety"):
            read()


def test_too_many_objects(tmp_path, monkeypatch):
    noise = np.random.default_rng(0).integers(0, 5000, (1, 512, 512)).astype(np.uint16)
    with pytest.raises(VtlError, match="image instead of labels"):
        detections_from_labels(Movie.from_array(noise), Job())
    monkeypatch.setattr(limits, "OBJECTS_PER_FRAME", 3)
    with pytest.raises(VtlError, match="4 objects"):
        detections_from_labels(Movie.from_array(np.arange(1, 5).reshape(1, 2, 2)), Job())
    (tmp_path / "a.csv").write_text("t,y,x\n" + "0,1,1\n" * 4)
    with pytest.raises(VtlError, match="4 objects"):
        read_points(tmp_path / "a.csv", None)


@pytest.mark.parametrize("format", ["ctc", "labels"])
def test_far_flung_points_are_not_drawn(tmp_path, format):
    (tmp_path / "a.csv").write_text("track,t,y,x\n1,0,900000,900000")
    with pytest.raises(VtlError, match="limit"):
        export(open_tracks(tmp_path / "a.csv", Job()), format, tmp_path / "b", Job())


def test_names_stay_text():
    assert [as_text(name) for name in ("=1+1", " @a", "-b", "a;=c", "B-2", -3)] == (
        ["'=1+1", "' @a", "'-b", "a;'=c", "B-2", -3]
    )
    table = without_formulas(pd.DataFrame({"=name": ["+1", None], "x": [-1.5, 2]}))
    assert table.to_csv(index=False, lineterminator="|") == "'=name,x|'+1,-1.5|,2.0|"


ODD_WORDS = [
    "",
    "-1",
    "0",
    "1",
    "3",
    "2.5",
    "1e9",
    "1e400",
    "nan",
    "99999999999999999999",
    "x",
    '"',
    "\n",
    "[]",
]


def damaged(data, chance):
    """A few numbers or words changed, lines lost or doubled, or bytes spoilt."""
    for _ in range(chance.randint(1, 3)):
        words, how = list(re.finditer(rb"[\w.]+", data)), chance.random()
        numbers = [word for word in words if word[0][:1].isdigit()]
        if how < 0.7 and words:
            word = chance.choice(numbers if how < 0.5 and numbers else words)
            data = data[: word.start()] + chance.choice(ODD_WORDS).encode() + data[word.end() :]
        elif how < 0.9:
            lines = data.split(b"\n")
            at = chance.randrange(len(lines))
            lines[at : at + 1] = [lines[at]] * chance.choice([0, 2])
            data = b"\n".join(lines)
        else:
            at = chance.randrange(len(data) + 1)
            data = data[:at] + chance.choice([b"", chance.randbytes(3) + data[at + 3 :]])
    return data


def fuzz(file, read, rounds):
    """Any exception but a VtlError fails the test."""
    clean, refused = file.read_bytes(), 0
    for seed in range(rounds):
        file.write_bytes(damaged(clean, random.Random(seed)))
        try:
            read()
        except VtlError as error:
            assert "\n" not in str(error).replace(str(file), "") or "'" in str(error)
            refused += 1
    assert refused


@pytest.mark.parametrize(
    ("format", "part", "rounds"),
    [
        ("csv", "", 200),
        ("trackmate", "", 200),
        ("labels", "", 100),
        ("ctc", "res_track.txt", 50),
        ("geff", ".zattrs", 15),
        ("geff", "nodes/props/x/values/.zarray", 15),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_damaged_tracks_give_clear_errors_or_a_sound_lineage(tmp_path, format, part, rounds):
    path = tmp_path / f"a{EXPORT_FORMATS[format].suffix or ''}"
    export(small_project(), format, path, Job())
    fuzz(path / part, lambda: open_tracks(path, Job(workers=1)).lineage.check(), rounds)


@pytest.mark.parametrize("part", ["a.tif", "a.ome.tif", "a.zarr/.zattrs", "a.zarr/s0/.zarray"])
@pytest.mark.filterwarnings("ignore")
def test_damaged_images_give_clear_errors(tmp_path, part):
    path = tmp_path / part.partition("/")[0]
    if "zarr" in part:
        save_ome_zarr(path, pixels(2, 8, 8), "tyx")
    else:
        metadata = {"axes": "TYX", "finterval": 2, "PhysicalSizeX": 0.5}
        tifffile.imwrite(path, pixels(5, 8, 8) // 200, imagej=part == "a.tif", metadata=metadata)
    fuzz(tmp_path / part, lambda: open_movie(path).read(0), 60)


def test_damaged_settings_give_clear_errors(tmp_path):
    write_settings(small_project().settings, tmp_path / "a.toml")
    fuzz(tmp_path / "a.toml", lambda: read_settings(tmp_path / "a.toml"), 40)


CAPPED_RUN = """
import re, resource, sys, tifffile, napari_vtl
settings = {"segment.cell_diameter": 30}
# A short run first, which loads all the code.
napari_vtl.track_movie(tifffile.imread(sys.argv[1], key=range(3)), settings=settings, workers=1)
used = int(re.search(r"VmData:\\s+(\\d+)", open("/proc/self/status").read())[1]) * 1024
resource.setrlimit(resource.RLIMIT_DATA, (used + int(sys.argv[2]),) * 2)
try:
    tifffile.imread(sys.argv[1])
except MemoryError:
    project = napari_vtl.track_movie(sys.argv[1], settings=settings, workers=1)
    napari_vtl.export_tracks(project, sys.argv[3], format="labels")
    print(len(project.lineage.select()), len(project.lineage.tracks()))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_movie_larger_than_the_free_memory_runs_to_the_end(tmp_path):
    """The cap is set above what the libraries take, so the movie need not be larger than they are."""
    y, x = np.ogrid[:384, :384]
    noise = np.random.default_rng(0).normal(100, 3, (384, 384))
    frames = (noise + 200.0 * ((y - 190) ** 2 + (x - 100 - t) ** 2 < 15**2) for t in range(180))
    tifffile.imwrite(tmp_path / "a.tif", frames, shape=(180, 384, 384), dtype="f8")
    room = (tmp_path / "a.tif").stat().st_size // 2
    command = [sys.executable, "-c", CAPPED_RUN, tmp_path / "a.tif", str(room), tmp_path / "b.tif"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.stdout.split() == ["180", "1"], result.stderr
    assert read_all(open_movie(tmp_path / "b.tif"))[-1, 190, 279] == 1
    shutil.rmtree(tmp_path)
