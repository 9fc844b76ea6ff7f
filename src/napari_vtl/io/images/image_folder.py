"""A folder with a file for each frame, or for each frame, slice and channel, seen as one array."""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from napari_vtl.io.folders.former_rules import former_movies
from napari_vtl.io.folders.listing import image_names, images_and_masks, suffix_of
from napari_vtl.io.folders.movie_files import AXES, Contents, MovieFiles, movies_by_pattern, movies_in_names
from napari_vtl.io.foreign import refuse_foreign
from napari_vtl.io.frame_files import arrange_files, list_files
from napari_vtl.io.images.image_file import ImageFile
from napari_vtl.io.reading import choose_series
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.movie import ImageSource
from napari_vtl.model.summary import counted

MANY_FILES = 2_000  # what is understood of so many names is kept, since a batch opens a plate for each well


@dataclass(frozen=True)
class FolderReader:
    open_file: Callable[[Path, int | None], ImageFile]  # takes the path and the series
    usual: tuple[str, ...]  # the endings of images
    others: tuple[str, ...]  # those of videos and arrays, which count only where there are no images
    labels: bool  # which to take where masks lie beside their images

    def movies(self, folder: Path, pattern: str | None = None, axes: str | None = None) -> list[MovieFiles]:
        names = image_names(folder, self.usual, self.others, (pattern or "").replace("\\", "/").count("/"))
        if not names:
            for path in list_files(folder)[:100]:
                refuse_foreign(path)
            raise VtlError(f"The folder {folder} holds no images ({', '.join(self.usual + self.others)}).")
        understand = _understand if len(names) > MANY_FILES else _understand.__wrapped__
        if pattern and suffix_of(pattern) in self.usual + self.others:
            pattern = pattern.rpartition(".")[0]
        return understand(self, folder, tuple(names), pattern, len(axes or ""))

    def former_choice(self, folder: Path, series: int) -> tuple[int, int] | None:
        """The series and named channel that this number meant when each channel was a series."""
        former = former_movies(folder)
        for number, movie in enumerate(self.movies(folder) if 0 <= series < len(former) else []):
            places = movie.places["C"] if _channel_list(movie) else []
            for channel, place in enumerate(sorted(set(places))):
                names = {name for name, own in zip(movie.names, places, strict=True) if own == place}
                if names == set(former[series].names):
                    return number, channel
        return None

    def open(self, source: ImageSource) -> ImageFile:
        folder, series = source.path, source.series
        movies = former_movies(folder) if source.former_rules else []
        movies = movies or self.movies(folder, source.pattern, source.axes)
        names_no_channel = source.channel is None and not source.pattern
        if series is not None and names_no_channel and len(movies) == 1 and _channel_list(movies[0]):
            # Scripts that were written when each named channel was a series choose one so.
            movies = former if len(former := former_movies(folder)) > 1 else movies
        largest = max(movies, key=lambda movie: len(movie.names))
        if largest.other_patterns and series is None:
            raise NeedsOption(
                f"The names in {folder}, such as {largest.names[0]}, do not say which number is time",
                f"say what they mean with {{}}, as in {' or '.join(map(repr, largest.other_patterns[:3]))}",
                "pattern",
                largest.other_patterns,
            )
        if self.labels and len(movies) == 1 and series == 1 and movies[0].passed_over:
            series = None  # masks used to be a second series, beside their images
        movie, count = movies[0], len(movies)
        if count > 1:
            doubt = (
                f", unless {{series}} in {largest.pattern} is a slice or a channel, which --pattern can say"
            )
            names = [one.names[0] for one in movies]
            movie, series = (
                movies[choose_series(names, series, folder, doubt * largest.has_unsure_series)],
                None,
            )
        paths = [folder / name for name in movie.names]
        try:
            first = self.open_file(paths[0], series)
        except NeedsOption as unclear:
            if unclear.option != "series" or len(unclear.choices) != count:
                raise
            first = self.open_file(paths[0], series := source.series)  # each file describes them all
        except VtlError:
            if series:  # a missing series is the folder's, not one file's
                self.open_file(paths[0], 0)
                choose_series([""], series, folder)
            raise
        if len(paths) == 1 or first.spans_files:
            return (
                replace(first, remark=self._on_masks(movie), has_masks=True) if movie.passed_over else first
            )
        places = {axis: movie.places[axis] for axis in AXES if axis in movie.places}
        is_one_frame = "T" not in first.axes and (movie.names_time or not first.has_planes)
        if "T" not in places and (is_one_frame or source.former_rules):
            places = {"T": [()] * len(paths)} | places
        file = stack_files(
            "".join(places), arrange_files(paths, places), lambda path: self.open_file(path, series)
        )
        about = f" ({_channel_list(movie)})" if _channel_list(movie) else ""
        about += " (or wells of row C, which --pattern can say)" * movie.has_unsure_channels
        remark = f"{self._on_masks(movie)} {_described(movie, count)}".strip()
        return replace(
            file, series=None, remark=remark, about_channels=about, has_masks=movie.passed_over > 0
        )

    def _on_masks(self, movie: MovieFiles) -> str:
        if not movie.passed_over:
            return ""
        others = counted(movie.passed_over, "image" if self.labels else "mask")
        return f"Its {'masks' if self.labels else 'images'} were told apart from {others} beside them."


@lru_cache(maxsize=4)
def _understand(
    reader: FolderReader, folder: Path, names: tuple[str, ...], pattern: str | None, axes: int
) -> list[MovieFiles]:
    spanning = set()

    def look(name: str) -> Contents:
        try:
            file = reader.open_file(folder / name, 0)
        except VtlError:
            return Contents()  # it will be named when it is read
        if file.spans_files:
            spanning.add(name)
            return Contents()
        # If the user names more axes than a file has, its own time is not the movie's.
        return Contents(file.shape, file.has_planes, has_time="T" in file.axes and axes <= len(file.shape))

    if "_mmstack" in names[0].lower() and look(names[0]) == Contents() and spanning:
        # Any one of Micro-Manager's files opens all positions of its experiment.
        names = tuple(sorted({name.lower().split("_mmstack")[0]: name for name in reversed(names)}.values()))
    images, masks = (_preferring(reader.usual, part) for part in images_and_masks(names))
    if masks and suffix_of(images[0]) not in reader.usual and suffix_of(masks[0]) in reader.usual:
        images, masks = masks, []  # a preview or an array beside them does not make them its masks
    if len(masks) == 1 < len(images):
        masks = []  # of the region of interest, or the like
    for chosen in (masks, images) if reader.labels else (images, masks):
        movies = movies_by_pattern(chosen, pattern, look) if pattern else movies_in_names(chosen, look)
        if movies:
            left = len(images if chosen is masks else masks)
            return [
                replace(movie, passed_over=left, other_patterns=() if spanning else movie.other_patterns)
                for movie in movies
            ]
    raise NeedsOption(
        f"No name in {folder}, such as {names[0]}, fits the pattern {pattern!r}",
        "write {} like such a name, with {t}, {z}, {channel} or {series} for what changes",
        "pattern",
    )


def _preferring(suffixes: Collection[str], names: Sequence[str]) -> Sequence[str]:
    return [name for name in names if suffix_of(name) in suffixes] or names


def _described(movie: MovieFiles, count: int) -> str:
    """Nothing is said of plainly numbered frames."""
    said = []
    if movie.pattern and (count > 1 or len(movie.places) > 1 or movie.microscope or movie.is_guess):
        writer = f", as {movie.microscope} writes them" if movie.microscope else ""
        said.append(f"The names, from {movie.names[0]} on, were read as {movie.pattern}{writer}.")
    if movie.is_guess:
        said.append("They do not say that {t} is time: if it is not, give a pattern.")
    if _channel_list(movie):
        said.append(f"The channels are {_channel_list(movie)}.")
    return " ".join(said)


def _channel_list(movie: MovieFiles) -> str:
    """Empty unless they have names."""
    have_names = not "".join(movie.channels).replace(" ", "").isdecimal()
    return ", ".join(f"{at}: {name}" for at, name in enumerate(movie.channels) if have_names)


def stack_files(axes: str, paths: np.ndarray, open_file: Callable[[Path], ImageFile]) -> ImageFile:
    """`paths` is an array of paths with the given axes, which come before those within each file."""
    first_path = paths.flat[0]
    first = open_file(first_path)
    shape, outer = first.shape, len(axes)

    def read_one(path: Path, at: dict[int, int]) -> np.ndarray:
        file = open_file(path)
        if file.shape != shape:
            raise VtlError(f"{path} has the shape {file.shape}, but {first_path.name} has {shape}.")
        return file.read({axis - outer: index for axis, index in at.items() if axis >= outer})

    def read(at: dict[int, int]) -> np.ndarray:
        ranges = [[at[axis]] if axis in at else range(paths.shape[axis]) for axis in range(outer)]
        parts = [read_one(paths[index], at) for index in itertools.product(*ranges)]
        free = [length for axis, length in enumerate(paths.shape) if axis not in at]
        return np.stack(parts).reshape(*free, *parts[0].shape) if free else parts[0]

    return replace(
        first,
        axes=axes + first.axes,
        shape=(*paths.shape, *shape),
        stored_shape=(*paths.shape, *(first.stored_shape or shape)),
        read=read,
    )
