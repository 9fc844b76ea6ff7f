"""Running the network on one plane, with ONNX Runtime."""

import gzip
import itertools
import threading
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.segment.network.channels import SIZE_UNIT, above_background, channels

WEIGHTS = Path(__file__).with_name("general.onnx.gz")  # gzip for its checksum
_STRIDE = 16  # of the coarsest layer
_TILE = 1120  # px; the layers of one tile take about 150 MB
_OVERLAP = 64  # px on each side of a tile, beyond which the network sees next to nothing
_LOADING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Maps:
    """What the network says of a plane, at the magnification at which it was shown it."""

    chance: np.ndarray  # that a pixel is in a cell
    directions: np.ndarray  # (y, x) towards the cell's centre, for each 2 × 2 pixels; shorter where unsure
    width: np.ndarray  # of a typical cell thereabouts, for each 2 × 2 pixels


def predict(plane: np.ndarray, zoom: float, views: int = 1) -> Maps:
    """Of a normalised plane, resized by `zoom`. The mean of up to eight mirrored `views` is steadier."""
    size = [2 * max(round(n * zoom / 2), 1) for n in plane.shape[::-1]]
    image = above_background(
        cv2.resize(plane, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)
    )
    rows, columns = image.shape
    maps = np.empty((7, rows // 2, columns // 2), np.float32)
    for (seen_y, kept_y), (seen_x, kept_x) in itertools.product(_tiles(rows), _tiles(columns)):
        shown = channels(image[seen_y, seen_x])
        tile = np.mean([_viewed(shown, view) for view in range(views)], axis=0)
        maps[:, seen_y.start // 2 :, seen_x.start // 2 :][:, kept_y, kept_x] = tile[:, kept_y, kept_x]
    odds = maps[:4].reshape(2, 2, *maps.shape[1:]).transpose(2, 0, 3, 1).reshape(rows, columns)
    chance = 1 / (1 + np.exp(-np.clip(odds, -30, 30)))
    return Maps(chance, maps[4:6].copy(), SIZE_UNIT * np.exp(np.clip(maps[6], -3, 3)))


def _tiles(length: int) -> list[tuple[slice, slice]]:
    """Along one axis: what each tile sees, and which part of its half-sized output is kept."""
    count = 1 if length <= _TILE else -(-length // (_TILE - 2 * _OVERLAP))
    edges = [length * n // count // _STRIDE * _STRIDE for n in range(count)] + [length]
    tiles = []
    for start, stop in itertools.pairwise(edges):
        seen = slice(max(start - _OVERLAP, 0), min(stop + _OVERLAP, length))
        tiles.append((seen, slice((start - seen.start) // 2, (stop - seen.start) // 2)))
    return tiles


def _viewed(shown: np.ndarray, view: int) -> np.ndarray:
    """The output for one of the eight ways to mirror a picture, turned back."""
    dy, dx = ((1, 1), (-1, -1), (1, -1), (-1, 1))[view % 4]
    shown = shown[:, ::dy, ::dx]
    maps = _run(shown) if view < 4 else _run(shown.swapaxes(1, 2)).swapaxes(1, 2)[[0, 2, 1, 3, 5, 4, 6]]
    if view % 4 == 0:
        return maps
    corners = np.arange(4).reshape(2, 2)[::dy, ::dx].ravel()
    return (
        maps[[*corners, 4, 5, 6], ::dy, ::dx] * np.array([1, 1, 1, 1, dy, dx, 1], np.float32)[:, None, None]
    )


def _run(shown: np.ndarray) -> np.ndarray:
    _, rows, columns = shown.shape
    padded = np.pad(shown, ((0, 0), (0, -rows % _STRIDE), (0, -columns % _STRIDE)))
    with _LOADING:
        session = _session(WEIGHTS)
    (maps,) = session.run(None, {"channels": np.ascontiguousarray(padded[None])})
    return maps[0, :, : rows // 2, : columns // 2]


@cache
def _session(weights: Path) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Frames run side by side on our own threads, so the sums are the same for any number of them.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # or each size of picture would keep memory of its own
    options.log_severity_level = 3
    try:
        model = gzip.decompress(weights.read_bytes())
        if not model:
            raise EOFError
    except (OSError, EOFError, zlib.error) as error:
        fault = "is damaged" if weights.exists() else "is missing"
        raise VtlError(
            f"The network's file {weights} {fault}: install napari-vtl again, or choose a preset."
        ) from error
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
