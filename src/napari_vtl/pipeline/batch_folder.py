"""A batch on disk: a folder with a project for each movie, and `batch.json`, which lists the movies."""

import itertools
import json
import os
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from napari_vtl.io.outputs import Output
from napari_vtl.io.projects.project_file import SUFFIX, open_project
from napari_vtl.io.projects.settings_file import change_settings, left_unsaid
from napari_vtl.io.reading import Reading
from napari_vtl.model.analysis import AS_SAVED, Analysis
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.pipeline.inputs import with_channel_of_series

LIST_NAME = "batch.json"
FORMAT_VERSION = 2


@dataclass(kw_only=True)
class BatchMovie:
    images: Path
    is_labels: bool = False  # `images` are label images from another segmenter, which only need linking
    outlined: Path | None = None  # the movie that those outline
    condition: str = ""
    series_name: str = ""  # what `images` call this one of their movies, such as its first file
    reading: Reading = field(default_factory=Reading)
    changes: dict[str, str] = field(default_factory=dict)  # its own settings, as `--set` takes them
    name: str = ""  # its project's, which it keeps for good once it is in a batch
    checksum: int | None = None  # of the images that its project was made from
    fault: str = ""  # why the last attempt failed
    warning: str = ""  # why its tracks are probably wrong

    @property
    def identity(self) -> tuple[Path, int | None]:
        return self.images.resolve(), self.reading.series

    def resolved_reading(self) -> Reading:
        """A series without a name was not found here, but given by a script or an older record."""
        if self.series_name or self.is_labels:
            return self.reading
        return with_channel_of_series(self.images, self.reading, Job())


@dataclass(kw_only=True)
class Batch:
    folder: Path
    settings: Settings = field(default_factory=Settings)
    movies: list[BatchMovie] = field(default_factory=list)
    analysis: Analysis = AS_SAVED  # the filter and units for all its movies

    def project_path(self, movie: BatchMovie) -> Path:
        return self.folder / f"{movie.name}{SUFFIX}"

    def settings_of(self, movie: BatchMovie) -> Settings:
        return change_settings(self.settings, movie.changes)

    def enlist(self, wanted: Sequence[BatchMovie]) -> list[BatchMovie]:
        """Add movies, or update those that are listed already. Returns their entries, each once."""
        known = {movie.identity: movie for movie in self.movies}
        entries: dict[tuple[Path, int | None], BatchMovie] = {}
        for movie in wanted:
            outlined = _absolute(movie.outlined) if movie.outlined and movie.is_labels else None
            entry = replace(movie, images=_absolute(movie.images), outlined=outlined, name="")
            if old := known.get(movie.identity):
                entry.name, entry.checksum, entry.fault = old.name, old.checksum, old.fault
                entry.warning = old.warning
                entry.condition = movie.condition or old.condition
            entries.setdefault(movie.identity, entry)
        if known.keys() <= entries.keys():
            known = {}  # so that the new order holds: the first condition is the control
        self.movies = list((known | entries).values())
        new = [movie for movie in self.movies if not movie.name]
        endings = ["" if movie.reading.series is None else f"_{movie.reading.series}" for movie in new]
        for movie, names in zip(new, possible_names([movie.images for movie in new], endings), strict=True):
            movie.name = next(name for name in names if self._is_free(name, movie))
        return list(entries.values())

    def _is_free(self, name: str, movie: BatchMovie) -> bool:
        if any(folded(name) == folded(other.name) for other in self.movies):
            return False
        path = self.folder / f"{name}{SUFFIX}"
        try:
            return not path.exists() or bool(
                (source := open_project(path).images)
                and source.path.resolve() == (movie.outlined or movie.images).resolve()
                and source.series == movie.reading.series
            )
        except VtlError:
            return False


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100


def folded(name: str) -> str:
    """A name as the most forgiving file system sees it."""
    return unicodedata.normalize("NFKC", name).casefold()


def possible_names(paths: Sequence[Path], endings: Sequence[str] = ()) -> list[Iterator[str]]:
    """For each path, names from the best on: its own if no other has it, then with folders, then numbered."""
    ladders = [
        [name + ending for name in _with_folders(path)]
        for path, ending in zip(paths, endings or [""] * len(paths), strict=True)
    ]
    uses = Counter(folded(name) for ladder in ladders for name in ladder)

    def names(ladder: list[str]) -> Iterator[str]:
        yield from (name for name in ladder if uses[folded(name)] == 1)
        yield ladder[0]
        yield from (f"{ladder[0]}_{number}" for number in itertools.count(2))

    return [names(ladder) for ladder in ladders]


def _with_folders(path: Path) -> list[str]:
    path = path.absolute()
    stem = path.name if path.is_dir() and path.suffix.lower() != ".zarr" else path.stem.removesuffix(".ome")
    parts = [*path.parent.parts[1:][-3:], stem or "movie"]
    return ["_".join(parts[start:]) for start in reversed(range(len(parts)))]


def is_batch(folder: Path) -> bool:
    return (folder / LIST_NAME).is_file()


def open_batch(folder: Path) -> Batch:
    """An empty batch if the folder has none."""
    if not is_batch(folder):
        return Batch(folder=folder)
    path = folder / LIST_NAME
    try:
        stored = json.loads(path.read_bytes())
        if stored["version"] > FORMAT_VERSION:
            raise VtlError("it was saved by a newer napari-vtl, so update this one.")
        return Batch(
            folder=folder,
            settings=change_settings(left_unsaid(stored["version"]), stored["settings"]),
            movies=[_read_movie(entry, folder) for entry in stored["movies"]],
            analysis=Analysis.model_validate(stored.get("analysis", {})),
        )
    except VtlError as error:
        raise VtlError(f"{path} cannot be used: {error}") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise VtlError(
            f"{path} is damaged ({error!r}): delete it and run the batch again, which keeps the projects."
        ) from error


def save_batch(batch: Batch) -> None:
    stored = {
        "version": FORMAT_VERSION,
        "settings": batch.settings.model_dump(mode="json"),
        "analysis": batch.analysis.chosen(),
        "movies": [
            asdict(movie)
            | {
                "reading": movie.reading.image_options(),
                "images": str(movie.images),
                "relative": _relative(movie.images, batch.folder),
                "outlined": movie.outlined and [str(movie.outlined), _relative(movie.outlined, batch.folder)],
            }
            for movie in batch.movies
        ],
    }
    with Output(batch.folder / LIST_NAME, ".json", overwrite=True).writing() as scratch:
        scratch.write_text(json.dumps(stored, indent=1), "utf-8")


def _relative(images: Path, folder: Path) -> str | None:
    try:
        return Path(os.path.relpath(images.parent.resolve() / images.name, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return None


def _read_movie(entry: dict[str, Any], folder: Path) -> BatchMovie:
    if Path(entry["name"]).name != entry["name"]:
        raise ValueError("a project lies outside the folder")
    return BatchMovie(
        images=_found(folder, entry["images"], entry["relative"]),
        is_labels=bool(entry.get("is_labels")),
        outlined=_found(folder, *entry["outlined"]) if entry.get("outlined") else None,
        condition=str(entry["condition"]),
        series_name=str(entry.get("series_name", "")),
        reading=Reading(**entry["reading"]),
        changes=dict(entry["changes"]),
        name=entry["name"],
        checksum=entry["checksum"],
        fault=str(entry["fault"]),
        warning=str(entry.get("warning", "")),
    )


def _found(folder: Path, absolute: str, relative: str | None) -> Path:
    """Beside the batch if the two were moved together, or else where the images were."""
    beside = relative and Path(os.path.normpath(folder.resolve() / relative))
    return beside if beside and os.access(beside, os.F_OK) else Path(absolute)
