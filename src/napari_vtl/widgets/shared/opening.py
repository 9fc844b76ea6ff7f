"""Opening movies, projects and tracks as jobs."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels, Points

from napari_vtl.io.images.samples import is_sample
from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import NeedsOption, VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import WARNING, Job
from napari_vtl.model.movie import Movie
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.frame_array import MovieArray
from napari_vtl.widgets.layers.layer_movies import image_layer_data, is_calibrated, movie_loader
from napari_vtl.widgets.layers.placement import grid_placement, layer_placement
from napari_vtl.widgets.layers.result_layers import prepare_drawing
from napari_vtl.widgets.shared.movie_details import MovieDetails, UnclearFile
from napari_vtl.widgets.state.layer_facts import fits
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.model.project import Project

FILE_KINDS = (
    "Movies, projects and tracks "
    "(*.tif *.tiff *.btf *.lsm *.stk *.nd2 *.czi *.lif *.png *.jpg *.jpeg *.h5 *.hdf5 *.npy *.npz *.avi "
    "*.mp4 *.mov *.vtl *.xml *.csv *.tsv *.txt *.xls *.mdf *.zip *.roi)"
)
Show = Callable[[], object]


class Opener:
    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner, display: Display) -> None:
        self._opened, self._setup, self._runner, self._display = opened, setup, runner, display
        self.unclear_file: UnclearFile | None = None  # what the Details button is for, before the movie
        self.last_table: UnclearFile | None = None  # which the user may want read in another way
        self.table_details: dict[Path, MovieDetails] = {}
        self._waiting: deque[Show] = deque()
        self._is_opening = False
        opened.image_changed.connect(self._forget_unclear_file)
        runner.finished.connect(self._open_next)
        runner.failed.connect(self._keep_failure)

    @property
    def busy(self) -> bool:
        return self._runner.busy

    def _forget_unclear_file(self) -> None:
        self.unclear_file = self.last_table = None

    def open(
        self,
        path: Path,
        then: Show = lambda: None,
        *,
        details: MovieDetails | None = None,
        replacing: Image | None = None,
    ) -> None:
        """Open whatever lies at `path`, perhaps in the place of a layer. `then` runs once it is on show."""
        if (
            self._runner.busy and self._is_opening
        ):  # napari hands over the files of one drop in quick succession
            self._waiting.append(partial(self.open, path, then, details=details, replacing=replacing))
            return
        given = details or MovieDetails()
        reading, load_current = given.reading(), self.current_movie()
        file = UnclearFile(path, given, lambda new: self.open(path, then, details=new, replacing=replacing))

        def work(job: Job) -> Show:
            from napari_vtl.io.tracks.formats import can_open_tracks
            from napari_vtl.io.tracks.table_tracks import is_track_table
            from napari_vtl.pipeline.inputs import lists_cells

            try:
                has_tracks = is_track_table(path, reading) if reading.columns else can_open_tracks(path)
                if replacing is None and not given.labels and (has_tracks or path.suffix.lower() == ".xml"):
                    return self._load_tracks(path, reading, load_current, job)
                if lists_cells(path):
                    return self._load_cells(path, reading, load_current(job), job)
                return self._load_movie(path, reading, given.labels, replacing, job)
            except VtlError as error:
                if isinstance(error, NeedsOption):
                    self.unclear_file = replace(
                        file, series=error.choices if error.option == "series" else ()
                    )
                elif details:
                    self.unclear_file = file
                raise

        def done(show: Show) -> None:
            from napari_vtl.io.tables.table import is_table

            self.unclear_file = None
            show()
            if is_table(path):
                self.last_table = file
            if replacing is not None:
                self._display.remove(replacing)
            then()

        self._start(f"Opening {path.name}", work, done)

    def open_as_stack(self, paths: Sequence[Path]) -> None:
        """Files that are the frames of one movie, as napari's Open Files as Stack gives them."""

        def work(job: Job) -> tuple[MovieArray, dict[str, Any]]:
            from napari_vtl.io.frame_files import natural_order
            from napari_vtl.io.images.movies import describe_movie, open_frames

            movie = open_frames(sorted(paths, key=lambda path: natural_order(path.name)))
            job.note(describe_movie(movie))
            return image_layer_data(replace(movie, source=None), paths[0].stem)  # its folder may hold more

        self._start(f"Opening {len(paths)} files", work, lambda image: self._display.add_movie(*image))

    def _start(self, title: str, work: Callable[[Job], Any], done: Callable[[Any], Any]) -> None:
        was_idle = not self._runner.busy
        self._runner.start(title, work, done, unasked=self._is_opening)  # what the last file drew stays
        self._is_opening |= was_idle

    def _keep_failure(self, sentence: str) -> None:
        """The next file of the same drop would take the red banner away."""
        if self._waiting:
            self._runner.noted.emit(WARNING + sentence)

    def _open_next(self) -> None:
        if self._runner.busy:
            return
        if self._runner.was_cancelled:
            self._waiting.clear()
        if self._waiting:
            self._waiting.popleft()()
        else:
            self._is_opening = False

    def current_movie(self) -> Callable[[Job], Movie | None]:
        """The movie that tracks and points would lie on, if the current layer is one."""
        try:
            load = movie_loader(self._opened.require_image())
        except VtlError:
            return lambda job: None

        def attempt(job: Job) -> Movie | None:
            try:
                return load(job)
            except VtlError:
                return None

        return attempt

    # The loaders run on the job's thread, and return what is left for the main one.

    def _load_movie(
        self, path: Path, reading: Reading, labels: bool, replacing: Image | None, job: Job
    ) -> Show:
        from napari_vtl.io.images.movies import describe_movie, open_movie

        try:
            movie = open_movie(path, **reading.image_options(), labels=labels)
            job.note(describe_movie(movie))
        except NeedsOption as unclear:
            if unclear.option != "channel":
                raise
            # Here the user sees what was taken, and chooses more easily with a picture than without.
            movie = open_movie(path, **replace(reading, channel=0).image_options(), labels=labels)
            job.note(describe_movie(movie))
            job.note("This is the first of several channels: Details chooses another, and View shows all.")
        if labels:
            return self._as_labels(movie, path.stem)
        image, add_masks = image_layer_data(movie, _movie_name(path)), None
        if movie.source and movie.source.has_masks and replacing is None:
            try:
                masks = open_movie(path, series=reading.series, pattern=reading.pattern, labels=True)
                add_masks = self._as_labels(masks, f"{path.stem} masks")
            except VtlError as error:
                job.note(
                    f"The masks are not shown: {error.cause if isinstance(error, NeedsOption) else error}"
                )

        def show() -> None:
            self._display.add_movie(*image, replacing=replacing)
            if add_masks:
                add_masks()

        return show

    def _as_labels(self, movie: Movie, name: str) -> Show:
        from napari_vtl.io.images.labels import whole_numbers

        def read(frame: int) -> np.ndarray:  # in one type, whatever each frame's file has
            image = whole_numbers(movie.read(frame), f"Frame {frame}")
            return image.astype(np.uint64 if image.dtype.itemsize > 4 else np.uint32)

        data = MovieArray(replace(movie, read=read))
        return lambda: self._display.add(Labels(data, name=name, **self._placement(movie.grid)))

    def _placement(self, grid: Grid) -> dict[str, Any]:
        """Labels without a calibration lie on a movie of their size."""
        image = self._opened.image
        on_movie = image is not None and fits(image, grid) and not is_calibrated(grid)
        return layer_placement(image, grid.ndim + 1) if on_movie else grid_placement(grid)

    def _load_cells(self, path: Path, reading: Reading, movie: Movie | None, job: Job) -> Show:
        from napari_vtl.pipeline.inputs import read_cells

        points = read_cells(path, movie.grid if movie else None, reading, job)
        job.note("To track them, choose their layer on the Track tab.")
        if points.has_outlines:
            return self._as_labels(Movie(grid=points.grid, read=points.label_frame), path.stem)

        def show() -> None:
            grid, image = points.grid, self._opened.image
            placement = layer_placement(image, grid.ndim + 1) if movie and image else grid_placement(grid)
            data = np.column_stack([points.frame, points.position])
            self._display.add(Points(data, name=path.stem, size=max(3, max(grid.shape) / 100), **placement))

        return show

    def _load_tracks(
        self, path: Path, reading: Reading, load_current: Callable[[Job], Movie | None], job: Job
    ) -> Show:
        from napari_vtl.correct.editor import Editor
        from napari_vtl.pipeline.run import open_project_movie

        is_project = path.suffix.lower() == ".vtl"
        current = load_current(job)
        with ThreadPoolExecutor(
            1
        ) as beside:  # reading a large project leaves Python idle for a second or two
            prepared = beside.submit(prepare_drawing)
            editor = (
                Editor.open(path, job.note)
                if is_project
                else Editor(_import_tracks(path, reading, current, job))
            )
            prepared.result()
        project, grid, image = editor.project, editor.lineage.grid, None
        is_current = current is not None and project.images in (None, current.source)
        try:
            if project.images and not is_current:
                if (movie := open_project_movie(project)) is None:
                    raise VtlError(f"The images are no longer at {project.images.path}.")
                image = image_layer_data(movie, _movie_name(project.images.path))
                if project.images.checksum not in (None, movie.checksum()):
                    job.warn(f"{project.images.path.name} has changed since these tracks were made from it.")
        except VtlError as error:
            cause = f"{error.cause}." if isinstance(error, NeedsOption) else error
            job.note(f"{cause} The tracks are shown without the images.")

        def show() -> None:
            layer = self._opened.image if is_current and fits(self._opened.image, grid) else None
            if image:
                layer = self._display.add_movie(*image)
            if is_project:
                self._setup.set_settings(project.settings)
            self._opened.set_editor(editor, layer)
            self._opened.project_opened.emit()
            if project.warning and not editor.has_corrections:
                self._runner.noted.emit(WARNING + project.warning)
            if layer is None:
                self._display.viewer.reset_view()

        return show


def _movie_name(path: Path) -> str:
    return path.parent.name if is_sample(path) else path.stem  # every sample is an images.tif


def _import_tracks(path: Path, reading: Reading, movie: Movie | None, job: Job) -> "Project":
    """Onto the movie that is open, unless the tracks turn out to be another's."""
    from napari_vtl.io.tracks.formats import open_tracks
    from napari_vtl.pipeline.inputs import attach_movie

    if movie is None:
        return open_tracks(path, job, reading)
    try:
        project = open_tracks(path, job, reading, movie.grid)
    except VtlError as error:
        if isinstance(error, NeedsOption) and getattr(reading, error.option) is None:
            raise
        project = open_tracks(path, job, reading)
        job.note("The tracks do not fit the movie that is open, and are shown without it.")
    grid = project.lineage.grid
    if project.images is None and (grid.frame_count, grid.shape) == (len(movie), movie.grid.shape):
        attach_movie(project, movie)
    return project
