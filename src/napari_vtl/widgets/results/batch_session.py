"""The batch of one viewer. It has a runner of its own, so finished movies can be corrected meanwhile."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from qtpy.QtCore import QObject, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import WARNING, Job
from napari_vtl.widgets.app.workspace import Workspace
from napari_vtl.widgets.controls.parts import counted
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.shared.opening import open_path

if TYPE_CHECKING:
    from napari.layers import Layer

    from napari_vtl.pipeline.batch_folder import Batch, BatchMovie


class BatchSession(QObject):
    changed = Signal()  # the folder, the movies, or their conditions
    state_changed = Signal(str)  # of the movie with this name
    _reported = Signal(str, str, str)  # from the job's thread

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(cast(Any, workspace))  # so that it outlives the panel
        self.workspace = workspace
        self.runner = JobRunner()
        self.batch: Batch | None = None
        self.states: dict[str, tuple[str, str]] = {}  # by name: the state and its detail
        self._opened_layer: Layer | None = None
        self._closed: Path | None = None
        self._reported.connect(self._set_state)
        self.runner.busy_changed.connect(self._stop_running)
        workspace.lineage_edited.connect(self._note_correction)

    @property
    def is_saved(self) -> bool:
        if self.batch is None:
            return False
        from napari_vtl.pipeline.batch_folder import is_batch

        return is_batch(self.batch.folder)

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
            self.workspace.set_settings(batch.settings)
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
        batch.settings = self.workspace.settings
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
        workspace = self.workspace
        settings, old, before = workspace.settings, self._opened_layer, workspace.image

        def shown() -> None:
            workspace.set_settings(settings)  # one movie's own settings must not become the whole batch's
            if before is not None and before is not workspace.image:
                before.visible = False  # it may be the user's own, and would show around a smaller movie
            if old is not None and old is not workspace.image and old in workspace.viewer.layers:
                workspace.viewer.layers.remove(old)
            self._opened_layer = workspace.image
            then()

        open_path(workspace, path, shown)

    def _open_movie_name(self) -> str | None:
        batch, path = self.batch, self.workspace.project_path
        in_batch = batch is not None and path is not None and path.parent.resolve() == batch.folder.resolve()
        return path.stem if path and in_batch else None

    def _close_if_outdated(self, batch: Batch) -> None:
        """An open project cannot be replaced. It comes back when its movie has been tracked again."""
        workspace, name = self.workspace, self._open_movie_name()
        movie = next((movie for movie in batch.movies if movie.name == name), None)
        if movie is None or workspace.editor is None or workspace.editor.has_corrections:
            return
        state = self.states.get(movie.name, ("", ""))[0]
        if state not in ("done", "up to date") or workspace.editor.project.settings != batch.settings_of(
            movie
        ):
            self._closed = workspace.project_path
            workspace.close_project()
            workspace.project_changed.emit()
            workspace.selection_changed.emit()

    def _set_state(self, name: str, state: str, detail: str) -> None:
        self.states[name] = (state, detail)
        self.state_changed.emit(name)
        if state == "done" and self._closed and name == self._closed.stem:
            if self.workspace.project is None and not self.workspace.runner.busy:
                self.open(self._closed)
            self._closed = None

    def _stop_running(self, busy: bool) -> None:
        for name, (state, _) in list(self.states.items()):
            if state == "running":
                self._set_state(name, "waiting", "")
        self.changed.emit()

    def _note_correction(self) -> None:
        name, project = self._open_movie_name(), self.workspace.project
        if name in self.states and name and project:
            self._set_state(name, "corrected" if project.history.position else "up to date", "")


def batch_session(workspace: Workspace) -> BatchSession:
    return workspace.findChild(BatchSession) or BatchSession(workspace)
