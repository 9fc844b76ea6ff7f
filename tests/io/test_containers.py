"""NumPy's files, HDF5, videos, ROI sets, and the files of microscopes."""

import io
import json
import logging
import subprocess
import time
import zipfile
from pathlib import Path

import h5py
import numpy as np
import other_programs as others
import pytest
from imageio_ffmpeg import get_ffmpeg_exe
from other_programs import THREE, expected
from roifile import ROI_TYPE, ImagejRoi
from saved_movies import pixels, read_all, save_lif, save_nd2
from small_project import small_project

from napari_vtl.io.images import video
from napari_vtl.io.images.movies import describe_movie, open_movie, open_source
from napari_vtl.io.reading import Reading
from napari_vtl.io.tracks.formats import export, open_tracks
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.pipeline.inputs import load_detections, read_cells

IMAGES = Grid(frame_count=5, shape=others.SHAPE)


def save_arrays(path, **arrays):
    if path.suffix == ".npz":
        np.savez_compressed(path, **arrays)
    else:
        with h5py.File(path, "w") as file:
            for name, array in arrays.items():
                file.create_dataset(name, data=array, compression="gzip")
    return path


@pytest.mark.parametrize("array", [pixels(5, 9, 11), np.asfortranarray(pixels(5, 6, 9, 11, dtype=">f4"))])
def test_a_stack_in_each_container(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    for path in (
        tmp_path / "a.npy",
        *(save_arrays(tmp_path / n, a=array, times=range(9)) for n in ("a.npz", "a.h5")),
    ):
        assert np.array_equal(read_all(open_movie(path)), array)


@pytest.mark.parametrize("name", ["a.npz", "a.h5"])
def test_arrays_are_chosen_by_name_or_asked_about(tmp_path, name):
    images, labels = others.images_of(THREE), others.labels_of(THREE)
    path = save_arrays(tmp_path / name, images=images, labels=labels)
    assert "'labels' was taken" in describe_movie(open_movie(path, labels=True))
    cells, movie = load_detections(path, path, Reading(), Job(workers=1))
    assert cells.size.tolist() == [49] * 15 and np.array_equal(read_all(open_source(movie.source)), images)
    with pytest.raises(NeedsOption, match=r"0: a, 1: b.*--series"):
        open_movie(save_arrays(tmp_path / f"b{name}", a=images, b=labels))
    frames = save_arrays(tmp_path / f"c{name}", **{f"arr_{t + 8}": frame for t, frame in enumerate(images)})
    assert np.array_equal(read_all(open_movie(frames)), images)


def test_hdf5_with_named_axes_and_a_pixel_size(tmp_path):
    array = pixels(3, 11, 9, 1)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["exported_data"] = array
        tags = json.dumps({"axes": [{"key": key} for key in "txyc"]})
        file["exported_data"].attrs.update(axistags=tags, element_size_um=[1, 0.5, 0.5])
    movie = open_movie(tmp_path / "a.h5")
    assert np.array_equal(read_all(movie), array[..., 0].transpose(0, 2, 1)) and movie.grid.spacing == (
        0.5,
        0.5,
    )


def test_limits_are_refused_quickly(tmp_path):
    def header(*shape):
        np.lib.format.write_array_header_1_0(
            data := io.BytesIO(), {"descr": "u1", "fortran_order": False, "shape": shape}
        )
        return data.getvalue()

    (tmp_path / "short.npy").write_bytes(header(10**5, 10**4, 10**4))
    with zipfile.ZipFile(tmp_path / "short.npz", "w") as archive:
        archive.writestr("a.npy", header(10**5, 10**4, 10**4))
    with zipfile.ZipFile(tmp_path / "large.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.roi", bytes(2**24 + 1))
    np.savez(tmp_path / "pickled.npz", a=np.array([{}]))
    for name, options in {
        "wide": {"shape": (2, 10**6, 10**6), "chunks": (1, 9, 9)},
        "long": {"shape": (10**7, 9, 9), "chunks": (1, 9, 9)},
        "outside": {"shape": (2, 9, 9), "external": str(tmp_path / "short.npy")},
    }.items():
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file.create_dataset("a", dtype="u1", **options)
    (tmp_path / "list.mp4").write_text("ffconcat version 1.0\nfile short.npy\n")
    started = time.process_time()
    for name, said in {
        "short.npy": "cut short",
        "short.npz": "cut short",
        "large.zip": "limit of 16 MB",
        "pickled.npz": "never opened",
        "wide.h5": "the limit is",
        "long.h5": "the limit is",
        "outside.h5": "other files, which are not followed",
        "list.mp4": "not an AVI, MP4",
    }.items():
        with pytest.raises(VtlError, match=said):
            load_detections(tmp_path / name, None, Reading(), Job())
    assert time.process_time() - started < 20


def save_video(path, frames, options):
    size, kind = f"{frames.shape[2]}x{frames.shape[1]}", "gray" if frames.dtype == np.uint8 else "gray16le"
    command = [get_ffmpeg_exe(), "-f", "rawvideo", "-pix_fmt", kind, "-s", size, "-r", "7", "-i", "-"]
    subprocess.run(
        [*command, *options.split(), path], input=frames.tobytes(), capture_output=True, check=True
    )
    return path


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.avi", "-c:v mjpeg -q:v 2 -pix_fmt yuvj420p"),
        ("a.avi", "-c:v mpeg4 -q:v 2 -bf 2"),
        ("a.mp4", "-c:v mpeg4 -q:v 2"),
        ("a.mp4", "-c:v libx264 -crf 8 -g 10 -pix_fmt yuv420p"),
    ],
)
def test_each_frame_of_a_video_is_found_in_any_order(tmp_path, monkeypatch, name, options):
    frames = np.full((45, 32, 48), 20, np.uint8)
    for t, frame in enumerate(frames):
        frame[8:24, t : t + 3] = 220
    monkeypatch.setattr(video, "KEPT_BYTES", 0)
    movie = open_movie(save_video(tmp_path / name, frames, options))
    assert (len(movie), movie.grid.shape, movie.grid.time_unit) == (45, (32, 48), "frame")
    for t in (19, 3, *range(30, 45)):
        assert np.array_equal(movie.read(t) > 120, frames[t] > 120), t


def test_a_lossless_video_keeps_its_bits_and_a_short_one_is_named(tmp_path):
    frames = pixels(4, 16, 16) * 200
    path = save_video(tmp_path / "a.avi", frames, "-c:v ffv1")
    assert np.array_equal(read_all(open_movie(path, labels=True)), frames)
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(VtlError, match="cut short"):
        open_movie(path)


@pytest.mark.parametrize(
    "place", [lambda c: {"position": c.t}, lambda c: {"t": c.t, "z": 0}, lambda c: {"z": c.t, "t": 0}]
)
def test_imagejs_rois(tmp_path, place):
    path = others.save_rois(tmp_path / "RoiSet.zip", place=place)
    for images in (IMAGES, None):
        cells = read_cells(path, images, Reading(), Job())
        assert {(t, *place) for t, place in zip(cells.frame, cells.position, strict=True)} == set(
            expected(THREE)
        )
        assert set(cells.size) == {49}


def test_rois_of_every_shape_and_without_a_frame(tmp_path):
    box = {"top": 10, "left": 20, "bottom": 20, "right": 30, "position": 1}
    ring = np.float32([0, 2, 2, 1, 8, 2, 1, 8, 8, 1, 2, 8, 4, 0, 4, 4, 1, 6, 4, 1, 6, 6, 1, 4, 6, 4])
    point = ImagejRoi.frompoints([[40, 30]], position=0)
    point.roitype = ROI_TYPE.POINT
    rois = [ImagejRoi(roitype=kind, **box) for kind in (ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.LINE)]
    rois += [ImagejRoi(roitype=ROI_TYPE.RECT, multi_coordinates=ring, shape_roi_size=len(ring), **box), point]
    for at, roi in enumerate(rois):
        (tmp_path / f"{at}.roi").write_bytes(roi.tobytes())
    notes = []
    cells = read_cells(tmp_path, IMAGES, Reading(), Job(on_note=notes.append))
    assert cells.size.tolist() == [100, 80, 32, 0] and "left out: 1" in notes[0]
    assert cells.position.tolist() == [[14.5, 24.5], [14.5, 24.5], [4.5, 4.5], [30, 40]]
    with pytest.raises(VtlError, match="belong to no frame"):
        read_cells(others.save_rois(tmp_path / "a.zip", place=lambda cell: {}), IMAGES, Reading(), Job())


def test_the_slices_of_a_3d_cell_are_joined(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for z, left in np.ndindex(3, 2):
            roi = ImagejRoi(
                roitype=ROI_TYPE.RECT,
                left=9 * left,
                right=9 * left + 4,
                bottom=4,
                z_position=z + 1,
                t_position=2,
            )
            archive.writestr(f"{z}{left}.roi", roi.tobytes())
    cells = read_cells(tmp_path / "a.zip", Grid(frame_count=2, shape=(4, 9, 20)), Reading(), Job())
    assert cells.size.tolist() == [48, 48] and cells.frame.tolist() == [1, 1]


def test_our_first_roi_set_opens_and_imagej_finds_its_frames(tmp_path):
    lineage = small_project().lineage
    export(small_project(), "rois", tmp_path / "a.zip", Job())
    assert [roi.t_position - 1 for roi in ImagejRoi.fromfile(tmp_path / "a.zip")] == sorted(
        lineage.frame[lineage.select()]
    )
    first = open_tracks(Path(__file__).parent / "data/tracks-1.zip", Job()).lineage
    assert others.found(first) == others.found(lineage)


def test_the_interval_of_an_nd2_file_that_only_has_time_stamps(tmp_path):
    pytest.importorskip("bioio_nd2")
    save_nd2(tmp_path / "a.nd2", pixels(4, 9, 12), 0.5, 0.5, has_period=False)
    assert open_movie(tmp_path / "a.nd2").grid.frame_interval == 0.5


def test_leicas_scans_along_z_and_through_wavelengths(tmp_path):
    pytest.importorskip("bioio_lif")
    array = pixels(5, 9, 12)
    save_lif(tmp_path / "xzt.lif", array, 0.5, 2, kinds=(1, 3, 4))
    movie = open_movie(tmp_path / "xzt.lif")
    assert np.array_equal(read_all(movie), array) and (movie.grid.spacing, movie.grid.frame_interval) == (
        (0.5, 0.5),
        2,
    )
    save_lif(tmp_path / "colours.lif", array, 0.5, 2, kinds=(1, 2, 5))
    assert np.array_equal(open_movie(tmp_path / "colours.lif", channel=2).read(0), array[2])
    save_lif(tmp_path / "turning.lif", array, 0.5, 2, kinds=(1, 2, 6))
    with pytest.raises(VtlError, match="holds a scan along"):
        open_movie(tmp_path / "turning.lif")


def test_a_czi_file_without_time_stamps_logs_no_traceback(tmp_path, caplog):
    czi = pytest.importorskip("pylibCZIrw.czi")
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for t, frame in enumerate(pixels(2, 9, 12)):
            file.write(frame[..., None], plane={"T": t})
    with caplog.at_level(logging.WARNING):
        assert np.array_equal(read_all(open_movie(tmp_path / "a.czi")), pixels(2, 9, 12))
        logging.getLogger("bioio_czi.reader").warning("As it says when time stamps are empty", exc_info=True)
    assert not caplog.records
