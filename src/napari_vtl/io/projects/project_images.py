"""How a project names its movie, and finds it again after either has been moved."""

import os
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from napari_vtl.model.errors import VtlError
from napari_vtl.model.movie import ImageSource

_PLAIN = [field.name for field in fields(ImageSource) if field.compare and field.name != "path"]


def with_checksum(source: ImageSource | None) -> ImageSource | None:
    """Note which pixels the movie has, unless that is known or it cannot be read now."""
    if source is None or source.checksum is not None:
        return source
    return replace(source, checksum=_checksum(source))


def describe_images(source: ImageSource, project_path: Path) -> dict[str, Any]:
    described = {name: getattr(source, name) for name in (*_PLAIN, "checksum", "former_rules")}
    if source.lost_at and _as_path(source.lost_at[0]) == source.path:
        # Another system's path means nothing here, but must still be right when the project goes back.
        return described | {"absolute": source.lost_at[0], "relative": source.lost_at[1]}
    absolute = source.path.absolute()
    try:
        # Links among the folders are followed as `..` will follow them; the images' own name is kept.
        target = absolute.parent.resolve() / absolute.name
        relative = Path(os.path.relpath(target, project_path.resolve().parent)).as_posix()
    except ValueError:  # on another Windows drive
        relative = None
    return described | {"absolute": str(absolute), "relative": relative}


def find_images(stored: dict[str, Any], project_path: Path, note: Callable[[str], None]) -> ImageSource:
    """Near the project if the same movie lies there, or else where the images were."""
    former = ImageSource(
        path=_as_path(stored["absolute"]),
        former_rules=bool(stored.get("former_rules", True)),
        **{name: stored[name] for name in (*_PLAIN, "checksum") if name in stored},
    )
    folder = project_path.resolve().parent
    moved_along = stored["relative"] and Path(os.path.normpath(folder / stored["relative"]))
    is_there = former.path.is_absolute() and os.access(former.path, os.F_OK)
    other = None
    for path in (moved_along, None if is_there else folder / former.path.name):
        if not path or not os.access(path, os.F_OK):
            continue
        found = replace(former, path=path)
        if is_there and path.resolve() == former.path.resolve():
            return found
        expected = _checksum(former) if former.checksum is None and is_there else former.checksum
        if expected is None and path == moved_along:
            note(f"The project has no record of its pixels: check that {path} is its movie.")
            return found
        if expected is not None and _checksum(found) == expected:
            return found
        other = path
    if is_there:
        return former
    if other and former.checksum is not None:
        note(f"{other} has the name of the project's movie, but other pixels, so it is not used.")
    return replace(former, lost_at=(stored["absolute"], stored["relative"]))


def _as_path(text: str) -> Path:
    """So that its name is right, whichever system wrote it."""
    is_from_windows = not PurePosixPath(text).is_absolute() and PureWindowsPath(text).is_absolute()
    return Path(PureWindowsPath(text).as_posix() if is_from_windows else text)


def _checksum(source: ImageSource) -> int | None:
    from napari_vtl.io.images.movies import open_source  # most uses of a project need no image reader

    try:
        return open_source(source).checksum()
    except (VtlError, OSError):
        return None
