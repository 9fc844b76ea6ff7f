"""The image files of a folder, or of its subfolders, and which of them are masks."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

from napari_vtl.io import limits
from napari_vtl.io.folders.patterns import BY_PRODUCT, DEPTH, MASK, TIME, WORDS
from napari_vtl.model.errors import VtlError

_NO_DIGITS = str.maketrans("", "", "0123456789")


def suffix_of(name: str) -> str:
    return name[name.rfind(".") :].lower() if "." in name else ""


def image_names(folder: Path, usual: Collection[str], others: Collection[str], levels: int = 0) -> list[str]:
    """The paths within a folder, sorted, of the files with one of these endings. No file is opened.

    Subfolders count where a folder has no `usual` images of its own, and in any case down to `levels`.
    """
    found: list[str] = []
    waiting, seen = [""], 0
    while waiting:
        within = waiting.pop()
        files, folders = _entries(folder / within, is_top=not within)
        seen += len(files) + len(folders)
        if seen > limits.FOLDER_FILES:
            raise VtlError(f"{folder} holds more than the limit of {limits.FOLDER_FILES:,} files.")
        images = [name for name in files if suffix_of(name) in usual]
        level = within.count("/")
        if images and level >= levels:
            # ImageXpress leaves a projection beside the folders of slices, and people an overview.
            folders = list(filter(_counts_frames_or_slices, folders)) if level or len(images) == 1 else []
            if len(folders) > 1:
                images = []
            else:
                folders = []
        found += [within + name for name in images + [name for name in files if suffix_of(name) in others]]
        if level < max(limits.FOLDER_LEVELS, levels):
            waiting += [f"{within}{name}/" for name in folders]
    return sorted(found)


def _entries(folder: Path, *, is_top: bool) -> tuple[list[str], list[str]]:
    """The names of the files and of the subfolders, without hidden ones."""
    files: list[str] = []
    folders: list[str] = []
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if not entry.name.startswith(".") and entry.name != "__MACOSX":
                    (folders if entry.is_dir() else files).append(entry.name)
    except OSError as error:
        raise VtlError(f"{folder} cannot be read: {error.strerror}.") from error
    return files, [name for name in folders if suffix_of(name) not in (".zarr", ".geff", ".n5")]


def _counts_frames_or_slices(name: str) -> bool:
    match = re.fullmatch(r"([a-z]+)[-_ =]?\d+", name.lower())
    return match is not None and WORDS.get(match[1]) in (TIME, DEPTH)


def images_and_masks(names: Sequence[str]) -> tuple[list[str], list[str]]:
    """Masks have a word for it that the other files lack. Thumbnails and the like are neither."""
    by_words = defaultdict(list)
    for name in names:
        by_words[name.translate(_NO_DIGITS).lower()].append(name)
    for words in _marked(by_words, BY_PRODUCT):
        del by_words[words]
    marked = _marked(by_words, MASK)
    images = sorted(name for words, same in by_words.items() if words not in marked for name in same)
    masks = sorted(name for words in marked for name in by_words[words])
    return images, masks


def _marked(names: Collection[str], mark: re.Pattern[str]) -> set[str]:
    counts = {name: len(mark.findall(name)) for name in names}
    fewest = min(counts.values(), default=0)
    return {name for name, count in counts.items() if count > fewest}
