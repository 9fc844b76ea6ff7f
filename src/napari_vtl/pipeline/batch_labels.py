"""Batches of label images from another segmenter: which images each belongs to."""

import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_vtl.io.frame_files import list_files
from napari_vtl.io.images.movies import READERS
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.pipeline.batch_folder import BatchMovie, folded

# What Cellpose, StarDist, ilastik and people add to the name of an image.
_WORDS = r"(?:cp_masks|masks?|labels?|seg|segmentation|segmented|stardist|object identities)"
_MARK = re.compile(rf"[-_. ]{_WORDS}$|^{_WORDS}[-_. ]")


def as_labels(movies: Sequence[BatchMovie], images: Sequence[Path], job: Job) -> list[BatchMovie]:
    """Each with its images: those of its name among `images` or within them, or without any, beside it."""
    if missing := [path for path in images if not path.exists()]:
        raise VtlError(f"{missing[0]} does not exist.")
    offered = [inner for path in images for inner in (path, *_movies_in(path))]
    paired = []
    for movie in movies:
        labels = movie.images
        found = (
            [movie.outlined] if movie.outlined else _named_like(labels, offered or _movies_in(labels.parent))
        )
        if not found and len(images) == 1 and len({other.images for other in movies}) == 1:
            found = list(images)
        if images and len(found) != 1:
            fault = f"both {found[0]} and {found[1]} fit it" if found else "none has its name"
            raise VtlError(
                f"The images of {labels} are unclear, as {fault}: name them in a table's column images."
            )
        if not found and _has_frames_with_masks(labels):
            found = [labels]
        paired.append(replace(movie, is_labels=True, outlined=found[0] if len(found) == 1 else None))
    # A folder or a wildcard gives the images along with their labels.
    taken = {movie.outlined.resolve() for movie in paired if movie.outlined not in (None, movie.images)}
    paired = [movie for movie in paired if movie.images.resolve() not in taken]
    if alone := [movie.images.name for movie in paired if movie.outlined is None]:
        others = f" and {len(alone) - 1} more" * (len(alone) > 1)
        job.note(f"No images were found for {alone[0]}{others}, so there will be no intensities.")
    return paired


def labels_checksum(movie: BatchMovie) -> int:
    """Of all their bytes, since people mend single frames, and of how they are read."""
    if not movie.images.exists():
        raise VtlError(f"{movie.images} does not exist.")
    checksum = zlib.crc32(repr(sorted(movie.reading.image_options().items())).encode())
    for path in sorted(movie.images.rglob("*")) if movie.images.is_dir() else [movie.images]:
        if path.is_file() and not path.name.startswith("."):
            with path.open("rb") as file:
                while chunk := file.read(2**22):
                    checksum = zlib.crc32(chunk, checksum)
    return checksum


def _movies_in(folder: Path) -> list[Path]:
    files = list_files(folder) if folder.is_dir() else []
    return [path for path in files if path.is_dir() or path.suffix.lower() in READERS]


def _stem(path: Path) -> str:
    return folded(path.name if path.is_dir() and path.suffix != ".zarr" else path.stem).removesuffix(".ome")


def _named_like(labels: Path, candidates: Sequence[Path]) -> list[Path]:
    """A file of the very same name counts only in another folder: beside them it is a copy of the labels."""
    names, own = {_stem(labels), _MARK.sub("", _stem(labels))}, labels.resolve()
    fitting = {path.resolve(): path for path in candidates if _stem(path) in names}
    return [
        path for whole, path in fitting.items() if (whole.parent, _stem(path)) != (own.parent, _stem(own))
    ]


def _has_frames_with_masks(folder: Path) -> bool:
    return len({bool(_MARK.search(_stem(path))) for path in _movies_in(folder)}) == 2
