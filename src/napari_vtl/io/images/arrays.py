"""What NumPy's and HDF5's files share: arrays with any name, and mostly without names for their axes."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_vtl.io.folders.patterns import MASK, TIME, WORDS
from napari_vtl.io.frame_files import arrange_files, natural_order
from napari_vtl.io.images.image_file import UNNAMED, ImageFile, array_index, squeezed
from napari_vtl.io.images.image_folder import stack_files
from napari_vtl.io.reading import choose_series
from napari_vtl.model.errors import NeedsOption, VtlError

NARROWEST = 8  # pixels: an array of two axes with fewer columns is a table


def is_image(shape: tuple[int, ...], dtype: np.dtype) -> bool:
    return (
        dtype.kind in "buif"
        and math.prod(shape) > 0
        and (len(shape) > 2 or min((*shape, 0)[:2]) >= NARROWEST)
    )


def array_file(shape: tuple[int, ...], read: Callable[[tuple], np.ndarray], letters: str = "") -> ImageFile:
    """`read` takes an index as NumPy does. `letters` name the axes, if the file does."""
    if len(letters) != len(shape) or not {"Y", "X"} <= set(letters):
        has_channels_last = len(shape) > 2 and shape[-1] <= 4 and min(shape[-3:-1]) >= NARROWEST
        last = "YX" + ("S" if shape[-1] == 3 else "C") * has_channels_last
        letters = UNNAMED * (len(shape) - len(last)) + last

    def read_native(at: dict[int, int]) -> np.ndarray:
        pixels = np.asarray(read(array_index(at, len(shape))))
        kinds = {"b1": np.uint8, "f2": np.float32}  # which compiled code does not take
        return pixels.astype(kinds.get(pixels.dtype.str[1:], pixels.dtype.newbyteorder("=")))

    return squeezed(ImageFile(axes=letters, shape=shape, read=read_native))


def choose_array(
    shapes: Mapping[str, tuple[int, ...]],
    open_array: Callable[[str], ImageFile],
    series: int | None,
    path: Path,
) -> ImageFile:
    """One of a file's image arrays, or a row of them that are numbered as frames."""
    stacks = _stacks(shapes)
    # Single pictures beside a movie are backgrounds or previews.
    stacks = [names for names in stacks if len(names) > 1 or len(shapes[names[0]]) > 2] or stacks
    if not stacks:
        raise VtlError(f"{path} holds no array of images.")
    names = stacks[choose_series([names[0] for names in stacks], series, path)]
    if len(names) == 1:
        return open_array(names[0])
    inside = {path / name.replace("/", " "): name for name in names}  # to name them in messages
    frames = arrange_files(list(inside), {"T": [_frame_of(name) for name in names]})
    return stack_files("T", frames, lambda frame: open_array(inside[frame]))


def by_name(
    open_file: Callable[[Path, int | None], ImageFile], path: Path, series: int | None, labels: bool
) -> ImageFile:
    """Of several arrays, the only one that is called labels or the like, or the only one that is not."""
    try:
        return open_file(path, series)
    except NeedsOption as unclear:
        fitting = [at for at, name in enumerate(unclear.choices) if bool(MASK.search(name.lower())) == labels]
        if unclear.option != "series" or len(fitting) != 1:
            raise
        remark = f"Of its {len(unclear.choices)} arrays, {unclear.choices[fitting[0]]!r} was taken."
        return replace(open_file(path, fitting[0]), series=fitting[0], remark=remark, has_masks=True)


def _stacks(shapes: Mapping[str, tuple[int, ...]]) -> list[list[str]]:
    stacks = defaultdict(list)
    for name in sorted(shapes, key=natural_order):
        frame = _frame_number(name)
        is_frame = frame and (len(shapes[name]) == 2 or WORDS.get(frame[1].lower()) == TIME)
        key = (name[: frame.start(2)], name[frame.end(2) :], shapes[name]) if frame and is_frame else name
        stacks[key].append(name)
    return list(stacks.values())


def _frame_number(name: str) -> re.Match[str] | None:
    """The number after a word for time, or else the only number, unless a word calls it something else."""
    numbers = list(re.finditer(r"(?<![A-Za-z])([A-Za-z]*+)[-_ ]?(\d{1,18})", name))
    timed = [number for number in numbers if WORDS.get(number[1].lower()) == TIME]
    return next(iter(timed or [n for n in numbers if len(numbers) == 1 and n[1].lower() not in WORDS]), None)


def _frame_of(name: str) -> tuple[int, ...]:
    frame = _frame_number(name)
    return (int(frame[2]),) if frame else ()
