"""Videos, decoded by FFmpeg frame by frame. Their rate of playback says nothing about the experiment."""

import re
import subprocess
import threading
import weakref
from collections import OrderedDict
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_vtl.io import limits
from napari_vtl.io.damage import explaining_damage
from napari_vtl.io.foreign import first_bytes
from napari_vtl.io.images.image_file import ImageFile, array_index
from napari_vtl.io.reading import choose_series
from napari_vtl.model.errors import VtlError

SUFFIXES = (".avi", ".mp4", ".mov", ".m4v", ".mkv")
KEPT_BYTES = 2**27  # of the last frames, since threads ask for them a little out of order
READ_ON = 30  # frames: to decode so many is about as quick as to start anew

_KIND = "an AVI, MP4 or Matroska video"
_LOSSLESS = ("rawvideo", "ffv1", "png", "huffyuv", "ffvhuff", "utvideo", "msrle", "qtrle", "tiff", "bmp")
_KEY_FRAME, _DISCARDED = 1, 4  # FFmpeg's flags of a packet
_NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)


@dataclass(frozen=True)
class _Stream:
    command: tuple[str, ...]  # FFmpeg with its options, up to the file
    file: tuple[str, ...]
    shape: tuple[int, ...]  # of a frame
    pixels: str  # as FFmpeg calls what we ask it for
    lossy: bool
    stamps: list[int]  # each frame's time, in ticks
    tick: Fraction  # in seconds; 0 if the stamps cannot be used to jump to a frame


def open_video(path: Path, series: int | None = None) -> ImageFile:
    choose_series([path.name], series, path)
    with explaining_damage(path, _KIND):
        stream = _survey(path.absolute(), path.stat().st_mtime_ns, path.stat().st_size)
    decoder, shape = _Decoder(stream), (len(stream.stamps), *stream.shape)

    def read(at: dict[int, int]) -> np.ndarray:
        within = array_index(at, len(shape))[1:]
        with explaining_damage(path, _KIND):
            if 0 in at:
                return decoder.frame(at[0])[within].copy()
            return np.stack([decoder.frame(frame)[within] for frame in range(shape[0])])

    weakref.finalize(read, decoder.stop)
    coloured = len(shape) == 4
    return ImageFile(
        axes="TYXC"[: len(shape)],
        shape=shape,
        read=read,
        colour_axis=-1 if coloured else None,
        lossy=stream.lossy,
    )


def _container(path: Path) -> str:
    """Told to FFmpeg, which would otherwise also take a list of other files and addresses for a video."""
    start = first_bytes(path, 12)
    if start[:4] == b"RIFF":
        if int.from_bytes(start[4:8], "little") > path.stat().st_size:
            raise VtlError(f"{path} is cut short.")
        return "avi"
    return "matroska" if start[:4] == b"\x1aE\xdf\xa3" else "mov"


@lru_cache(maxsize=4)
def _survey(path: Path, modified: int, size: int) -> _Stream:
    """Lists the packed frames without decoding them: the count in a file's header is often wrong."""
    from imageio_ffmpeg import get_ffmpeg_exe

    container = _container(path)
    command = (get_ffmpeg_exe(), "-hide_banner", "-nostdin", "-nostats", "-noautorotate", "-copyts")
    file = ("-protocol_whitelist", "file", "-f", container, "-i", f"file:{path}", "-map", "0:v:0")
    listing = ("-c", "copy", "-frames:v", str(limits.FRAMES + 1), "-f", "framecrc", "-")
    done = subprocess.run(
        [*command, *file, *listing], capture_output=True, check=False, creationflags=_NO_WINDOW
    )
    packets, said = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
    described = re.search(r"^  Stream #0:.*?: Video: (\w+)[^,]*, (\w+)", said, re.MULTILINE)
    sizes = re.search(r"#dimensions 0: ([1-9]\d*)x([1-9]\d*)", packets)
    if "Input #0" in said and not described:
        raise VtlError(f"{path} holds no video in a form that can be read: save it as a TIFF stack in Fiji.")
    if done.returncode or not (described and sizes) or re.search("partial file|ended prematurely", said):
        raise ValueError("FFmpeg cannot read it to the end")
    rows = re.findall(r"^0, +-?\d+, +(-?\d+), +\d+, +[1-9]\d*, 0x\w+(?:, F=0x(\w+))?", packets, re.MULTILINE)
    flags = [int(flag or "1", 16) for _, flag in rows]
    stamps = sorted(int(stamp) for (stamp, _), flag in zip(rows, flags, strict=True) if not flag & _DISCARDED)
    shape = (int(sizes[2]), int(sizes[1]))
    limits.check_movie_size(len(stamps), shape, path)
    if not stamps:
        raise VtlError(f"{path} holds no frames.")
    codec, stored = described.groups()
    pixels = "rgb24" if not stored.startswith("gray") else "gray" if stored == "gray" else "gray16le"
    # AVI notes only the order in which frames are stored, which need not be that in which they are shown.
    can_jump = len(set(stamps)) == len(stamps) and (container != "avi" or all(f & _KEY_FRAME for f in flags))
    tick = re.search(r"#tb 0: (\d+/[1-9]\d*)", packets)
    return _Stream(
        command,
        file,
        (*shape, 3) if pixels == "rgb24" else shape,
        pixels,
        codec not in _LOSSLESS,
        stamps,
        Fraction(tick[1] if tick and can_jump else 0),
    )


class _Decoder:
    """FFmpeg is kept running between frames, and started anew for a jump."""

    def __init__(self, stream: _Stream) -> None:
        self._stream, self._lock = stream, threading.Lock()
        self._dtype = np.dtype("<u2" if stream.pixels == "gray16le" else "u1")
        self._size = int(np.prod(stream.shape)) * self._dtype.itemsize
        self._process: subprocess.Popen[bytes] | None = None
        self._next = 0
        self._kept: OrderedDict[int, np.ndarray] = OrderedDict()

    def frame(self, frame: int) -> np.ndarray:
        with self._lock:
            if frame in self._kept:
                return self._kept[frame]
            if self._process is None or not 0 <= frame - self._next <= READ_ON:
                self._start(frame)
            while True:
                assert self._process and self._process.stdout
                data = self._process.stdout.read(self._size)
                if len(data) < self._size:
                    self.stop()
                    raise ValueError(f"frame {self._next} cannot be decoded")
                pixels = self._kept[self._next] = np.frombuffer(data, self._dtype).reshape(self._stream.shape)
                if len(self._kept) > max(KEPT_BYTES // self._size, 4):
                    self._kept.popitem(last=False)
                self._next += 1
                if self._next == len(self._stream.stamps):
                    self.stop()
                if self._next > frame:
                    return pixels

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
            self._process = None

    def _start(self, frame: int) -> None:
        self.stop()
        stream = self._stream
        jump, wanted = [], f"gte(n,{frame})"
        if stream.tick and frame:
            # It lands on a key frame. A second's margin allows for frames that are stored out of order.
            seconds = max(float(stream.stamps[frame] * stream.tick) - 1, 0)
            jump = ["-seek_timestamp", "1", "-noaccurate_seek", "-ss", f"{seconds:.6f}"] if seconds else []
            wanted = f"gte(pts,{stream.stamps[frame]})"
        output = [
            "-vf",
            f"select='{wanted}'",
            "-fps_mode",
            "passthrough",
            "-pix_fmt",
            stream.pixels,
            "-f",
            "rawvideo",
        ]
        self._process = subprocess.Popen(
            [*stream.command, *jump, *stream.file, *output, "-"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=_NO_WINDOW,
        )
        self._next = frame
