"""The batch of one viewer. It has a runner of its own, so finished movies can be corrected meanwhile."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import QObject, Signal

from napari_vtl.model.analysis import AS_SAVED, Analysis
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import WARNING, Job
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.shared.opening import Opener
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari.layers import Layer

    from napari_vtl.pipeline.batch_folder import Batch, BatchMovie


class BatchSession(QObject):
    changed = Signal()  # the folder, the movies, their conditions, or the filter and units
    state_changed = Signal(str)  # of the movie with this name
    _reported = Signal(str, str, str)  # from the job's thread

    def __init__(self, opened: Opened, setup: Setup, display: Display, opener: Opener) -> None:
        super().__init__()
        self._opened, self._setup, self._display, self._opener = opened, setup, display, opener
        self.runner = JobRunner()
        self.batch: Batch | None = None
        self.states: dict[str, tuple[str, str]] = {}  # by name: the state and its detail
        self._opened_layer: Layer | None = None
        self._closed: Path | None = None
        self._reported.connect(self._set_state)
        self.runner.busy_changed.connect(self._stop_running)
        opened.lineage_edited.connect(self._note_correction)

    @property
    def is_saved(self) -> bool:
        if self.batch is None:
            return False
        from napari_vtl.pipeline.batch_folder import is_batch

        return is_batch(self.batch.folder)

    @property
    def has_open_movie(self) -> bool:
        return self._movie_of(self._opened.project_path) is not None

    def analysis_of_open_movie(self) -> Analysis:
        """The choices that go before the open project's own."""
        return self.batch.analysis if self.batch and self.has_open_movie else AS_SAVED

    def choose(self, **choices: Any) -> None:
        """Fields of `Analysis` for all movies. None leaves one to each movie again."""
        if choices:
            batch = self.require_batch()
            batch.analysis = Analysis.asked(**batch.analysis.chosen() | choices)
            self.update()

    def state_of(self, name: str) -> tuple[str, str]:
        """What the table shows for a movie, and the detail."""
        state, detail = self.states.get(name, ("", ""))
        movie = (
            next((movie for movie in self.batch.movies if movie.name == name), None) if self.batch else None
        )
        if movie and movie.warning and state in ("done", "up to date"):
            return "⚠ probably wrong", f"{WARNING}{movie.warning} {detail}".strip()
        # The column has no room for a stage's count.
        return {"running": detail.partition(":")[0], "failed": "⚠ failed"}.get(state, state), detail

    def require_batch(self) -> Batch:
        if self.batch is None or not self.batch.movies:
            raise VtlError("There are no movies yet: press Add.")
        return self.batch

    def use_folder(self, folder: Path) -> None:
        """Open the batch in this folder, or else start one there with the listed movies."""
        from napari_vtl.pipeline.batch_folder import is_batch, open_batch

        batch = open_batch(folder)
        if self.batch and not (self.is_saved and is_batch(folder)):
            batch.enlist(self.batch.movies)
        if is_batch(folder):
            self._setup.set_settings(batch.settings)
        self.batch, self.states = batch, {}
        self.update(batch.movies)

    def add(self, movies: Sequence[BatchMovie]) -> None:
        from napari_vtl.pipeline.batch_folder import open_batch

        if not movies:
            return
        if self.batch is None:
            self.batch = open_batch(movies[0].images.parent / "tracks")
        self.batch.enlist(movies)
        self.update(self.batch.movies)

    def update(self, to_check: Sequence[BatchMovie] = ()) -> None:
        """After a change to the list: keep it, and find out how these movies stand."""
        from napari_vtl.pipeline.batch import State, check_movie
        from napari_vtl.pipeline.batch_folder import save_batch

        batch = self.batch
        assert batch is not None
        self.changed.emit()
        if self.is_saved:
            save_batch(batch)

        def check(movie: BatchMovie) -> None:
            state, detail, *_ = check_movie(batch, movie)
            failed_before = state == State.WAITING and movie.fault
            self._reported.emit(
                movie.name, *((State.FAILED, movie.fault) if failed_before else (state, detail))
            )

        if to_check:
            self.runner.start(
                "Checking", lambda job: list(job.map("Checking", check, to_check)), lambda _: None
            )

    def run(self, workers: int, scheduler: str | None) -> None:
        batch = self.require_batch()
        batch.settings = self._setup.settings
        self._close_if_outdated(batch)

        def work(job: Job) -> None:
            from napari_vtl.pipeline.batch import run_batch

            job.workers = workers
            run_batch(
                batch,
                batch.movies,
                job,
                lambda movie, state, detail: self._reported.emit(movie.name, state, detail),
                scheduler=scheduler,
            )

        def done(_: None) -> None:
            if failed := [movie.name for movie in batch.movies if movie.fault]:
                others = f" and {len(failed) - 1} more" if len(failed) > 1 else ""
                raise VtlError(f"{failed[0]}{others} failed. Select a row to see why.")
            self.runner.noted.emit("All movies are tracked. Compare them on the Analyze tab.")
            if doubtful := sum(bool(movie.warning) for movie in batch.movies):
                sentence = (
                    f"The tracks of {counted(doubtful, 'movie')} are probably wrong: select a row to see why."
                )
                self.runner.noted.emit(WARNING + sentence)

        self.runner.start("Starting", work, done)

    def open(self, path: Path, then: Callable[[], object] = lambda: None) -> None:
        """Show one of the batch's projects or movies, in place of the last one that was shown so."""
        settings, old = self._setup.settings, self._opened_layer

        def shown() -> None:
            self._setup.set_settings(settings)  # one movie's own settings must not become the whole batch's
            if old is not None and old is not self._opened.image:
                self._display.remove(old)
            self._opened_layer = self._opened.image
            then()

        self._opener.open(path, shown)

    def _movie_of(self, path: Path | None) -> BatchMovie | None:
        batch = self.batch
        if batch is None or path is None or not _is_same_folder(path.parent, batch.folder):
            return None
        return next((movie for movie in batch.movies if movie.name == path.stem), None)

    def _close_if_outdated(self, batch: Batch) -> None:
        """An open project cannot be replaced. The one on show comes back when it has been tracked again."""
        for editor in self._opened.editors:
            if (movie := self._movie_of(editor.path)) is None or editor.has_corrections:
                continue
            state = self.states.get(movie.name, ("", ""))[0]
            if state not in ("done", "up to date") or editor.project.settings != batch.settings_of(movie):
                self._closed = editor.path if editor is self._opened.editor else self._closed
                self._opened.close_project(editor)

    def _set_state(self, name: str, state: str, detail: str) -> None:
        self.states[name] = (state, detail)
        self.state_changed.emit(name)
        if state == "done" and self._closed and name == self._closed.stem:
            if self._opened.project is None and not self._opener.busy:
                self.open(self._closed)
            self._closed = None

    def _stop_running(self, busy: bool) -> None:
        for name, (state, _) in list(self.states.items()):
            if state == "running":
                self._set_state(name, "waiting", "")
        self.changed.emit()

    def _note_correction(self) -> None:
        movie, project = self._movie_of(self._opened.project_path), self._opened.project
        if movie and movie.name in self.states and project:
            self._set_state(movie.name, "corrected" if project.history.position else "up to date", "")


@lru_cache(maxsize=8)  # it is asked with every move of a filter, and the drive may be slow
def _is_same_folder(one: Path, other: Path) -> bool:
    return one.resolve() == other.resolve()
