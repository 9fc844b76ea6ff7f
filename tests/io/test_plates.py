"""Folders and plates as microscopes and people name them."""

import uuid
from dataclasses import replace

import numpy as np
import other_programs as others
import pytest
import tifffile
from other_programs import THREE, save_files
from saved_movies import pixels, read_all

from napari_vtl.io.images.movies import describe_movie, open_movie, open_source
from napari_vtl.io.projects.project_images import describe_images, find_images
from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.job import Job
from napari_vtl.pipeline.batch_folder import BatchMovie
from napari_vtl.pipeline.batch_inputs import single_movies
from napari_vtl.pipeline.inputs import load_detections, load_movie

DYES = ["DAPI", "GFP"]
ODD_DYES = ["Cam 1 blau", "Cam 2 rot"]
# For each: how many series, frames, slices and channels, and the name of a file.
NAMINGS = {
    "Operetta, wells": ((2, 3, 1, 1), lambda s, t, z, c: f"r02c0{s + 3}f01p01-ch1sk{t + 1}fk1fl1.tiff"),
    "Operetta, planes": (
        (1, 3, 5, 2),
        lambda s, t, z, c: f"r02c03f01p0{z + 1}-ch{c + 1}sk{t + 9}fk1fl1.tiff",
    ),
    "Harmony": (
        (2, 2, 2, 1),
        lambda s, t, z, c: f"images/r0{s + 1}c03/r0{s + 1}c03f01p0{z + 1}-ch01t0{t + 1}.tiff",
    ),
    "Micro-Manager 1.4, z": ((1, 3, 7, 1), lambda s, t, z, c: f"img_{t:09}_DAPI_{z:03}.tif"),
    "Micro-Manager 1.4": ((2, 3, 1, 2), lambda s, t, z, c: f"Pos{s}/img_{t:09}_{ODD_DYES[c]}_000.tif"),
    "Micro-Manager 2": (
        (2, 2, 2, 2),
        lambda s, t, z, c: f"Pos{s}/img_channel{c:03}_position{s:03}_time{t:09}_z{z:03}.tif",
    ),
    "EVOS": ((2, 5, 1, 1), lambda s, t, z, c: f"scan_Plate_R_p0{t}_0_B03f0{s}d0.TIF"),
    "EVOS, z": ((2, 2, 2, 2), lambda s, t, z, c: f"scan_Plate_R_p0{t}_z0{z}_0_{'BC'[s]}03f00d{3 * c}.TIF"),
    "MetaMorph": ((2, 3, 1, 2), lambda s, t, z, c: f"run_w{c + 1}{ODD_DYES[c]}_s{s + 1}_t{t + 9}.TIF"),
    "CellVoyager": (
        (2, 3, 2, 2),
        lambda s, t, z, c: f"p_C0{s + 1}_T000{t + 1}F001L01A0{c + 1}Z0{z + 1}C0{c + 1}.tif",
    ),
    "CQ1": ((2, 2, 1, 2), lambda s, t, z, c: f"W001{s}F0001T000{t + 1}Z001C{c + 1}.tif"),
    "ScanR": (
        (2, 2, 1, 2),
        lambda s, t, z, c: f"A{s + 1}--W0000{s + 1}--P00001--Z00000--T0000{t}--{ODD_DYES[c]}.tif",
    ),
    "Cytation": ((2, 3, 1, 2), lambda s, t, z, c: f"B2_02_{c + 1}_{s + 1}_{DYES[c]}_00{t + 1}.tif"),
    "ImageXpress": ((2, 3, 1, 1), lambda s, t, z, c: f"TimePoint_{t + 9}/plate_B0{s + 3}_s1_w1.TIF"),
    "ImageXpress, z": (
        (2, 2, 2, 2),
        lambda s, t, z, c: f"12/TimePoint_{t + 1}/ZStep_{z + 1}/p_C0{s + 1}_s1_w{c + 1}{uuid.uuid4()}.tif",
    ),
    "Incucyte": ((4, 2, 1, 1), lambda s, t, z, c: f"VID7_{'BC'[s // 2]}2_{s % 2 + 1}_00d0{2 * t}h00m.tif"),
    "IN Cell": (
        (2, 2, 1, 2),
        lambda s, t, z, c: f"B - 03(fld {s + 1} wv {DYES[c]} - {DYES[c]} time {t + 1} - {t * 913} ms).tif",
    ),
    "row C": ((2, 3, 1, 1), lambda s, t, z, c: f"plate_C0{s + 3}_t{t}.tif"),
    "a well and a number": ((4, 3, 1, 1), lambda s, t, z, c: f"B0{s + 1}_{t:04}.tif"),
    "a folder for each channel": ((1, 3, 1, 2), lambda s, t, z, c: f"{DYES[c]}/{t}.png"),
    "a cell line called GFP": (
        (2, 2, 1, 2),
        lambda s, t, z, c: f"H2B-{'GR'[s]}FP_{['BF', 'Cy5'][c]}_t{t}.tif",
    ),
    "laser lines": ((1, 3, 1, 2), lambda s, t, z, c: f"cells_{(488, 561)[c]}_{t:03}.tif"),
}


def save_plate(folder, sizes, name):
    plate = pixels(*sizes, 9, 11, dtype=np.uint8)
    save_files(folder, {name(*index): plate[index] for index in np.ndindex(sizes)})
    return plate


def question(path, **options):
    with pytest.raises(NeedsOption) as raised:
        open_movie(path, **options)
    return raised.value


@pytest.mark.parametrize("naming", NAMINGS)
def test_every_file_finds_its_place(tmp_path, naming):
    plate = save_plate(tmp_path, *NAMINGS[naming])
    movies, _, _, channels = plate.shape[:4]
    if movies > 1:
        asked = question(tmp_path, channel=0)
        assert (asked.option, len(asked.choices)) == ("series", movies)
    if channels > 1:
        assert question(tmp_path, series=0).option == "channel"
    for series, channel in np.ndindex(movies, channels):
        movie = open_movie(tmp_path, series=series if movies > 1 else None, channel=channel)
        assert np.array_equal(read_all(movie), plate[series, :, :, channel].squeeze())
        assert movie.source.channel_count == channels
    batch = single_movies([BatchMovie(images=tmp_path, reading=Reading(channel=0))])
    whole = [read_all(open_movie(one.images, **one.reading.image_options())) for one in batch]
    assert np.array_equal(whole, plate[:, :, :, 0].reshape(movies, *whole[0].shape))


def test_two_bare_numbers_draw_a_question_that_a_pattern_settles(tmp_path):
    plate = save_plate(tmp_path, (1, 3, 7, 1), lambda s, t, z, c: f"Stack_{t}_{z}.tif")
    asked = question(tmp_path)
    assert asked.option == "pattern" and asked.choices == ("stack_{t}_{z}", "stack_{series}_{t}")
    for pattern in (asked.choices[0], "*_{t}_{z}.tif"):
        movie = open_movie(tmp_path, pattern=pattern)
        assert np.array_equal(read_all(open_source(movie.source)), plate[0, :, :, 0])
    assert np.array_equal(
        read_all(open_movie(tmp_path, pattern=asked.choices[1], series=2)), plate[0, 2, :, 0]
    )
    assert "do not say that {t} is time" in describe_movie(open_movie(tmp_path, series=0))
    assert "fits the pattern" in str(question(tmp_path, pattern="img_{t}"))
    with pytest.raises(VtlError, match="has no field"):
        open_movie(tmp_path, pattern="{colour}")


def test_a_pattern_reaches_into_subfolders_and_is_stored(tmp_path):
    plate = save_plate(tmp_path / "a", (2, 3, 1, 2), lambda s, t, z, c: f"Tag {t}/{'ab'[s]}-{'xy'[c]}.tif")
    source = open_movie(tmp_path / "a", pattern="Tag {t}/{well}-{c}", series=1, channel=1).source
    again = find_images(describe_images(source, tmp_path / "a.vtl"), tmp_path / "a.vtl", print)
    assert np.array_equal(read_all(open_source(again)), plate[1, :, 0, 1])


def test_projects_of_the_first_version_keep_their_series(tmp_path):
    """There, each named channel was a series."""
    plate = save_plate(tmp_path / "a", (2, 3, 1, 2), lambda s, t, z, c: f"{DYES[c]}_s{s}_t{t}.tif")
    stored = {"absolute": str(tmp_path / "a"), "relative": "a", "axes": "TYX", "channel": None, "series": 2}
    source = find_images(stored, tmp_path / "a.vtl", print)
    source = find_images(describe_images(source, tmp_path / "a.vtl"), tmp_path / "a.vtl", print)
    assert np.array_equal(read_all(open_source(source)), plate[0, :, 0, 1])
    with pytest.raises(VtlError, match="no series 2"):
        open_source(replace(source, former_rules=False))


@pytest.mark.parametrize("series", range(2))
def test_a_script_can_still_choose_a_named_channel_as_a_series(tmp_path, series):
    plate = save_plate(tmp_path / "a", (1, 3, 1, 2), lambda s, t, z, c: f"{DYES[c]}_t{t}.tif")
    movie = open_movie(tmp_path / "a", series=series)
    source = find_images(describe_images(movie.source, tmp_path / "a.vtl"), tmp_path / "a.vtl", print)
    for opened in (movie, open_source(source)):
        assert np.array_equal(read_all(opened), plate[0, :, 0, series])


@pytest.mark.parametrize("series", range(4))
def test_a_script_can_still_count_the_named_channels_of_a_plate_as_series(tmp_path, series):
    plate = save_plate(tmp_path / "a", (2, 3, 1, 2), lambda s, t, z, c: f"{DYES[c]}_s{s}_t{t}.tif")
    channel, well = divmod(series, 2)
    movie = load_movie(tmp_path / "a", Reading(series=series), Job())
    assert np.array_equal(read_all(movie), plate[well, :, 0, channel])
    reading = BatchMovie(images=tmp_path / "a", reading=Reading(series=series)).resolved_reading()
    assert (reading.series, reading.channel) == (well, channel)
    for found in single_movies([BatchMovie(images=tmp_path / "a")]):  # wells, of which no channel is guessed
        assert found.resolved_reading().channel is None


@pytest.mark.parametrize("names", [["pos1", "pos2"], ["B02", "B03"], ["B02", "C02"], ["site_1", "site_2"]])
def test_wells_and_positions_are_not_taken_for_frames(tmp_path, names):
    stacks = pixels(2, 5, 9, 11)
    save_files(tmp_path / "stacks", {f"{name}.tif": stack for name, stack in zip(names, stacks, strict=True)})
    assert np.array_equal(read_all(open_movie(tmp_path / "stacks", series=1)), stacks[1])
    save_files(tmp_path / "stills", {f"{name}.tif": stacks[0, 0] for name in names})
    assert question(tmp_path / "stills").option in ("pattern", "series")


def test_channels_that_were_taken_at_different_times_are_movies_of_their_own(tmp_path):
    frames = pixels(4, 9, 11)
    names = {f"a_w1BF_t{t}.tif": frames[t] for t in range(4)} | {
        f"a_w2GFP_t{t}.tif": frames[t] for t in (0, 2)
    }
    assert np.array_equal(read_all(open_movie(save_files(tmp_path, names), series=1)), frames[::2])


@pytest.mark.parametrize(
    ("image", "mask"),
    [("c_t{}.tif", "c_t{}_cp_masks.png"), ("t{}.tif", "mask{}.tif"), ("raw/{}.tif", "Labels/{}.tif")],
)
def test_masks_are_told_from_their_images(tmp_path, image, mask):
    images, labels = others.images_of(THREE), others.labels_of(THREE)
    for name, stack in (
        (image, images),
        (mask, labels),
        ("c_t{}_cp_output.png" if "cp" in mask else mask, labels),
    ):
        save_files(tmp_path, {name.format(t): frame for t, frame in enumerate(stack)})
    for reading in (Reading(), Reading(series=1)):
        cells, movie = load_detections(tmp_path, tmp_path, reading, Job(workers=1))
        assert cells.size.tolist() == [49] * 15 and np.array_equal(read_all(movie), images)


def test_cellposes_own_files_are_named_and_never_unpickled(tmp_path):
    for t in range(3):
        np.save(tmp_path / f"c_t{t}_seg.npy", {"masks": others.labels_of(THREE)[t]})
    for _ in ("alone", "beside their images"):
        with pytest.raises(VtlError, match=r"Cellpose's own files.*save the masks as PNG or TIFF"):
            open_movie(tmp_path, labels=True)
        save_files(tmp_path, {f"c_t{t}.tif": others.images_of(THREE)[t] for t in range(3)})
    assert len(open_movie(tmp_path)) == 3


def test_micromanagers_positions_are_series(tmp_path):
    movies = pixels(5, 3, 10, 12, dtype=np.uint8)
    others.save_micromanager(tmp_path, movies, 0.65, 60)
    for path in (tmp_path, tmp_path / "run_MMStack_Pos0.ome.tif"):
        assert len(question(path).choices) == 5
        movie = open_movie(path, series=3)
        assert np.array_equal(read_all(movie), movies[3])
        assert (movie.grid.spacing, movie.grid.frame_interval, movie.grid.time_unit) == (
            (0.65, 0.65),
            60,
            "s",
        )
    assert len(single_movies([BatchMovie(images=tmp_path)])) == 5


def test_a_plate_is_understood_without_opening_its_files(tmp_path, monkeypatch):
    save_plate(tmp_path, (6, 5, 1, 2), NAMINGS["MetaMorph"][1])
    opened, open_tiff = [], tifffile.TiffFile
    monkeypatch.setattr(tifffile, "TiffFile", lambda path: opened.append(path) or open_tiff(path))
    assert len(question(tmp_path).choices) == 6 and len(opened) <= 3
