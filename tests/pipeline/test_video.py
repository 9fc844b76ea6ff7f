import imageio_ffmpeg
import numpy as np
import pytest
from command import exit_status
from PIL import Image
from reporter import five_cells, saved_five_cells

import napari_vtl as vtl
from napari_vtl.model.errors import Cancelled
from napari_vtl.model.job import Job
from napari_vtl.model.video_style import VideoStyle
from napari_vtl.pipeline.video import write_video

BARE = {"outlines": False, "tails": 0, "numbers": False, "time_stamp": False, "scale_bar": False}


def played(path):
    about, *frames = imageio_ffmpeg.read_frames(str(path))
    return about, np.array([np.frombuffer(f, np.uint8).reshape(*about["size"][::-1], 3) for f in frames])


def still(tmp_path, project, images=None, **style):
    """Frame 3, four times enlarged."""
    style = BARE | {"frames": (3, 3), "size": 512} | style
    vtl.write_video(project, tmp_path / "still.png", images=images, overwrite=True, **style)
    return np.asarray(Image.open(tmp_path / "still.png")).astype(int)


def test_an_mp4_is_what_browsers_and_powerpoint_play(tmp_path):
    out = tmp_path / "100% of µ" / "a.MP4"
    assert (
        exit_status(["video", str(saved_five_cells(tmp_path)), "-o", str(out), "--size", "255", "--fps", "4"])
        == 0
    )
    about, frames = played(out)
    assert (about["codec"], about["pix_fmt"][:7], about["fps"]) == ("h264", "yuv420p", 4)
    assert frames.shape == (8, 192, 256, 3) and out.read_bytes().index(b"moov") < out.read_bytes().index(
        b"mdat"
    )
    assert frames[0, 140, 210, ::2].min() > 200 and frames[3, 140, 210].max() < 30  # cell 3 dies


def test_a_gif_follows_a_cell_and_her_daughters(tmp_path):
    project, images = five_cells()
    vtl.write_video(project, tmp_path / "a.gif", images=[images[:, 0]], follow=3, size=128, tails=0)
    assert Image.open(tmp_path / "a.gif").n_frames == 3
    vtl.write_video(project, tmp_path / "b.gif", images=[images[:, 0]], follow=1, frames=(2, 7), size=128)
    frames = played(tmp_path / "b.gif")[1]
    assert frames.shape == (6, 128, 128, 3) and Image.open(tmp_path / "b.gif").info["loop"] == 0


def test_outlines_tails_and_the_scale_bar_lie_where_they_should(tmp_path):
    project, images = five_cells()
    vtl.tag_tracks(project, "red", [2], colour="#ff0000")
    plain = still(tmp_path, project, [images[:, 0], images[:, 1]])
    assert plain[282, 130].tolist() == [255, 255, 255] and plain[122, 106].tolist() == [255, 127, 255]
    red = (still(tmp_path, project, outlines=True)[:384] == [255, 0, 0]).all(axis=2)
    assert np.argwhere(red).mean(axis=0) == pytest.approx([281.5, 129.5], abs=0.5) and not red[282, 130]
    tail = np.flatnonzero(still(tmp_path, project, tails=2)[282, :, 0] > 60)
    assert tail[[0, -1]] == pytest.approx([97.5, 129.5], abs=2)
    assert np.count_nonzero(still(tmp_path, project, scale_bar=True)[370, :, 0] == 255) == 80  # 10 µm
    for part in ("numbers", "time_stamp"):
        assert still(tmp_path, project, **{part: True})[:384].any()


def test_a_filter_hides_cells_and_a_measurement_colours_them(tmp_path):
    project = five_cells()[0]
    picture = still(tmp_path, project, outlines=True, keep="track_id == 2")
    assert picture[250:384].any() and not picture[:250].any() and picture[384:].any()
    picture = still(tmp_path, project, outlines=True, colour_by="speed")
    assert picture[250:384].max(axis=(0, 1)).tolist() == [253, 231, 37]  # the fastest, at the top of viridis


def test_a_strip_has_its_stills_side_by_side_and_a_stack_is_seen_from_above(tmp_path):
    images, project = vtl.simulate_movie("nuclei-3d")
    vtl.write_video(project, tmp_path / "a.png", images=[images], stills=3, size=128)
    assert Image.open(tmp_path / "a.png").size == (3 * 128 + 2 * 4, 128)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-o", "a.avi"], "must end in"),
        (["--follow", "9"], "does not exist"),
        (["--follow", "3", "--keep", "lifetime > 2"], "left out"),
        (["--channel", "2"], "no channel 2"),
        (["--frames", "3", "8"], "frames 0 to 7"),
        (["--colour-by", "sped"], "did you mean speed"),
        (["--fps", "0"], "fps must be"),
    ],
)
def test_a_mistake_gets_its_cause_and_writes_nothing(tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    assert exit_status(["video", str(saved_five_cells(tmp_path)), "-o", "a.mp4", *options]) == 2
    assert cause in capsys.readouterr().err and len(list(tmp_path.iterdir())) == 2


def test_cancelling_keeps_the_earlier_video(tmp_path):
    (tmp_path / "a.mp4").write_bytes(b"earlier")
    job = Job(on_progress=lambda stage, done, total: done == 3 and job.cancel())
    with pytest.raises(Cancelled):
        write_video(five_cells()[0], tmp_path / "a.mp4", VideoStyle(size=128), job, overwrite=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]
