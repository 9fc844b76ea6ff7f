"""The forms of images and labels beyond a plain TIFF."""

import sys

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image
from saved_movies import pixels, read_all, save_lif, save_nd2, save_ome_zarr

from napari_vtl.io.images.movies import array_movie, describe_movie, open_movie, open_source
from napari_vtl.io.projects.project_file import open_project, save_project
from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.inputs import load_detections
from napari_vtl.pipeline.run import open_project_movie
from napari_vtl.segment.find_cells import find_cells

GREY = pixels(5, 20, 24, dtype=np.uint8)


def squares():
    labels = np.zeros((5, 48, 56), np.uint16)
    for frame in range(5):
        labels[frame, 10:20, 12 + frame : 22 + frame] = 1
        labels[frame, 28:38, 30 + frame : 40 + frame] = 2
    return labels


def save_frames(folder, frames, suffix, **options):
    for number, frame in enumerate(frames, 8):
        Image.fromarray(frame).save(folder / f"клетки 細胞 {number}{suffix}", **options)
    return folder


def needs(option, path, **options):
    with pytest.raises(NeedsOption, match=f"--{option}") as caught:
        open_movie(path, **options)
    return caught.value.option == option


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
def test_every_type_of_pixel(tmp_path, dtype):
    array = (GREY.astype(int) - 125 * (dtype[0] != "u")).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", array, byteorder=">", compression="zlib")
    assert np.array_equal(read_all(open_movie(tmp_path / "a.tif")), array)


def test_twelve_bits_packed(tmp_path):
    array = GREY.astype(np.uint16) * 16
    bits = np.unpackbits(array.astype(">u2").view(np.uint8)).reshape(5, -1, 16)[..., 4:]
    packed = np.packbits(bits.reshape(5, -1), axis=1).reshape(5, 20, 36)
    tifffile.imwrite(tmp_path / "a.tif", packed, metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as tiff:
        for page in tiff.pages:
            page.tags["BitsPerSample"].overwrite(12)
            page.tags["ImageWidth"].overwrite(24)
    assert np.array_equal(read_all(open_movie(tmp_path / "a.tif")), array)


@pytest.mark.parametrize("form", ["12 bit", "signed", "32 bit", "float with a NaN border"])
def test_the_type_of_pixel_does_not_change_the_cells(tmp_path, form):
    clean = (squares() > 0) * 150 + pixels(5, 48, 56) // 25 + 20
    other = {
        "12 bit": (clean * 16).astype(np.uint16),
        "signed": (clean - 30_000).astype(np.int16),
        "32 bit": (clean * 100_000).astype(np.uint32),
        "float with a NaN border": (clean / 255).astype(np.float32),
    }[form]
    if other.dtype.kind == "f":
        other[:, :3], other[:, :, -4:] = np.nan, np.nan
    tifffile.imwrite(tmp_path / "a.tif", other)
    settings = Settings().changed({"segment.cell_diameter": 11.0})
    found = find_cells(open_movie(tmp_path / "a.tif"), settings, Job())
    expected = find_cells(array_movie(clean.astype(np.uint8)), settings, Job())
    assert len(found) == len(expected) == 10
    np.testing.assert_allclose(found.position, expected.position, atol=0.3)


@pytest.mark.parametrize("tint", [(1, 1, 1), (0, 1, 0), (1, 0, 1)])
@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("saved_as", ["stack", "png"])
def test_a_grey_movie_saved_in_colour(tmp_path, tint, alpha, saved_as):
    array = np.stack([GREY * on for on in tint] + [np.full_like(GREY, 255)] * alpha, axis=-1)
    if saved_as == "stack":
        tifffile.imwrite(tmp_path / "a.tif", array, photometric="rgb")
    movie = open_movie(tmp_path / "a.tif" if saved_as == "stack" else save_frames(tmp_path, array, ".png"))
    assert np.array_equal(read_all(movie), GREY) and "colours taken together" in describe_movie(movie)
    assert np.array_equal(read_all(open_source(movie.source)), GREY)


def test_two_stains_in_one_colour_image_must_be_chosen_between(tmp_path):
    save_frames(tmp_path, np.stack([GREY, GREY[::-1], 0 * GREY], axis=-1), ".png")
    assert needs("channel", tmp_path)
    movie = open_movie(tmp_path, channel=1)
    assert np.array_equal(read_all(movie), GREY[::-1]) and movie.source.channel_count == 3


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("shape", "axes"), [((5, 3, 20, 24), "TCYX"), ((5, 20, 24, 2), "TYXC")])
def test_a_short_unnamed_axis_is_asked_about(tmp_path, shape, axes):
    tifffile.imwrite(tmp_path / "a.tif", pixels(*shape))
    assert needs("axes", tmp_path / "a.tif")
    movie = open_movie(tmp_path / "a.tif", axes=axes, channel=1)
    assert np.array_equal(read_all(movie), pixels(*shape).take(1, axes.index("C")))


@pytest.mark.parametrize(("suffix", "scale"), [(".png", 1), (".PNG", 200), (".bmp", 1), (".tiff", 200)])
def test_folders_of_pictures(tmp_path, suffix, scale):
    array = GREY if scale == 1 else GREY.astype(np.uint16) * scale
    (tmp_path / "Thumbs.db").write_bytes(b"\0")
    (tmp_path / f"._клетки 細胞 8{suffix}").write_bytes(b"\0")
    assert np.array_equal(read_all(open_movie(save_frames(tmp_path, array, suffix))), array)


def test_sixteen_bit_colour_keeps_its_low_bits(tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels(20, 24, 3)))
    assert np.array_equal(open_movie(tmp_path / "a.png", channel=2).read(0), pixels(20, 24, 3)[..., 2])


@pytest.mark.parametrize("suffix", [".jpg", ".png"])
def test_pictures_are_read_or_named_if_cut_short(tmp_path, suffix):
    save_frames(tmp_path, GREY, suffix, quality=100)
    assert np.abs(read_all(open_movie(tmp_path)).astype(int) - GREY).max() <= 2
    cut = tmp_path / f"клетки 細胞 10{suffix}"
    cut.write_bytes(cut.read_bytes()[:-200])
    with pytest.raises(VtlError, match=f"10{suffix} is damaged"):
        read_all(open_movie(tmp_path))


def test_files_for_each_well_frame_slice_and_channel(tmp_path):
    array = pixels(2, 3, 2, 2, 9, 11)
    for site, t, z, c in np.ndindex(array.shape[:4]):
        tifffile.imwrite(tmp_path / f"B02_xy0{site + 3}t{t + 9}z{z}c{c + 1}.TIF", array[site, t, z, c])
    assert needs("series", tmp_path) and needs("channel", tmp_path, series=1)
    movie = open_movie(tmp_path, series=1, channel=1)
    assert np.array_equal(read_all(movie), array[1, :, :, 1]) and movie.source.axes == "TZCYX"


@pytest.mark.parametrize(
    "names",
    [
        ["B2_1_2024y02m29d_23h30m", "B2_1_2024y03m01d_00h00m", "B2_1_2024y03m01d_00h30m"],
        ["VID7_00d23h00m", "VID7_01d00h00m", "VID7_01d01h00m"],
        ["img_0008_t1_0s", "img_0009_t2_31s", "img_0010_t3_59s"],
        ["C03_t9", "C03_t10", "C03_t11"],
        ["5", "10", "15"],
    ],
)
def test_other_ways_to_name_frames(tmp_path, names):
    for name, frame in zip(names, GREY, strict=False):
        tifffile.imwrite(tmp_path / f"{name}.tif", frame)
    assert np.array_equal(read_all(open_movie(tmp_path)), GREY[:3])


def test_a_series_is_chosen_and_remembered(tmp_path):
    from small_project import small_project

    array = pixels(2, 4, 20, 30)
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for movie, step in zip(array, (0.3, 0.6), strict=True):
            sizes = {"PhysicalSizeX": step, "PhysicalSizeY": step, "Plane": {"DeltaT": [0, 9.9, 19.9, 30]}}
            writer.write(movie, photometric="minisblack", metadata={"axes": "TYX", **sizes})
    assert needs("series", tmp_path / "a.ome.tif")
    movie, project = open_movie(tmp_path / "a.ome.tif", series=1), small_project()
    assert movie.grid.spacing == (0.6, 0.6) and movie.grid.frame_interval == pytest.approx(10)
    project.images = movie.source
    save_project(project, tmp_path / "a.vtl")
    assert np.array_equal(read_all(open_project_movie(open_project(tmp_path / "a.vtl"))), array[1])


def test_an_ome_tiff_in_several_files(tmp_path):
    parts = "".join(
        f'<TiffData FirstT="{t}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="t{t}.ome.tif">urn:uuid:{t}</UUID></TiffData>'
        for t in range(5)
    )
    for t, frame in enumerate(GREY):
        xml = (
            f'<?xml version="1.0"?>'
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{t}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" '
            'SizeX="24" SizeY="20" '
            f'SizeZ="1" SizeC="1" SizeT="5">{parts}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"t{t}.ome.tif", frame, description=xml, metadata=None)
    for path in (tmp_path, tmp_path / "t2.ome.tif"):
        assert np.array_equal(read_all(open_movie(path)), GREY)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr(tmp_path, version):
    array, path = pixels(3, 2, 4, 10, 12), tmp_path / "細胞 1.ome.zarr"
    save_ome_zarr(path, array, "tczyx", [5, 1, 2, 0.5, 0.5], version=version)
    assert needs("channel", path)
    movie = open_movie(path, channel=1)
    assert np.array_equal(read_all(movie), array[:, 1])
    assert "pixel size 2 x 0.5 x 0.5 µm, 5 min between frames" in describe_movie(movie)


def test_an_ome_zarr_plate_with_labels(tmp_path):
    for group in ("", "B", "B/2", "B/10"):
        zarr.create_group(tmp_path / group, zarr_format=2)
    for well, offset in (("2", 0), ("10", 1)):
        save_ome_zarr(tmp_path / "B" / well / "0", squares()[:, None, None] + offset, "tczyx")
    zarr.create_group(tmp_path / "B/10/0/labels", zarr_format=2)
    save_ome_zarr(tmp_path / "B/10/0/labels/cells", squares(), "tyx")
    assert needs("series", tmp_path)
    detections, movie = load_detections(tmp_path, tmp_path, Reading(axes="TCZYX", series=1), Job())
    assert np.array_equal(read_all(movie), squares() + 1) and detections.size.tolist() == [100] * 10


def test_a_plain_zarr_array(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", data=GREY)
    assert np.array_equal(read_all(open_movie(tmp_path / "a.zarr")), GREY)


def test_czi(tmp_path):
    czi = pytest.importorskip("pylibCZIrw.czi")
    array = pixels(3, 2, 20, 24)
    with czi.create_czi(str(tmp_path / "a.czi")) as file:
        for t, c in np.ndindex(3, 2):
            file.write(array[t, c, ..., None], plane={"T": t, "C": c, "Z": 0})
        file.write_metadata(scale_x=0.5e-6, scale_y=0.5e-6, channel_names={0: "a", 1: "b"})
    movie = open_movie(tmp_path / "a.czi", channel=1)
    assert np.array_equal(read_all(movie), array[:, 1]) and movie.grid.spacing == (0.5, 0.5)


@pytest.mark.parametrize(("kind", "save"), [("lif", save_lif), ("nd2", save_nd2)])
def test_leica_and_nikon(tmp_path, kind, save):
    pytest.importorskip(f"bioio_{kind}")
    path = tmp_path / f"細胞 1.{kind}"
    save(path, pixels(3, 20, 24), 0.5, 30)
    movie = open_movie(path)
    assert np.array_equal(read_all(movie), pixels(3, 20, 24))
    assert (movie.grid.spacing, movie.grid.frame_interval) == ((0.5, 0.5), 30)
    path.with_stem("cut").write_bytes(path.read_bytes()[:900])
    with pytest.raises(VtlError, match=f"cut.{kind} is damaged"):
        read_all(open_movie(path.with_stem("cut")))


def test_without_bioio_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "bioio", None)
    (tmp_path / "a.nd2").touch()
    with pytest.raises(VtlError, match=r"napari-vtl\[bioio\]"):
        open_movie(tmp_path / "a.nd2")


def _stack(change):
    def save(folder):
        tifffile.imwrite(folder / "a.tif", change(squares()))
        return folder / "a.tif"

    return save


def _indexed(folder):
    for number, frame in enumerate(squares()):
        picture = Image.fromarray(frame.astype(np.uint8))
        picture.putpalette([0, 0, 0, 255, 0, 0, 0, 255, 0])
        picture.save(folder / f"{number}.png")
    return folder


LABEL_FORMS = {
    "binary": _stack(lambda labels: labels > 0),
    "0 and 255": _stack(lambda labels: (labels > 0).astype(np.uint8) * 255),
    "floats on NaN": _stack(lambda labels: np.where(labels, labels, np.nan).astype(np.float32)),
    "above 65,535": _stack(lambda labels: labels.astype(np.uint32) * 65_536),
    "64 bit": _stack(lambda labels: labels.astype(np.uint64) * 2**40),
    "new in each frame": _stack(lambda labels: labels * np.arange(1, 6, dtype=np.uint16)[:, None, None]),
    "a colour each": _stack(lambda labels: np.array([[0, 0, 0], [255, 0, 0], [0, 255, 0]], np.uint8)[labels]),
    "indexed PNG": _indexed,
    "1 bit PNG": lambda folder: save_frames(folder, squares() > 0, ".png"),
    "JPEG mask": lambda folder: save_frames(folder, (squares() > 0).astype(np.uint8) * 255, ".jpg"),
}


@pytest.mark.parametrize("form", LABEL_FORMS)
def test_labels_give_the_same_cells_however_they_were_saved(tmp_path, form):
    found, _ = load_detections(LABEL_FORMS[form](tmp_path), None, Reading(), Job())
    clean, _ = load_detections(squares(), None, Reading(), Job())
    assert found.size.tolist() == clean.size.tolist()
    assert sorted(found.position.tolist()) == sorted(clean.position.tolist())


def test_numbered_labels_do_not_survive_jpeg(tmp_path):
    with pytest.raises(VtlError, match="JPEG"):
        load_detections(save_frames(tmp_path, squares().astype(np.uint8), ".jpg"), None, Reading(), Job())
