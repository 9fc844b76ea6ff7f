"""Taught segmenters as .vtlseg files: a ZIP archive of a description in JSON and a network in ONNX.

Settings name a segmenter by its path and by a fingerprint of its content. So a project says exactly which
one made it, and a copy serves as well as the file itself.
"""

import hashlib
import io
import json
import threading
import zipfile
import zlib
from pathlib import Path

from pydantic import ValidationError

from napari_vtl.io.outputs import Output
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings.segmenters import NetworkSettings
from napari_vtl.model.taught import FORMAT, FORMAT_VERSION, Description, Taught

SUFFIX = ".vtlseg"
_DESCRIPTION, _NETWORK = "segmenter.json", "network.onnx"
_MOST_BYTES = 200_000_000
_MOST_IN_MEMORY = 16

_in_memory: dict[str, Taught] = {}  # by fingerprint, the last used last
_LOCK = threading.Lock()


def read_segmenter(path: Path) -> Taught:
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise ValueError
            tree = json.loads(archive.read(_DESCRIPTION))
            network = archive.read(_NETWORK) if archive.namelist() != [_DESCRIPTION] else None
        if not isinstance(tree, dict) or tree.get("format") != FORMAT or network == b"":
            raise ValueError
    except FileNotFoundError:
        raise VtlError(f"The taught segmenter {path} does not exist.") from None
    except (IsADirectoryError, PermissionError) as error:
        raise VtlError(f"{path} cannot be read: {error.strerror}.") from error
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, RuntimeError, OSError) as error:
        raise VtlError(f"{path} is not a segmenter from Teach, or it is damaged.") from error
    version = tree.setdefault("version", None)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise VtlError(
            f"{path} has the format version {version}, and this napari-vtl reads up to "
            f"{FORMAT_VERSION}: update napari-vtl."
        )
    try:
        return Taught(Description.model_validate(tree), network)
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"]))
        raise VtlError(f"{path} is damaged at {where[:80]!r}: teach it again.") from error


def segmenter_output(path: Path, *, overwrite: bool) -> Output:
    return Output(path, SUFFIX, overwrite=overwrite)


def write_segmenter(taught: Taught, path: Path, *, overwrite: bool = False) -> None:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:  # a ZipInfo has no date, so the bytes are reproducible
        archive.writestr(zipfile.ZipInfo(_DESCRIPTION), taught.description.model_dump_json(indent=1))
        if taught.network is not None:
            archive.writestr(zipfile.ZipInfo(_NETWORK), taught.network)
    with segmenter_output(path, overwrite=overwrite).writing() as scratch:
        scratch.write_bytes(packed.getvalue())


def remember(taught: Taught) -> str:
    """Let settings in this process find a segmenter without its file. Returns its fingerprint."""
    described = taught.description.model_dump_json(exclude={"learned", "verdict"}, exclude_defaults=True)
    fingerprint = hashlib.sha256(described.encode() + (taught.network or b"")).hexdigest()[:16]
    with _LOCK:
        _in_memory.pop(fingerprint, None)
        _in_memory[fingerprint] = taught
        if len(_in_memory) > _MOST_IN_MEMORY:
            del _in_memory[next(iter(_in_memory))]
    return fingerprint


def taught_of(settings: NetworkSettings) -> Taught | None:
    """The segmenter that the settings name, or None for the general network."""
    if not settings.file:
        return None
    with _LOCK:
        if taught := _in_memory.pop(settings.fingerprint, None):
            _in_memory[settings.fingerprint] = taught
            return taught
    path = Path(settings.file)
    taught = read_segmenter(path)
    if settings.fingerprint not in ("", remember(taught)):
        raise VtlError(
            f"{path} is no longer the segmenter that the settings name: choose it again to use it."
        )
    return taught
