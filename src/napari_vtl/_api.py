"""The public Python API. Users import these names from `napari_vtl` itself."""

import logging
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_vtl.io.projects import project_file
from napari_vtl.io.projects.settings_file import change_settings, read_settings
from napari_vtl.io.reading import Reading
from napari_vtl.io.tracks import formats
from napari_vtl.io.tracks.track_table import project_table
from napari_vtl.model.errors import VtlError as VtlError
from napari_vtl.model.job import WARNING, Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project as Project
from napari_vtl.model.settings import Settings as Settings
from napari_vtl.pipeline.inputs import load_detections, load_movie, load_tracks
from napari_vtl.pipeline.run import segment_and_track, track_detections

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from napari_vtl.analyze.measurements import Measurements

AnyPath = str | PathLike[str]
AnySettings = Settings | Mapping[str, Any] | AnyPath | None


def track_movie(
    images: Any,
    *,
    settings: AnySettings = None,
    axes: str | None = None,
    channel: int | None = None,
    series: int | None = None,
    pixel_size: float | Sequence[float] | None = None,
    frame_interval: float | None = None,
    workers: int | None = None,
) -> Project:
    """Segment and track a movie: the path of a stack or a folder, or an array with axes t, (z,) y, x.

    `settings` is a dict by dotted keys, a preset's name, a TOML file or a `Settings`.
    `axes` (such as "TZCYX"), `channel`
    and `series` (from 0), `pixel_size` (µm; one number, or z, y, x) and `frame_interval` (seconds) override
    the file's.

    >>> project = track_movie("movie.tif", settings={"segment.cell_diameter": 20})  # doctest: +SKIP
    """
    chosen, job = _settings(settings), _job(workers)
    movie = load_movie(images, Reading(axes, channel, pixel_size, frame_interval, series), job)
    return segment_and_track(movie, chosen, job)


def segment_movie(
    images: Any,
    *,
    settings: AnySettings = None,
    axes: str | None = None,
    channel: int | None = None,
    series: int | None = None,
    pixel_size: float | Sequence[float] | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """The cells of a movie as labels t, (z,) y, x, from 1 in each frame. The options are `track_movie`'s."""
    from napari_vtl.segment.find_cells import find_cells

    chosen, job = _settings(settings), _job(workers)
    movie = load_movie(images, Reading(axes, channel, pixel_size, series=series), job)
    detections = find_cells(movie, chosen, job)
    labels = np.empty((len(movie), *movie.grid.shape), np.int32)
    for frame in range(len(movie)):
        labels[frame] = detections.label_frame(frame)
    return labels


def link_labels(
    labels: Any,
    *,
    images: Any = None,
    settings: AnySettings = None,
    axes: str | None = None,
    channel: int | None = None,
    series: int | None = None,
    pixel_size: float | Sequence[float] | None = None,
    frame_interval: float | None = None,
    first_frame: int | None = None,
    position_unit: str | None = None,
    workers: int | None = None,
) -> Project:
    """Track cells found elsewhere: label images as a path or an array, or the path of a table of points.

    `images` is the movie that they were found in. A table's `first_frame` is 0 or 1, and its
    `position_unit` "px" or "um". The other options are `track_movie`'s.
    """
    chosen, job = _settings(settings), _job(workers)
    reading = Reading(axes, channel, pixel_size, frame_interval, series, first_frame, position_unit)
    detections, movie = load_detections(labels, images, reading, job)
    return track_detections(detections, movie, chosen, job)


def open_project(
    path: AnyPath,
    *,
    images: Any = None,
    axes: str | None = None,
    channel: int | None = None,
    series: int | None = None,
    pixel_size: float | Sequence[float] | None = None,
    frame_interval: float | None = None,
    first_frame: int | None = None,
    position_unit: str | None = None,
) -> Project:
    """Open a `.vtl` project, or tracks in any format that can be read. The options are `link_labels`'s."""
    reading = Reading(axes, channel, pixel_size, frame_interval, series, first_frame, position_unit)
    return load_tracks(Path(path), images, reading, _job())


def save_project(project: Project, path: AnyPath, *, overwrite: bool = False) -> None:
    """Save a project as a `.vtl` file."""
    project_file.save_project(project, Path(path), overwrite=overwrite)


def export_tracks(
    source: Project | AnyPath,
    path: AnyPath,
    *,
    format: str,
    all_outlines: bool = False,
    overwrite: bool = False,
) -> None:
    """Write tracks in one of the formats of `vtl export`, such as "ctc", "geff" or "csv"."""
    inputs = [] if isinstance(source, Project) else [Path(source)]
    formats.export_output(format, Path(path), overwrite=overwrite).check(inputs)
    formats.export(
        _project(source), format, Path(path), _job(), overwrite=overwrite, all_outlines=all_outlines
    )


def tracks_table(source: Project | AnyPath) -> "pd.DataFrame":
    """A row for each cell in each frame, with the columns of the CSV export."""
    return project_table(_project(source), _job())


def measure_tracks(
    *sources: Project | AnyPath, images: Sequence[Any] | None = None, time_unit: str | None = None
) -> "Measurements":
    """Tables of cells, tracks, frames and movies, for projects and for the folders of batches.

    `images` has an array t, (z,) y, x for each channel, for one project that names no image file.
    `time_unit` is "h", "min" or "s"; by default it suits the length of the movies.
    """
    from napari_vtl.analyze.measurements import Measurements
    from napari_vtl.analyze.units import Units
    from napari_vtl.pipeline.report import find_sources, measure_sources

    job = _job()
    found = find_sources(_sources(sources), job)
    if images is not None:
        if len(found) > 1:
            raise VtlError(f"images can be given for one movie only, not for {len(found)}.")
        found[0].channels = [Movie.from_array(channel) for channel in images]
    parts = measure_sources(found, job)
    return Measurements(parts, Units.shared_by([part.grid for part in parts], time_unit))


def add_plot(title: str, draw: "Callable[[Axes, Measurements], pd.DataFrame | None]") -> None:
    """Add a plot to the Analyze tab and to reports, for as long as Python runs.

    `draw` gets Matplotlib axes and what `measure_tracks` returns, and returns the table that it has drawn.
    """
    from napari_vtl.analyze import plots

    plots.add_plot(title, draw)


def write_report(*sources: Project | AnyPath, folder: AnyPath, overwrite: bool = False) -> Path:
    """Write what `vtl report` writes, and return the path of the page."""
    from napari_vtl.pipeline import report

    return report.write_report(_sources(sources), Path(folder), _job(), overwrite=overwrite)


def evaluate_tracks(source: Project | AnyPath, *, truth: Project | AnyPath) -> dict[str, float]:
    """The measures by name, such as "TRA". `truth` is a CTC folder with TRA, SEG or both, or a project."""
    from napari_vtl.pipeline.truth import score_against

    return score_against(_project(source), truth if isinstance(truth, Project) else Path(truth), _job())


def train_model(
    *sources: Project | AnyPath,
    path: AnyPath,
    images: Sequence[Any] | None = None,
    labels: Sequence[Any] | None = None,
    frames: tuple[int, int] | None = None,
    settings: AnySettings = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> dict[str, dict[str, int]]:
    """Do what `vtl train` does, and return each classifier's cross-validated mistakes.

    `images` and `labels` have a path or an array for each source, and `frames` are the first and the last.
    To use the model, give the file's text as the setting "link.model".
    """
    from napari_vtl.link.learning.model_file import model_output, write_model
    from napari_vtl.pipeline.train import open_lessons, train

    chosen, job = None if settings is None else _settings(settings), _job(workers)
    model_output(Path(path), overwrite=overwrite).check()
    result = train(open_lessons(_sources(sources), images, labels, chosen, Reading(), job), frames, job)
    write_model(result.model, Path(path), overwrite=overwrite)
    return {question: accuracy._asdict() for question, accuracy in result.accuracy.items()}


def simulate_movie(scenario: str, *, seed: int = 0) -> tuple[np.ndarray, Project]:
    """The images of a simulated movie, such as "nuclei-2d", and its true tracks."""
    from napari_vtl.simulate.scenarios import simulate

    movie, truth = simulate(scenario, seed, _job())
    return np.stack(list(movie)), Project(lineage=truth)


def _job(workers: int | None = None) -> Job:
    if workers is not None and workers < 1:
        raise VtlError(f"workers must be at least 1, not {workers}.")
    return Job(workers=workers, on_note=_log)


def _log(sentence: str) -> None:
    logging.getLogger("napari_vtl").log(
        logging.WARNING if sentence.startswith(WARNING) else logging.INFO, sentence
    )


def _project(source: Project | AnyPath) -> Project:
    return source if isinstance(source, Project) else open_project(source)


def _sources(sources: Sequence[Project | AnyPath]) -> list[Project | Path]:
    return [source if isinstance(source, Project) else Path(source) for source in sources]


def _settings(settings: AnySettings) -> Settings:
    if isinstance(settings, Settings):
        return settings
    if isinstance(settings, str) and not Path(settings).suffix and not Path(settings).is_file():
        from napari_vtl.io.projects.presets import load_preset

        return load_preset(settings)
    if isinstance(settings, str | PathLike):
        return read_settings(Path(settings))
    return change_settings(Settings(), settings or {})
