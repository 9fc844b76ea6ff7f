"""The files of a folder, and their order."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from napari_vtl.model.errors import VtlError


def list_files(folder: Path) -> list[Path]:
    """What a folder holds, without hidden files such as the `._` twins that macOS leaves."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise VtlError(f"{folder} cannot be read: {error.strerror}.") from error


def natural_order(name: str) -> list[str]:
    """A key by which B2 comes before B10."""
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", name.lower())]


def arrange_files(paths: Sequence[Path], places: Mapping[str, Sequence[tuple]]) -> np.ndarray:
    """One movie's paths as an array, with an axis for each entry of `places`, which has each file's place."""
    axes = list(places)
    ranks = [{value: rank for rank, value in enumerate(sorted(set(places[axis])))} for axis in axes]
    found: dict[tuple[int, ...], Path] = {}
    for path, *values in zip(paths, *places.values(), strict=True):
        index = tuple(rank[value] for rank, value in zip(ranks, values, strict=True))
        if found.setdefault(index, path) != path:
            raise VtlError(
                f"{path} and {found[index].name} have the same frame number: remove one, or give a pattern "
                "that tells them apart."
            )
    shape = tuple(map(len, ranks))
    for index in itertools.product(*map(range, shape)):
        if index not in found:
            beside = min(found, key=lambda other: (abs(other[0] - index[0]), other))
            raise VtlError(f"A channel or a slice is missing from the frame of {found[beside]}.")
    table = np.array([found[index] for index in sorted(found)], object).reshape(shape)
    for at, (axis, keys) in enumerate(zip(axes, ranks, strict=True)):
        is_counted = all(len(key) == 1 and isinstance(key[0], int) for key in keys)  # and not a time of day
        if axis in "TZ" and is_counted:
            line = np.moveaxis(table, at, 0).reshape(shape[at], -1)[:, 0]
            _check_steps([value for (value,) in keys], list(line), axis)
    return table


def in_frame_order(paths: list[Path]) -> list[Path]:
    """Sort files by the last number in their names, which must rise in even steps."""
    numbers = [tuple(map(int, re.findall(r"\d+", path.stem)[-1:])) for path in paths]
    return list(arrange_files(paths, {"T": numbers}).flat)


def _check_steps(numbers: list[int], paths: list[Path], axis: str) -> None:
    steps = np.diff(np.array(numbers, object))
    for at in np.flatnonzero(steps != min(steps, default=0)):
        raise VtlError(
            f"A {'frame' if axis == 'T' else 'slice'} is missing between {paths[at].name} "
            f"and {paths[at + 1].name} in {paths[at].parent}."
        )


def frame_digits(frame_count: int) -> int:
    """How many digits the frame numbers have in names that we write."""
    return max(3, len(str(frame_count - 1)))
