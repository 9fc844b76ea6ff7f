"""From the paths that users give to the movies of a batch."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_vtl.io.folders.listing import image_names
from napari_vtl.io.frame_files import list_files
from napari_vtl.io.images.movies import FOLDERS, READERS, open_movie
from napari_vtl.io.images.zarr_store import is_zarr
from napari_vtl.io.reading import Reading
from napari_vtl.io.units import microns_per, seconds_per
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.movie import Movie
from napari_vtl.pipeline.batch_folder import BatchMovie


def single_movies(given: Sequence[BatchMovie]) -> list[BatchMovie]:
    """A file or folder that holds several movies, such as a whole plate, gives an entry for each."""
    return [single for movie in given for single in _within(movie)]


def _within(movie: BatchMovie) -> list[BatchMovie]:
    path = movie.images
    if movie.reading.series is not None:
        return [movie]
    try:
        is_folder = path.is_dir() and not is_zarr(path)
        if is_folder and not movie.reading.pattern and (parts := _separate_movies(path, movie.reading)):
            return single_movies([replace(movie, images=part) for part in parts])
        open_movie(path, **movie.reading.image_options())
    except NeedsOption as unclear:
        if unclear.option == "series":
            return [
                replace(movie, reading=replace(movie.reading, series=series), series_name=name)
                for series, name in enumerate(unclear.choices)
            ]
    except VtlError:
        pass  # the batch names the fault, and goes on with the other movies
    return [movie]


def _separate_movies(folder: Path, reading: Reading) -> list[Path]:
    """The files or subfolders that are each whole movies, and so give them their names."""
    files, reader = list_files(folder), FOLDERS[False]
    images = [file for file in files if file.suffix.lower() in reader.usual]
    folders = [] if images else [inner for inner in files if inner.is_dir() and _has_images(inner)]
    if folders and not any(map(is_zarr, folders)):
        for movie in reader.movies(folder, axes=reading.axes):
            tops = {name.partition("/")[0] for name in movie.names}
            # A folder for each channel is also a movie for each, until the user chooses a channel.
            are_channels = len(tops) == len(movie.channels)
            if len(tops) > 1 and (reading.channel is not None if are_channels else not movie.is_guess):
                return []  # the subfolders are one movie's frames, slices or channels
    images = images or [file for file in files if file.suffix.lower() in reader.others and not folders]
    if not any(map(_is_time_lapse, images[:3])):  # more than one, in case the first is damaged
        return folders
    are_channels = any("C" in movie.places for movie in reader.movies(folder, axes=reading.axes))
    return [] if are_channels and reading.channel is not None else images


def _is_time_lapse(path: Path) -> bool:
    try:
        file = READERS[path.suffix.lower()](path, 0)
    except VtlError:
        return False
    is_array = path.suffix.lower() in FOLDERS[False].others  # whose first axis is time, though it has no name
    return ("T" in file.axes or (is_array and file.has_planes)) and not file.spans_files


def _has_images(folder: Path) -> bool:
    reader = FOLDERS[False]
    return is_zarr(folder) or bool(image_names(folder, reader.usual, reader.others))


def read_like(movie: Movie, own: Reading) -> Reading:
    """What makes another file be read as this one was."""
    grid, source = movie.grid, movie.source
    microns, seconds = microns_per(grid.unit), seconds_per(grid.time_unit)
    return replace(
        own,
        axes=source.axes if source else None,
        channel=source.channel if source else None,
        pattern=source.pattern if source else None,
        pixel_size=[step * microns for step in grid.spacing] if microns else None,
        frame_interval=grid.frame_interval * seconds if seconds else None,
    )
