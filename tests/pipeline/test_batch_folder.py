import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from small_project import small_project

from napari_vtl.io.projects.project_file import save_project
from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.pipeline.batch_folder import Batch, BatchMovie, open_batch, save_batch
from napari_vtl.pipeline.batch_inputs import single_movies
from napari_vtl.pipeline.batch_table import apply_table

DATA = Path(__file__).parent / "data"


def movies(*paths):
    return [BatchMovie(images=Path(path)) for path in paths]


def names(batch, *paths):
    return [movie.name for movie in batch.enlist(movies(*paths))]


def applied(folder, text, *paths, encoding="utf-8"):
    (folder / "plate.csv").write_bytes(text.encode(encoding))
    notes = []
    given = movies(*(folder / path for path in paths))
    return apply_table(folder / "plate.csv", given, Reading(), Job(on_note=notes.append)), " ".join(notes)


def test_names_never_collide_and_never_change(tmp_path):
    batch = Batch(folder=tmp_path)
    first = ["/d/mon/A1.tif", "/d/tue/a1.tif", "/d/mon/B1.ome.tif", "/d/mon/B1.ome.tif"]
    assert names(batch, *first) == ["mon_A1", "tue_a1", "B1"]
    save_batch(batch)
    assert names(open_batch(tmp_path), "/d/tue/B1.tif", "/d/mon/A1.tif") == ["tue_B1", "mon_A1"]
    assert names(batch, "/d/x.tif", "/d/x.tiff") == ["x", "x_2"]


def test_the_project_of_another_movie_keeps_its_name(tmp_path):
    save_project(small_project(tmp_path / "elsewhere.tif"), tmp_path / "A1.vtl")
    assert names(Batch(folder=tmp_path), "/d/A1.tif") == ["d_A1"]


@pytest.mark.parametrize(("version", "method"), [(1, "bandpass"), (2, "auto")])
def test_every_version_opens_and_finds_movies_that_moved_with_it(tmp_path, version, method):
    (tmp_path / "tracks").mkdir()
    (tmp_path / "A1.tif").touch()
    shutil.copy(DATA / f"batch-{version}.json", tmp_path / "tracks" / "batch.json")
    batch = open_batch(tmp_path / "tracks")
    (movie,) = batch.movies
    assert (movie.images, movie.condition, movie.reading.channel) == (tmp_path / "A1.tif", "control", 1)
    assert (batch.settings.seed, batch.settings_of(movie).link.max_gap) == (7, 2)
    assert (batch.settings.segment.method, bool(movie.warning)) == (method, version > 1)
    (tmp_path / "tracks" / "batch.json").write_text("[")
    with pytest.raises(VtlError, match="damaged"):
        open_batch(tmp_path / "tracks")


def test_plates_give_a_movie_for_each_file_folder_or_position(tmp_path):
    stack, options = np.zeros((2, 8, 8), np.uint8), {"metadata": {"axes": "TYX"}}
    for folder in ("stacks", "wells/A1", "wells/A2", "wells/notes"):
        (tmp_path / folder).mkdir(parents=True)
    for name in ("A1", "A2", "blank"):
        tifffile.imwrite(tmp_path / "stacks" / f"{name}.tif", stack, imagej=True, **options)
    for frame in ("A1/t0", "A1/t1", "A2/t0", "A2/t1"):
        tifffile.imwrite(tmp_path / "wells" / f"{frame}.tif", stack[0])
    with tifffile.TiffWriter(tmp_path / "plate.ome.tif") as file:
        file.write(stack, **options)
        file.write(stack, **options)
    found = single_movies(movies(*(tmp_path / name for name in ("stacks", "wells", "plate.ome.tif"))))
    expected = ["stacks_A1", "stacks_A2", "blank", "wells_A1", "wells_A2", "plate_0", "plate_1"]
    assert [movie.name for movie in Batch(folder=tmp_path / "out").enlist(found)] == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_table_as_a_european_spreadsheet_saves_it(tmp_path, encoding):
    text = (
        "Plate 7;;;;\r\n\r\n Movie ;Condition;Pixel size;link.max_gap;who\r\n"
        "tue\\A1;Ca²⁺, 10 µM;0,65;2,0;me\r\n;;;;\r\nMON/a1.TIF;007;;;\r\nC1;gone;;;\r\n"
    )
    found, notes = applied(tmp_path, text, "mon/A1.tif", "tue/A1.tif", "B1.tif", encoding=encoding)
    assert [(m.images.parent.name, m.condition) for m in found[:2]] == [
        ("tue", "Ca²⁺, 10 µM"),
        ("mon", "007"),
    ]
    assert (found[0].reading.pixel_size, found[0].changes) == ([0.65], {"link.max_gap": "2.0"})
    assert all(words in notes for words in ("not used: who", "no row for B1.tif", "'C1'"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("movie\nA1", "fits both"),
        ("movie\nmon/A1\nmon/A1.tif", "Line 3 .* second row"),
        ("movie,link.max_gaps\nmon/A1,2", "Line 2 .* did you mean 'link.max_gap'"),
        ("movie,pixel_size\nmon/A1,0,65", "more cells"),
        ("movie;frame_interval\nmon/A1;1,800", "thousands"),
        ("movie;frame_interval\nmon/A1;1.800", "write 1800 or 1.8000"),
        ("movie,channel\nmon/A1,green", "whole number"),
        ("well,condition\nA1,x", "column named movie"),
    ],
)
def test_a_table_that_is_unclear_is_refused(tmp_path, text, cause):
    with pytest.raises(VtlError, match=cause):
        applied(tmp_path, text, "mon/A1.tif", "tue/A1.tif")


@pytest.mark.parametrize("name", ["p_B0{}_s{}_t{}.tif", "r02c0{}f0{}p01-ch1sk{}fk1fl1.tiff"])
def test_a_table_names_the_wells_of_a_plate(tmp_path, name):
    (tmp_path / "plate").mkdir()
    for well, field, t in np.ndindex(2, 2, 2):
        tifffile.imwrite(
            tmp_path / "plate" / name.format(well + 3, field + 1, t + 1), np.zeros((8, 8), np.uint8)
        )
    (tmp_path / "a.csv").write_text("movie,condition\nB4,control\nB03,drug\n")
    found = apply_table(tmp_path / "a.csv", single_movies(movies(tmp_path / "plate")), Reading(), Job())
    assert [(movie.reading.series, movie.condition[0]) for movie in found] == [
        (2, "c"),
        (3, "c"),
        (0, "d"),
        (1, "d"),
    ]
