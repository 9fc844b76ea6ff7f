"""Which files of a folder are a movie's frames, and in what order."""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

import numpy as np

from napari_vtl.model.errors import VtlError

_NUMBER = re.compile(r"\d+")
_NAMED_NUMBER = re.compile(r"([a-z]*)[-_ =]?(\d+)")
_WORDS = {  # what microscopes write before a number
    **dict.fromkeys(["t", "time", "tp", "timepoint", "frame", "sk"], "T"),
    **dict.fromkeys(["z", "slice", "plane"], "Z"),
    **dict.fromkeys(["c", "ch", "channel", "w", "wave"], "C"),
    **dict.fromkeys(["xy", "s", "p", "pos", "position", "site", "field", "well", "series"], "movie"),
}
# Times of day in the place of a frame number, as in 2024y03m01d_12h30m, 01d12h30m and 2024-03-01_12-30.
_CLOCK = re.compile(r"(\d+y\d+m)?\d+d_?\d+h\d+m|20\d\d[-_]\d\d[-_]\d\d[-_ t]\d\d[-_.h]?\d\d([-_.m]?\d\d)?")


def list_files(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files such as the `._` twins that macOS leaves."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise VtlError(f"{folder} cannot be read: {error.strerror}.") from error


def natural_order(name: str) -> list[str]:
    """A key by which B2 comes before B10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name.lower())]


def find_movies(folder: Path, suffixes: Collection[str]) -> list[list[Path]]:
    """The files of each movie in a folder. A lone image beside a series is no movie."""
    by_pattern = defaultdict(list)
    for path in list_files(folder):
        if path.suffix.lower() in suffixes:
            by_pattern[_NUMBER.sub("#", path.stem.lower()), path.suffix.lower()[:3]].append(path)
    if not by_pattern:
        raise VtlError(f"The folder {folder} holds no images ({', '.join(suffixes)}).")
    movies = []
    for paths in [paths for paths in by_pattern.values() if len(paths) > 1] or by_pattern.values():
        by_movie = defaultdict(list)
        for path, movie in zip(paths, _numbers(paths).get("movie", [()] * len(paths)), strict=True):
            by_movie[movie].append(path)
        movies += [by_movie[movie] for movie in sorted(by_movie)]
    return movies


def arrange_files(paths: list[Path]) -> tuple[str, np.ndarray]:
    """The axes along which one movie's names differ, time first, and its paths as an array with those."""
    numbers = _numbers(paths)
    axes = "T" + "".join(axis for axis in "ZC" if axis in numbers)
    columns = [numbers.get(axis, [()] * len(paths)) for axis in axes]
    ranks = [{value: rank for rank, value in enumerate(sorted(set(column)))} for column in columns]
    found: dict[tuple[int, ...], Path] = {}
    for path, *values in zip(paths, *columns, strict=True):
        index = tuple(rank[value] for rank, value in zip(ranks, values, strict=True))
        if found.setdefault(index, path) != path:
            raise VtlError(f"{path} and {found[index].name} have the same frame number: remove one.")
    shape = tuple(map(len, ranks))
    for index in itertools.product(*map(range, shape)):
        if index not in found:
            beside = min(found, key=lambda other: (abs(other[0] - index[0]), other))
            raise VtlError(f"A channel or a slice is missing from the frame of {found[beside]}.")
    table = np.array([found[index] for index in sorted(found)], object).reshape(shape)
    for axis in "TZ":
        if axis in numbers and len(numbers[axis][0]) == 1:  # not a time of day
            line = np.moveaxis(table, axes.index(axis), 0).reshape(shape[axes.index(axis)], -1)[:, 0]
            _check_steps([value for (value,) in ranks[axes.index(axis)]], list(line), axis)
    return axes, table


def in_frame_order(paths: list[Path]) -> list[Path]:
    """Sort files whose names differ in one number, which must rise in even steps."""
    return list(arrange_files(paths)[1].flat)


def _check_steps(numbers: list[int], paths: list[Path], axis: str) -> None:
    steps = np.diff(np.array(numbers, object))
    for at in np.flatnonzero(steps != min(steps)):
        raise VtlError(
            f"A {'frame' if axis == 'T' else 'slice'} is missing between {paths[at].name} "
            f"and {paths[at + 1].name} in {paths[at].parent}."
        )


def _numbers(paths: list[Path]) -> dict[str, list[tuple[int, ...]]]:
    """What differs between names of one pattern: each file's numbers for T, Z, C and "movie"."""
    stems = [path.stem.lower() for path in paths]
    clocks = [_CLOCK.search(stem) for stem in stems]
    times = [tuple(map(int, _NUMBER.findall(clock[0]))) for clock in clocks if clock]
    named = [_NAMED_NUMBER.findall(_CLOCK.sub("", stem) if all(clocks) else stem) for stem in stems]
    columns: list[tuple[str | None, list[tuple[int, ...]]]] = [
        # A letter and two digits that begin a name, as in C03_t1, are a well.
        (
            None if place == 0 and re.match(r"c\d\d_", stems[0]) else _WORDS.get(column[0][0]),
            [(int(digits),) for _, digits in column],
        )
        for place, column in enumerate(zip(*named, strict=False))
        if len({int(digits) for _, digits in column}) > 1
    ]
    if all(clocks) and len(set(times)) > 1 and all(role != "T" for role, _ in columns):
        columns.append(("T", times))
    if columns and all(role != "T" for role, _ in columns):
        # Time is then the unnamed number with most values, or else the only number that changes.
        unnamed = [at for at, (role, _) in enumerate(columns) if role is None]
        if unnamed or len(columns) == 1:
            at = max(reversed(unnamed), key=lambda at: len(set(columns[at][1])), default=0)
            columns[at] = ("T", columns[at][1])
    numbers: dict[str, list[tuple[int, ...]]] = {}
    for role, values in sorted(columns, key=lambda column: column[0] != "T"):
        if role != "T" or "T" not in numbers:
            frames = numbers.get("T", [])
            # A running number, or the seconds since the start, says nothing that the frame does not.
            follows_time = len(set(zip(frames, values, strict=False))) == len(set(frames))
            if frames and role is None and (follows_time or len(set(values)) == len(paths)):
                continue
            known = numbers.get(role or "movie", [()] * len(paths))
            numbers[role or "movie"] = [a + b for a, b in zip(known, values, strict=True)]
    return numbers


def frame_digits(frame_count: int) -> int:
    """How many digits the frame numbers have in names that we write."""
    return max(3, len(str(frame_count - 1)))
