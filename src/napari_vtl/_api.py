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
from napari_vtl.model.analysis import Analysis
from napari_vtl.model.errors import VtlError as VtlError
from napari_vtl.model.job import WARNING, Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project as Project
from napari_vtl.model.settings import Settings as Settings
from napari_vtl.pipeline.channels import load_channels
from napari_vtl.pipeline.choosing import export_chosen, hidden_tracks, with_analysis
from napari_vtl.pipeline.inputs import load_detections, load_tracks
from napari_vtl.pipeline.run import segment_and_track, track_labels
from napari_vtl.teach.using import taught_channels, with_segmenter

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
    segmenter: AnyPath | None = None,
    axes: str | None = None,
    channel: int | None = None,
    series: int | None = None,
    pattern: str | None = None,
    pixel_size: float | Sequence[float] | None = None,
    frame_interval: float | None = None,
    workers: int | None = None,
) -> Project:
    """Segment and track a movie.

    Parameters
    ----------
    images : path or array
        A stack or a folder of images, or an array with the axes t, (z,) y, x.
    settings : dict, str, path or Settings, optional
        A dict by dotted keys, a preset's name or a TOML file. What is not set is found from the movie.
    segmenter : path, optional
        A file from `teach_segmenter`, to find the cells with.
    axes : str, optional
        The order of the axes, such as "TZCYX". This and the next five override what the file says.
    channel, series : int, optional
        Which to use, counted from 0.
    pattern : str, optional
        What the names in a folder mean, such as "{well}_t{t}_{channel}".
    pixel_size : float or sequence of float, optional
        In µm: one number, or z, y, x.
    frame_interval : float, optional
        In seconds.
    workers : int, optional
        The number of threads. By default there is one for each core.

    Returns
    -------
    Project
        The cells and their tracks.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, truth = vtl.simulate_movie("nuclei-2d")
    >>> project = vtl.track_movie(images[:3], pixel_size=0.65, settings={"link.divisions": False})
    >>> project.settings.link.divisions
    False
    """
    chosen, job = _settings(settings, segmenter), _job(workers)
    reading = Reading(axes, channel, pixel_size, frame_interval, series, pattern=pattern)
    movie = load_channels(images, reading, taught_channels(chosen), job)
    return segment_and_track(movie, chosen, job)


def segment_movie(
    images: Any,
    *,
    settings: AnySettings = None,
    segmenter: AnyPath | None = None,
    axes: str | None = None,
    channel: int | None = None,
    series: int | None = None,
    pattern: str | None = None,
    pixel_size: float | Sequence[float] | None = None,
    workers: int | None = None,
) -> np.ndarray:
    """Outline the cells of a movie, without tracking them.

    Parameters
    ----------
    images, settings, segmenter, axes, channel, series, pattern, pixel_size, workers
        As for `track_movie`.

    Returns
    -------
    numpy.ndarray
        Labels with the axes t, (z,) y, x, counted from 1 in each frame.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, truth = vtl.simulate_movie("nuclei-2d")
    >>> labels = vtl.segment_movie(images[:3], settings={"segment.cell_diameter": 16})
    >>> labels.shape == images[:3].shape
    True
    """
    from napari_vtl.segment.find_cells import find_cells

    chosen, job = _settings(settings, segmenter), _job(workers)
    movie = load_channels(
        images,
        Reading(axes, channel, pixel_size, series=series, pattern=pattern),
        taught_channels(chosen),
        job,
    )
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
    pattern: str | None = None,
    pixel_size: float | Sequence[float] | None = None,
    frame_interval: float | None = None,
    first_frame: int | None = None,
    position_unit: str | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    workers: int | None = None,
) -> Project:
    """Track cells that were found elsewhere.

    Parameters
    ----------
    labels : path or array
        Label images, or the path of a table of points or of ImageJ's ROIs.
    images : path or array, optional
        The movie in which they were found.
    settings, axes, channel, series, pattern, pixel_size, frame_interval, workers
        As for `track_movie`.
    first_frame : {0, 1}, optional
        The number that a table gives to the first frame.
    position_unit : {"px", "um"}, optional
        The unit of a table's positions.
    columns : dict or str, optional
        What a table's columns mean, by name or number from 1, such as {"frame": "Picture", "x": 2, "y": 3}.

    Returns
    -------
    Project
        The cells and their tracks.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_vtl as vtl
    >>> labels = np.zeros((3, 40, 40), np.uint8)
    >>> labels[:, 5:13, 5:13], labels[:, 25:33, 25:33] = 1, 2
    >>> vtl.tracks_table(vtl.link_labels(labels))["track_id"].tolist()
    [1, 1, 1, 2, 2, 2]
    """
    chosen, job = _settings(settings), _job(workers)
    reading = Reading(
        axes, channel, pixel_size, frame_interval, series, first_frame, position_unit, columns, pattern
    )
    detections, movie = load_detections(labels, images, reading, job)
    return track_labels(detections, movie, chosen, job)


def open_project(
    path: AnyPath,
    *,
    images: Any = None,
    axes: str | None = None,
    channel: int | None = None,
    series: int | None = None,
    pattern: str | None = None,
    pixel_size: float | Sequence[float] | None = None,
    frame_interval: float | None = None,
    first_frame: int | None = None,
    position_unit: str | None = None,
    columns: str | Mapping[str, str | int] | None = None,
) -> Project:
    r"""Open a project, or tracks that another program made.

    Parameters
    ----------
    path : path
        A `.vtl` file, or tracks in any format that can be read.
    images : path or array, optional
        The movie that the tracks belong to.
    axes, channel, series, pattern, pixel_size, frame_interval, first_frame, position_unit, columns
        As for `link_labels`.

    Returns
    -------
    Project

    Examples
    --------
    >>> from pathlib import Path
    >>> import napari_vtl as vtl
    >>> _ = Path("tracks.csv").write_text("track_id,frame,y,x\n7,0,10,10\n7,1,12,11\n")
    >>> vtl.tracks_table(vtl.open_project("tracks.csv"))["t"].tolist()
    [0, 1]
    """
    reading = Reading(
        axes, channel, pixel_size, frame_interval, series, first_frame, position_unit, columns, pattern
    )
    return load_tracks(Path(path), images, reading, _job())


def save_project(project: Project, path: AnyPath, *, overwrite: bool = False) -> None:
    """Save a project as a `.vtl` file.

    Parameters
    ----------
    project : Project
    path : path
    overwrite : bool
        Whether to replace an earlier result.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, project = vtl.simulate_movie("nuclei-3d")
    >>> vtl.save_project(project, "cells.vtl")
    >>> vtl.tracks_table("cells.vtl").equals(vtl.tracks_table(project))
    True
    """
    project_file.save_project(project, Path(path), overwrite=overwrite)


def export_tracks(
    source: Project | AnyPath,
    path: AnyPath,
    *,
    format: str,
    all_outlines: bool = False,
    overwrite: bool = False,
    keep: str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    correct_bleaching: bool | None = None,
) -> None:
    """Write tracks for other programs.

    Parameters
    ----------
    source : Project or path
        A project, or anything that `open_project` opens.
    path : path
        The file or folder to write.
    format : str
        One of the formats of `vtl export`, such as "ctc", "geff" or "csv".
    all_outlines : bool
        With "ctc-gt": put every outline in SEG, marked as finished or not.
    overwrite : bool
        Whether to replace an earlier result.
    keep, time_unit, length_unit, correct_bleaching : optional
        As for `measure_tracks`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import napari_vtl as vtl
    >>> images, project = vtl.simulate_movie("nuclei-3d")
    >>> vtl.export_tracks(project, "01_RES", format="ctc")
    >>> Path("01_RES/res_track.txt").exists()
    True
    """
    asked = Analysis.asked(
        keep=keep, time_unit=time_unit, length_unit=length_unit, correct_bleaching=correct_bleaching
    )
    inputs = [] if isinstance(source, Project) else [Path(source)]
    formats.export_output(format, Path(path), overwrite=overwrite).check(inputs)
    export_chosen(
        _project(source), format, Path(path), _job(), asked, overwrite=overwrite, all_outlines=all_outlines
    )


def tracks_table(
    source: Project | AnyPath,
    *,
    keep: str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    correct_bleaching: bool | None = None,
) -> "pd.DataFrame":
    """The tracks as a table.

    Parameters
    ----------
    source : Project or path
        A project, or anything that `open_project` opens.
    keep, time_unit, length_unit, correct_bleaching : optional
        As for `measure_tracks`.

    Returns
    -------
    pandas.DataFrame
        A row for each cell in each frame, with the columns of the CSV export.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, project = vtl.simulate_movie("nuclei-3d")
    >>> table = vtl.tracks_table(project)
    >>> table["t"].nunique() == len(images)
    True
    """
    asked = Analysis.asked(
        keep=keep, time_unit=time_unit, length_unit=length_unit, correct_bleaching=correct_bleaching
    )
    project, job = with_analysis(_project(source), asked), _job()
    return project_table(project, job, hidden_tracks(project, job)[0])


def measure_tracks(
    *sources: Project | AnyPath,
    images: Sequence[Any] | None = None,
    keep: str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    correct_bleaching: bool | None = None,
    doubt: bool = False,
) -> "Measurements":
    """Measure cells, tracks, frames and movies.

    Parameters
    ----------
    *sources : Project or path
        Projects, and the folders of batches.
    images : sequence of arrays, optional
        An array t, (z,) y, x for each channel, for one project that names no image file.
    keep : str, optional
        A filter, such as "lifetime >= 6", in place of the one saved with a project or batch. "all" keeps all.
    time_unit : {"h", "min", "s", "frame"}, optional
        By default the saved one, or else one that suits the length of the movies.
    length_unit : {"um", "px"}, optional
        By default the saved one, or else µm if the pixel size is known.
    correct_bleaching : bool, optional
        Whether to undo each channel's fading. By default as saved, or else not.
    doubt : bool
        Whether to give the tracks the column `doubt`, which takes about as long as linking them.

    Returns
    -------
    Measurements
        The pandas tables `cells`, `tracks`, `frames`, `msd` and `movies`, and the sentence `left_out`.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, project = vtl.simulate_movie("nuclei-3d")
    >>> data = vtl.measure_tracks(project, images=[images], time_unit="h")
    >>> len(data.frames), data.label("speed")
    (12, 'Speed (µm/h)')
    """
    from napari_vtl.pipeline.report import find_sources, measure_sources

    asked = Analysis.asked(
        keep=keep, time_unit=time_unit, length_unit=length_unit, correct_bleaching=correct_bleaching
    )
    job = _job()
    found = find_sources(_sources(sources), job, asked)
    if images is not None:
        if len(found) > 1:
            raise VtlError(f"images can be given for one movie only, not for {len(found)}.")
        found[0].channels = [Movie.from_array(channel) for channel in images]
    return measure_sources(found, job, doubt=doubt or None)


def add_plot(title: str, draw: "Callable[[Axes, Measurements], pd.DataFrame | None]") -> None:
    """Add a plot to the Analyze tab and to reports, for as long as Python runs.

    Parameters
    ----------
    title : str
    draw : callable
        Gets Matplotlib axes and what `measure_tracks` returns, and returns the table that it has drawn.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> def speeds(axes, data):
    ...     axes.hist(data.tracks["speed"].dropna())
    ...     return data.tracks[["movie", "track_id", "speed"]]
    >>> vtl.add_plot("Speeds", speeds)
    """
    from napari_vtl.analyze import plots

    plots.add_plot(title, draw)


def write_report(
    *sources: Project | AnyPath,
    folder: AnyPath,
    overwrite: bool = False,
    keep: str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    correct_bleaching: bool | None = None,
) -> Path:
    """Write a page of plots with their tables, as `vtl report` does.

    Parameters
    ----------
    *sources : Project or path
        Projects, and the folders of batches.
    folder : path
        Where to write.
    overwrite : bool
        Whether to replace an earlier result.
    keep, time_unit, length_unit, correct_bleaching : optional
        As for `measure_tracks`.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, project = vtl.simulate_movie("nuclei-3d")
    >>> vtl.write_report(project, folder="report").suffix
    '.html'
    """
    from napari_vtl.pipeline import report

    asked = Analysis.asked(
        keep=keep, time_unit=time_unit, length_unit=length_unit, correct_bleaching=correct_bleaching
    )
    return report.write_report(_sources(sources), Path(folder), _job(), overwrite=overwrite, asked=asked)


def write_video(
    source: Project | AnyPath,
    path: AnyPath,
    *,
    images: Sequence[Any] | None = None,
    follow: int | None = None,
    colour_by: str | None = None,
    channels: Sequence[int] | None = None,
    frames: tuple[int, int] | None = None,
    outlines: bool = True,
    tails: int = 10,
    numbers: bool = True,
    time_stamp: bool = True,
    scale_bar: bool = True,
    fps: float = 10,
    size: int | None = None,
    stills: int = 6,
    overwrite: bool = False,
    keep: str | None = None,
    time_unit: str | None = None,
    length_unit: str | None = None,
    correct_bleaching: bool | None = None,
) -> None:
    """Draw the tracks on their movie, as `vtl video` does.

    Parameters
    ----------
    source : Project or path
        A project, or anything that `open_project` opens.
    path : path
        An .mp4 or .gif file, or a .png file for a strip of stills.
    images : sequence of arrays, optional
        An array t, (z,) y, x for each channel, for a project that names no image file.
    follow : int, optional
        The number of a track to follow, with its descendants. By default the whole field is shown.
    colour_by : str, optional
        "track", "tags", "fate" or a measurement. By default the tags, if there are any.
    channels : sequence of int, optional
        Which to show, counted from 0. By default all.
    frames : (int, int), optional
        The first and the last, counted from 0.
    outlines, numbers, time_stamp, scale_bar : bool
        Whether to draw them.
    tails : int
        Their length in frames.
    fps : float
        Frames per second.
    size : int, optional
        The picture's longer side, in pixels.
    stills : int
        How many a strip has.
    overwrite : bool
        Whether to replace an earlier result.
    keep, time_unit, length_unit, correct_bleaching : optional
        As for `measure_tracks`.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, project = vtl.simulate_movie("nuclei-3d")
    >>> vtl.write_video(project, "cell.mp4", images=[images], follow=3, size=256)
    """
    from napari_vtl.model.video_style import VideoStyle
    from napari_vtl.pipeline import video

    asked = Analysis.asked(
        keep=keep, time_unit=time_unit, length_unit=length_unit, correct_bleaching=correct_bleaching
    )
    style = VideoStyle(
        outlines=outlines,
        tails=tails,
        numbers=numbers,
        time_stamp=time_stamp,
        scale_bar=scale_bar,
        colour_by=colour_by,
        channels=channels,
        follow=follow,
        frames=frames,
        fps=fps,
        size=size,
        stills=stills,
    )
    given = None if images is None else [Movie.from_array(channel) for channel in images]
    project = with_analysis(_project(source), asked)
    video.write_video(project, Path(path), style, _job(), overwrite=overwrite, channels=given)


def tag_tracks(
    project: Project,
    name: str,
    tracks: Sequence[int],
    *,
    colour: str | None = None,
    inherited: bool | None = None,
) -> None:
    """Give tracks a tag, which is made if it is new.

    Parameters
    ----------
    project : Project
        It is changed in memory: `save_project` keeps the tag.
    name : str
    tracks : sequence of int
        Their numbers, as in the column `track_id`.
    colour : str, optional
        Such as "#e69f00".
    inherited : bool, optional
        Whether the tracks' descendants have it too. Those of a new tag do.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, project = vtl.simulate_movie("nuclei-3d")
    >>> vtl.tag_tracks(project, "treated", [1, 2], inherited=False)
    >>> vtl.measure_tracks(project, keep="tag == treated").tracks["track_id"].tolist()
    [1, 2]
    """
    from napari_vtl.correct import tagging

    changes = {
        key: value for key, value in (("colour", colour), ("inherited", inherited)) if value is not None
    }
    tagging.tag_in_memory(project, name, tracks, **changes)


def evaluate_tracks(source: Project | AnyPath, *, truth: Project | AnyPath) -> dict[str, float]:
    """Score tracks against a ground truth.

    Parameters
    ----------
    source : Project or path
        A project, or anything that `open_project` opens.
    truth : Project or path
        A project, or a Cell Tracking Challenge folder with TRA, SEG or both.

    Returns
    -------
    dict
        The measures by name, such as "TRA" and "AOGM".

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, project = vtl.simulate_movie("nuclei-3d")
    >>> print(vtl.evaluate_tracks(project, truth=project)["TRA"])
    1.0
    """
    from napari_vtl.pipeline.truth import score_against

    return score_against(_project(source), truth if isinstance(truth, Project) else Path(truth), _job())


def teach_segmenter(
    *images: Any,
    truth: Any,
    path: AnyPath,
    complete: bool = False,
    segmenter: AnyPath | None = None,
    seconds: float | None = None,
    settings: AnySettings = None,
    axes: str | None = None,
    channels: Sequence[int] = (),
    series: int | None = None,
    pattern: str | None = None,
    pixel_size: float | Sequence[float] | None = None,
    workers: int | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Teach the network your cells from a few outlines, as `vtl teach` does. It needs PyTorch.

    Parameters
    ----------
    *images : path or array
        The movies.
    truth : path, Project, array, or a list with one of those for each movie
        A folder with SEG, a project with corrections, or labels with the axes t, (z,) y, x.
        What is not outlined is unknown, and not background.
    path : path
        The .vtlseg file to write. To use it, give it as `segmenter` to `track_movie`.
    complete : bool
        Whether every cell is outlined in each frame that has outlines.
    segmenter : path, optional
        A taught segmenter to go on from.
    seconds : float, optional
        How long to learn at most; by default 150. KeyboardInterrupt saves the best so far.
    channels : sequence of int, optional
        Those to learn from, the main one first; by default all.
    settings, axes, series, pattern, pixel_size, workers
        As for `track_movie`. The settings give the segmenter that is to be beaten.
    overwrite : bool
        Whether to replace an earlier segmenter.

    Returns
    -------
    dict
        "before" and "after" each have "SEG" and the shares of cells "found" and of "false" objects.
        "kept_old" is whether teaching made things worse, and "summary" says it all in words.
        "places" lists where another example would help most, as (movie, frame, position).

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, truth = vtl.simulate_movie("nuclei-2d")
    >>> verdict = vtl.teach_segmenter(images, truth=truth, path="my.vtlseg", complete=True)  # doctest: +SKIP
    >>> project = vtl.track_movie(images, segmenter="my.vtlseg")  # doctest: +SKIP
    """
    from napari_vtl.pipeline.teach import teach_from_files

    lesson = teach_from_files(
        images,
        truth if isinstance(truth, list | tuple) else [truth],
        Path(path),
        _settings(settings, segmenter),
        _job(workers),
        reading=Reading(axes, None, pixel_size, series=series, pattern=pattern),
        channels=channels,
        complete=complete,
        seconds=seconds,
        overwrite=overwrite,
    )
    said = {"kept_old": lesson.verdict.is_worse, "summary": lesson.summary(), "places": lesson.places}
    return lesson.verdict.figures() | said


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
    """Teach the linker your cells from corrected tracks, as `vtl train` does.

    Parameters
    ----------
    *sources : Project or path
        The corrected tracks.
    path : path
        The model file to write. To use it, give its text as the setting "link.model".
    images, labels : sequence, optional
        A path or an array for each source: its movie, and the uncorrected segmentation of it.
    frames : (int, int), optional
        The first and the last frame to learn from.
    settings, workers
        As for `track_movie`.
    overwrite : bool
        Whether to replace an earlier model.

    Returns
    -------
    dict
        For each classifier, its numbers of cases and of cross-validated mistakes.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, truth = vtl.simulate_movie("nuclei-2d")
    >>> accuracy = vtl.train_model(truth, path="model.json", images=[images], frames=(0, 9))
    >>> sorted(accuracy["link"])
    ['built_in_mistakes', 'cases', 'trained_mistakes', 'yes']
    """
    from napari_vtl.link.learning.model_file import model_output, write_model
    from napari_vtl.pipeline.train import open_lessons, train

    chosen, job = None if settings is None else _settings(settings), _job(workers)
    model_output(Path(path), overwrite=overwrite).check()
    result = train(open_lessons(_sources(sources), images, labels, chosen, Reading(), job), frames, job)
    write_model(result.model, Path(path), overwrite=overwrite)
    return {question: accuracy._asdict() for question, accuracy in result.accuracy.items()}


def simulate_movie(scenario: str, *, seed: int = 0) -> tuple[np.ndarray, Project]:
    """Make a movie whose true tracks are known.

    Parameters
    ----------
    scenario : str
        One of those of `vtl simulate`, such as "nuclei-2d".
    seed : int
        The same seed gives the same movie.

    Returns
    -------
    images : numpy.ndarray
        With the axes t, (z,) y, x.
    truth : Project
        The true tracks and outlines, and the calibration.

    Examples
    --------
    >>> import napari_vtl as vtl
    >>> images, truth = vtl.simulate_movie("nuclei-3d", seed=1)
    >>> images.shape
    (12, 10, 128, 128)
    """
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


def _settings(settings: AnySettings, segmenter: AnyPath | None = None) -> Settings:
    if segmenter is not None:  # single settings go before it, as --set does
        taught = with_segmenter(_settings(settings), Path(segmenter))
        return change_settings(taught, settings) if isinstance(settings, Mapping) else taught
    if isinstance(settings, Settings):
        return settings
    if isinstance(settings, str) and not Path(settings).suffix and not Path(settings).is_file():
        from napari_vtl.io.projects.presets import load_preset

        return load_preset(settings)
    if isinstance(settings, str | PathLike):
        return read_settings(Path(settings))
    return change_settings(Settings(), settings or {})
