"""From the paths that users give to the movies of a batch."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from napari_vtl.io.frame_files import list_files
from napari_vtl.io.images.movies import READERS, open_movie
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
        if path.is_dir() and not is_zarr(path):
            files = list_files(path)
            images = [file for file in files if file.suffix.lower() in READERS]
            if not images:
                folders = [folder for folder in files if folder.is_dir() and _has_images(folder)]
                return single_movies([replace(movie, images=folder) for folder in folders]) or [movie]
            if any(map(_is_time_lapse, images[:3])):  # more than one, in case the first is damaged
                return single_movies([replace(movie, images=image) for image in images])
        open_movie(path, **movie.reading.image_options())
    except NeedsOption as unclear:
        if unclear.option == "series" and unclear.count:
            return [replace(movie, reading=replace(movie.reading, series=n)) for n in range(unclear.count)]
    except VtlError:
        pass  # the batch names the fault, and goes on with the other movies
    return [movie]


def _is_time_lapse(path: Path) -> bool:
    try:
        file = READERS[path.suffix.lower()](path, 0)
    except VtlError:
        return False
    return "T" in file.axes and not file.spans_files


def _has_images(folder: Path) -> bool:
    return is_zarr(folder) or any(file.suffix.lower() in READERS for file in list_files(folder))


def read_like(movie: Movie, own: Reading) -> Reading:
    """What makes another file be read as this one was."""
    grid, source = movie.grid, movie.source
    microns, seconds = microns_per(grid.unit), seconds_per(grid.time_unit)
    return replace(
        own,
        axes=source.axes if source else None,
        channel=source.channel if source else None,
        pixel_size=[step * microns for step in grid.spacing] if microns else None,
        frame_interval=grid.frame_interval * seconds if seconds else None,
    )
