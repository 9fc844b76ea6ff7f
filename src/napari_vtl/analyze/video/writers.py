"""Pictures into an MP4 or GIF file, one at a time, or side by side into a PNG file."""

import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from PIL import Image

from napari_vtl.analyze.video.lettering import caption
from napari_vtl.analyze.video.painter import Painter
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.video_style import VideoStyle

# H.264 in 8-bit 4:2:0 with its index at the front is what browsers, PowerPoint and Keynote all play.
_MP4 = (
    "-vf scale=out_color_matrix=bt709,format=yuv420p,setparams=color_primaries=bt709:color_trc=bt709 "
    "-colorspace bt709 -c:v libx264 -profile:v main -preset superfast -crf 20 -movflags +faststart"
)
STILLS_IN_A_ROW = 8
GAP = 4  # px between stills


def caption_under(painter: Painter, left_out: str) -> np.ndarray:
    return caption(painter.width, 0.75 * painter.letter_size, painter.colouring, left_out)


def write_moving(painter: Painter, style: VideoStyle, left_out: str, path: Path, job: Job) -> None:
    """`path` must be in a scratch folder."""
    band, frames = caption_under(painter, left_out), painter.camera.frames

    def picture(frame: int) -> np.ndarray:
        return np.concatenate([painter.paint(frame), band])

    size = f"{painter.width}x{painter.height + len(band)}"
    source = f"-f rawvideo -pix_fmt rgb24 -s {size} -framerate {style.fps} -i -".split()
    if path.suffix == ".gif":
        # From a few frames, since FFmpeg would hold all in memory to choose the colours from them.
        some = map(picture, [*frames[:: len(frames) // 4 + 1], frames[-1]])
        _run_ffmpeg([*source, "-vf", "palettegen", "-update", "1", "palette.png"], some, path.parent)
        encoding = ["-i", "palette.png", "-lavfi", "paletteuse=dither=none", "-loop", "0"]
    else:
        encoding = [*_MP4.split(), "-threads", str(min(job.workers, 4))]
    _run_ffmpeg([*source, *encoding, path.name], job.map("Drawing frames", picture, frames), path.parent)


def write_strip(painter: Painter, style: VideoStyle, left_out: str, path: Path, job: Job) -> None:
    shown = painter.camera.frames
    frames = np.unique(np.rint(np.linspace(shown[0], shown[-1], style.stills)).astype(int)).tolist()
    rows = -(-len(frames) // STILLS_IN_A_ROW)
    columns, (across, down) = -(-len(frames) // rows), (painter.width + GAP, painter.height + GAP)
    band = caption(columns * across - GAP, painter.letter_size, painter.colouring, left_out)
    sheet = Image.new("RGB", (columns * across - GAP, rows * down - GAP + len(band)), "white")
    stills = job.map(
        "Drawing frames", lambda frame: painter.paint(frame, with_scale=frame == frames[-1]), frames
    )
    for place, still in enumerate(stills):
        sheet.paste(Image.fromarray(still), (place % columns * across, place // columns * down))
    if len(band):
        sheet.paste(Image.fromarray(band), (0, rows * down - GAP))
    sheet.save(path, dpi=(300, 300))


def _run_ffmpeg(arguments: list[str], pictures: Iterable[np.ndarray], folder: Path) -> None:
    """In the folder, so that FFmpeg never takes a part of the user's path for a pattern or a protocol."""
    try:
        command = [imageio_ffmpeg.get_ffmpeg_exe(), "-loglevel", "error", *arguments]
    except RuntimeError as error:
        raise VtlError("FFmpeg, which writes videos, is missing: install imageio-ffmpeg again.") from error
    no_console = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # on Windows
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.PIPE, stdout=log, stderr=log, creationflags=no_console
        )
        assert process.stdin is not None
        try:
            for picture in pictures:
                try:
                    process.stdin.write(picture.tobytes())
                except OSError:  # it has ended, and its log says why
                    break
        except BaseException:
            process.kill()
            raise
        finally:
            with suppress(OSError):
                process.stdin.close()
            process.wait()
        if process.returncode:
            log.seek(0)
            reason = log.read().decode(errors="replace").strip().rpartition("\n")[2] or "it gave no reason"
            raise VtlError(f"FFmpeg could not write the video: {reason.rstrip('.')}.")
