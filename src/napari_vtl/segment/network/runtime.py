"""Running the network on one plane, with ONNX Runtime."""

import gzip
import itertools
import threading
import zlib
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.masks import as_stack
from napari_vtl.segment.network.channels import CHANNELS, SIZE_UNIT, channels, resized

WEIGHTS = Path(__file__).with_name("general.onnx.gz")  # gzip for its checksum
_STRIDE = 16  # of the coarsest layer
_TILE = 1120  # px; the layers of one tile take about 150 MB
_OVERLAP = 64  # px on each side of a tile, beyond which the network sees next to nothing
_DAMAGED = "The network in the taught segmenter is damaged: teach it again."
_LOADING = threading.Lock()


@dataclass(frozen=True, eq=False)
class Maps:
    """What the network says of a plane, at the magnification at which it was shown it."""

    chance: np.ndarray  # that a pixel is in a cell
    directions: np.ndarray  # (y, x) towards the cell's centre, for each 2 × 2 pixels; shorter where unsure
    width: np.ndarray  # of a typical cell thereabouts, for each 2 × 2 pixels


def predict(plane: np.ndarray, zoom: float, views: int = 1, network: bytes | None = None) -> Maps:
    """Of a normalised plane, resized by `zoom`. The mean of up to eight mirrored `views` is steadier.

    `network` is a taught one, as ONNX, which may take several planes (n, y, x) at once.
    """
    return maps_of(resized(as_stack(plane), zoom), views, network)


def maps_of(planes: np.ndarray, views: int = 1, network: bytes | None = None) -> Maps:
    """Of planes that are `resized` already."""
    with _LOADING:
        session = _general_session(WEIGHTS) if network is None else _taught_session(network)
    if session.get_inputs()[0].shape[1] != CHANNELS * len(planes):
        raise VtlError(_DAMAGED)
    _, rows, columns = planes.shape
    maps = np.empty((7, rows // 2, columns // 2), np.float32)
    for (seen_y, kept_y), (seen_x, kept_x) in itertools.product(_tiles(rows), _tiles(columns)):
        shown = np.concatenate([channels(plane[seen_y, seen_x]) for plane in planes])
        tile = np.mean([_viewed(session, shown, view) for view in range(views)], axis=0)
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


def _viewed(session: Any, shown: np.ndarray, view: int) -> np.ndarray:
    """The output for one of the eight ways to mirror a picture, turned back."""
    dy, dx = ((1, 1), (-1, -1), (1, -1), (-1, 1))[view % 4]
    shown = shown[:, ::dy, ::dx]
    if view < 4:
        maps = _run(session, shown)
    else:
        maps = _run(session, shown.swapaxes(1, 2)).swapaxes(1, 2)[[0, 2, 1, 3, 5, 4, 6]]
    if view % 4 == 0:
        return maps
    corners = np.arange(4).reshape(2, 2)[::dy, ::dx].ravel()
    return (
        maps[[*corners, 4, 5, 6], ::dy, ::dx] * np.array([1, 1, 1, 1, dy, dx, 1], np.float32)[:, None, None]
    )


def _run(session: Any, shown: np.ndarray) -> np.ndarray:
    _, rows, columns = shown.shape
    padded = np.pad(shown, ((0, 0), (0, -rows % _STRIDE), (0, -columns % _STRIDE)))
    (maps,) = session.run(None, {"channels": np.ascontiguousarray(padded[None])})
    return maps[0, :, : rows // 2, : columns // 2]


def general_network(weights: Path = WEIGHTS) -> bytes:
    try:
        network = gzip.decompress(weights.read_bytes())
        if not network:
            raise EOFError
    except (OSError, EOFError, zlib.error) as error:
        fault = "is damaged" if weights.exists() else "is missing"
        raise VtlError(
            f"The network's file {weights} {fault}: install napari-vtl again, or choose a preset."
        ) from error
    return network


@cache
def _general_session(weights: Path) -> Any:
    return _session(general_network(weights))


@lru_cache(maxsize=6)
def _taught_session(network: bytes) -> Any:
    try:
        return _session(network)
    except Exception as error:  # ONNX Runtime's exceptions have no other base
        raise VtlError(_DAMAGED) from error


def _session(network: bytes) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    # Frames run side by side on our own threads, so the sums are the same for any number of them.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # or each size of picture would keep memory of its own
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(network, options, providers=["CPUExecutionProvider"])
