"""Looking into Zarr folders before the library does, since their metadata can name a codec that runs code."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from napari_vtl.io import limits
from napari_vtl.io.frame_files import list_files
from napari_vtl.io.text import reading_file
from napari_vtl.model.errors import VtlError

MOST_LEVELS = 8  # of groups within groups
_DESCRIPTIONS = ("zarr.json", ".zarray", ".zgroup", ".zattrs", ".zmetadata")
_CODEC_KEYS = ("compressor", "filters", "codecs", "index_codecs")
_SAFE_CODECS = {
    *("blosc", "zstd", "gzip", "zlib", "lz4", "bz2", "lzma"),
    *("bytes", "transpose", "sharding_indexed", "shuffle", "delta", "packbits", "vlen-utf8", "vlen-bytes"),
    *("bitround", "quantize", "fixedscaleoffset", "crc32", "crc32c", "adler32", "fletcher32"),
}


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in _DESCRIPTIONS)


def is_array(path: Path) -> bool:
    return (path / ".zarray").is_file() or _read_json(path / "zarr.json").get("node_type") == "array"


def attributes(path: Path) -> dict[str, Any]:
    """A group's attributes, in Zarr 2 or 3, with those of OME lifted to the top."""
    found = _read_json(path / "zarr.json").get("attributes") or _read_json(path / ".zattrs")
    if not isinstance(found, dict):
        return {}
    return found | found["ome"] if isinstance(found.get("ome"), dict) else found


def open_array(path: Path) -> Any:
    check_store(path)
    import zarr  # slow to import

    array = zarr.open_array(path, mode="r")
    limits.check_unpacked_size(math.prod(array.chunks) * array.dtype.itemsize, path)
    return array


def check_store(path: Path, level: int = 0) -> None:
    """Refuse a group or an array, with all that lies in it, unless it only holds numbers and text."""
    if level > MOST_LEVELS:
        raise VtlError(f"{path} lies deeper than the limit of {MOST_LEVELS} Zarr groups.")
    for name in _DESCRIPTIONS:
        if name != ".zattrs":
            for codec in _codecs(_read_json(path / name)):
                if codec.removeprefix("numcodecs.") not in _SAFE_CODECS:
                    raise VtlError(
                        f"{path} is packed with '{codec}', which is not read, for safety: "
                        "save it with Blosc, Zstandard or gzip."
                    )
    for child in list_files(path):
        # The library follows a path to an array whether or not the folders on the way are groups.
        if child.is_dir() and (is_zarr(child) or not is_array(path)):
            check_store(child, level + 1)


def _codecs(tree: Any) -> Iterator[str]:
    waiting = [tree]
    while waiting:
        branch = waiting.pop()
        if isinstance(branch, list):
            waiting += branch
        elif isinstance(branch, dict):
            waiting += [value for key, value in branch.items() if not key.endswith(("attributes", ".zattrs"))]
            for listed in filter(None, map(branch.get, _CODEC_KEYS)):
                for codec in listed if isinstance(listed, list) else [listed]:
                    named = codec if isinstance(codec, dict) else {"id": codec}
                    settings = named.get("configuration")
                    yield from (str(named[key]) for key in ("id", "name") if key in named)
                    if isinstance(settings, dict) and "id" in settings:
                        yield str(settings["id"])


def _read_json(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    with reading_file(path):
        try:
            tree = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise VtlError(f"{path} is damaged ({error}).") from error
    return tree if isinstance(tree, dict) else {}
