"""Which files of a folder are a movie's frames, and in what order."""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from napari_vtl.model.errors import VtlError

_NUMBER = re.compile(r"[0-9]+")


def list_files(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files such as the `._` twins that macOS leaves."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise VtlError(f"{folder} cannot be read: {error.strerror}.") from error


def find_frames(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The one series of numbered images in a folder."""
    by_pattern = defaultdict(list)
    for path in list_files(folder):
        if path.suffix.lower() in suffixes:
            by_pattern[_NUMBER.sub("#", path.stem.lower())].append(path)
    if not by_pattern:
        raise VtlError(f"The folder {folder} holds no images ({', '.join(suffixes)}).")
    series = [paths for paths in by_pattern.values() if len(paths) > 1] or list(by_pattern.values())
    if len(series) > 1:
        raise VtlError(
            f"The folder {folder} holds more than one movie ({series[0][0].name}, {series[1][0].name}): "
            "name one file, or give each movie a folder of its own."
        )
    return in_frame_order(series[0])


def in_frame_order(paths: list[Path]) -> list[Path]:
    """Sort files whose names differ in one number, which must rise in even steps."""
    if len(paths) == 1:
        return paths
    numbers = [[int(digits) for digits in _NUMBER.findall(path.stem)] for path in paths]
    changing = [column for column in zip(*numbers, strict=False) if len(set(column)) > 1]
    if len(changing) != 1 or len(set(changing[0])) < len(paths):
        raise VtlError(
            f"The names in {paths[0].parent} ({paths[0].name} to {paths[-1].name}) do not differ in just "
            "one number, so the order of the frames is unclear: give each movie a folder of its own."
        )
    ordered = sorted(zip(changing[0], paths, strict=True))
    step = min(later - earlier for earlier, later in itertools.pairwise(sorted(changing[0])))
    for (earlier, before), (later, after) in itertools.pairwise(ordered):
        if later - earlier != step:
            raise VtlError(f"A frame is missing between {before.name} and {after.name} in {after.parent}.")
    return [path for _, path in ordered]


def frame_digits(frame_count: int) -> int:
    """How many digits the frame numbers have in names that we write."""
    return max(3, len(str(frame_count - 1)))
