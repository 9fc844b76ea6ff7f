import numpy as np
import pytest
import tifffile

from napari_vtl.io.images.movies import describe_movie, open_movie, write_movie
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie


def pixels(*shape, dtype=np.uint16):
    return np.random.default_rng(0).integers(0, 250, shape).astype(dtype)


def read_all(movie):
    return np.stack(list(Job(workers=4).map("", movie.read, range(len(movie)))))


@pytest.mark.parametrize("shape", [(6, 9, 11), (2, 5, 9, 11)])
@pytest.mark.parametrize(
    "options",
    [{}, {"bigtiff": True}, {"byteorder": ">"}, {"compression": "lzw"}, {"tile": (16, 16)}],
    ids=str,
)
@pytest.mark.parametrize("flavour", ["unnamed", "imagej", "ome"])
@pytest.mark.filterwarnings("ignore:.*nonconformant")
def test_a_stack_reads_the_same_however_it_was_saved(tmp_path, shape, options, flavour):
    array = pixels(*shape)
    named = {flavour: True, "metadata": {"axes": "TYX" if len(shape) == 3 else "TZYX"}}
    tifffile.imwrite(tmp_path / "a.tif", array, **options, **({} if flavour == "unnamed" else named))
    read = read_all(open_movie(tmp_path / "a.tif"))
    assert np.array_equal(read, array) and read.dtype.isnative


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True},  # as channels
        {"imagej": True, "metadata": {"axes": "ZYX"}},
        {"imagej": True, "truncate": True, "metadata": {"axes": "TYX"}},
        {"metadata": None},
    ],
    ids=str,
)
def test_the_only_long_axis_is_time(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", pixels(6, 9, 11), **options)
    movie = open_movie(tmp_path / "a.tif")
    assert np.array_equal(read_all(movie), pixels(6, 9, 11))
    assert describe_movie(movie).startswith("Read a.tif as TYX: 6 frames of 9 x 11 pixels")


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("shape", [(3, 9, 11), (4, 9, 11), (1, 9, 11), (9, 11), (5, 1, 9, 11), (5, 9, 11, 1)])
def test_short_stacks_and_axes_of_length_one(tmp_path, shape):
    tifffile.imwrite(tmp_path / "a.tif", pixels(*shape))
    assert np.array_equal(read_all(open_movie(tmp_path / "a.tif")), pixels(*shape).reshape(-1, 9, 11))


def test_frames_appended_one_by_one(tmp_path):
    for frame in pixels(5, 9, 11):
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    assert np.array_equal(read_all(open_movie(tmp_path / "a.tif")), pixels(5, 9, 11))


def test_channels_must_be_chosen(tmp_path):
    array = pixels(3, 4, 2, 9, 11)
    tifffile.imwrite(tmp_path / "a.tif", array, imagej=True, metadata={"axes": "TZCYX"})
    assert np.array_equal(read_all(open_movie(tmp_path / "a.tif", channel=1)), array[:, :, 1])
    with pytest.raises(VtlError, match=r"2 channels.*--channel"):
        open_movie(tmp_path / "a.tif")
    with pytest.raises(VtlError, match="no channel 2"):
        open_movie(tmp_path / "a.tif", channel=2)


def test_colours_are_channels(tmp_path):
    array = pixels(5, 9, 11, 3, dtype=np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", array, photometric="rgb")
    assert np.array_equal(read_all(open_movie(tmp_path / "a.tif", channel=2)), array[..., 2])


def test_ambiguous_axes_are_settled_by_the_user(tmp_path):
    array = pixels(5, 2, 9, 11)
    tifffile.imwrite(tmp_path / "a.tif", array)
    with pytest.raises(VtlError, match="--axes"):
        open_movie(tmp_path / "a.tif")
    assert np.array_equal(read_all(open_movie(tmp_path / "a.tif", axes="ztxy")), array.transpose(1, 0, 3, 2))
    for wrong in ("TYX", "TTYX", "TQYX"):
        with pytest.raises(VtlError, match="axes"):
            open_movie(tmp_path / "a.tif", axes=wrong)


@pytest.mark.parametrize(
    "calibration",
    [
        {},
        {"spacing": (5, 1, 1)},
        {"spacing": (2, 0.3, 0.3), "unit": "µm", "frame_interval": 5, "time_unit": "min"},
    ],
)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_a_written_movie_keeps_pixels_and_calibration(tmp_path, calibration, dtype):
    movie = Movie.from_array(pixels(2, 3, 9, 11, dtype=dtype), **calibration)
    write_movie(movie, tmp_path / "a.tif")
    again = open_movie(tmp_path / "a.tif")
    assert again.grid == movie.grid and np.array_equal(read_all(again), read_all(movie))


def test_calibration_from_ome_and_from_the_user(tmp_path):
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "PhysicalSizeZ": 900, "PhysicalSizeZUnit": "nm"}
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, pixels(2, 5, 9, 11), metadata={"axes": "TZYX", "TimeIncrement": 30, **sizes})
    grid = open_movie(path).grid
    assert (grid.spacing, grid.unit, grid.frame_interval, grid.time_unit) == ((0.9, 0.2, 0.2), "µm", 30, "s")
    grid = open_movie(path, pixel_size=0.1, frame_interval=60).grid
    assert (grid.spacing, grid.frame_interval) == ((0.9, 0.1, 0.1), 60)


def test_a_stack_without_a_z_step_says_so(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, pixels(2, 5, 9, 11), resolution=(20_000, 20_000), resolutionunit="CENTIMETER")
    assert "z-step is taken to be one pixel" in describe_movie(open_movie(path))
    with pytest.raises(VtlError, match="three numbers"):
        open_movie(path, pixel_size=0.5)


@pytest.mark.parametrize(("dots", "unit", "spacing"), [(72, "INCH", 1), (20_000, "CENTIMETER", 0.5)])
def test_a_screen_resolution_is_no_pixel_size(tmp_path, dots, unit, spacing):
    tifffile.imwrite(tmp_path / "a.tif", pixels(9, 11), resolution=(dots, dots), resolutionunit=unit)
    assert open_movie(tmp_path / "a.tif").grid.spacing == (spacing, spacing)


@pytest.mark.parametrize("shape", [(12, 9, 11), (12, 2, 9, 11)])
def test_a_folder_is_read_by_frame_number(tmp_path, shape):
    for number, frame in enumerate(pixels(*shape), 1):
        tifffile.imwrite(tmp_path / f"B02_xy03t{number}c1.TIF", frame)
    for stray in ("Thumbs.db", "._B02_xy03t1c1.TIF", "overview.tif"):
        (tmp_path / stray).write_text("stray")
    movie = open_movie(tmp_path, axes="TZYX" if len(shape) == 4 else None)
    assert np.array_equal(read_all(movie), pixels(*shape))


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ([], "holds no images"),
        (["t0", "t1", "t3"], r"missing between t1\.tif and t3\.tif"),
        (["a0", "a1", "b0", "b1"], "more than one movie"),
        (["t0c0", "t0c1", "t1c0", "t1c1"], "2 channels.*--channel"),
        (["t0c0", "t0c1", "t1c0"], r"missing from the frame of .*t1c0\.tif"),
        (["t0z0", "t0z1", "t0z3", "t1z0", "t1z1", "t1z3"], "slice is missing"),
        (["t1", "t01", "t2"], "same frame number"),
    ],
)
def test_an_unclear_folder_is_refused(tmp_path, names, message):
    for name in names:
        tifffile.imwrite(tmp_path / f"{name}.tif", pixels(9, 11))
    with pytest.raises(VtlError, match=message):
        open_movie(tmp_path)


def test_a_frame_of_another_size_is_named(tmp_path):
    tifffile.imwrite(tmp_path / "t0.tif", pixels(9, 11))
    tifffile.imwrite(tmp_path / "t1.tif", pixels(9, 12))
    with pytest.raises(VtlError, match=r"t1\.tif has the shape"):
        read_all(open_movie(tmp_path))


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("imagej", [False, True])
@pytest.mark.parametrize("kept", [0, 0.01, 0.3, 0.6, 0.9])
def test_a_file_that_was_cut_short_is_named(tmp_path, compression, imagej, kept):
    path = tmp_path / "cut.tif"
    tifffile.imwrite(path, pixels(8, 60, 60), imagej=imagej, compression=compression)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(VtlError, match=r"cut\.tif"):
        read_all(open_movie(path))


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("predictor", [False, True])
def test_frames_in_many_compressed_strips(tmp_path, byteorder, predictor):
    frames = np.random.default_rng(0).integers(0, 60_000, (2, 90, 70), np.uint16)
    for number, frame in enumerate(frames):
        options = {"compression": "lzw", "rowsperstrip": 3, "byteorder": byteorder, "predictor": predictor}
        tifffile.imwrite(tmp_path / f"t{number}.tif", frame, **options)
    movie = open_movie(tmp_path)
    assert np.array_equal(list(movie), frames)
    whole = (tmp_path / "t1.tif").read_bytes()
    for damaged in (whole[:-2000], whole[:3000] + bytes(2000) + whole[5000:]):
        (tmp_path / "t1.tif").write_bytes(damaged)
        with pytest.raises(VtlError, match=r"t1\.tif"):
            movie.read(1)
