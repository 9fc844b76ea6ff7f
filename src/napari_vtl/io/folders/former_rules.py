"""How folders were read for projects of version 1, whose series and channels count as these rules did.

They also serve scripts that choose a named channel by `series`, and must not change.
"""

import re
from collections import defaultdict
from pathlib import Path

from napari_vtl.io.folders.movie_files import MovieFiles
from napari_vtl.io.frame_files import list_files

_SUFFIXES = (
    ".tif",
    ".tiff",
    ".btf",
    ".tf8",
    ".lsm",
    ".stk",
    ".png",
    ".jpg",
    ".jpeg",
    ".bmp",
    ".nd2",
    ".czi",
    ".lif",
)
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


def former_movies(folder: Path) -> list[MovieFiles]:
    by_pattern = defaultdict(list)
    for path in list_files(folder):
        if path.suffix.lower() in _SUFFIXES:
            by_pattern[_NUMBER.sub("#", path.stem.lower()), path.suffix.lower()[:3]].append(path)
    movies = []
    for paths in [paths for paths in by_pattern.values() if len(paths) > 1] or by_pattern.values():
        by_movie = defaultdict(list)
        for path, movie in zip(paths, _numbers(paths).get("movie", [()] * len(paths)), strict=True):
            by_movie[movie].append(path)
        movies += [by_movie[movie] for movie in sorted(by_movie)]
    return [MovieFiles([path.name for path in paths], _numbers(paths), names_time=True) for paths in movies]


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
