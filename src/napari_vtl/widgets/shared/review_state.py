"""The open project's review, which the Correct and Review tabs share, and the jobs that it needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from napari.layers import Image, Layer
from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.widgets.controls.parts import counted
from napari_vtl.widgets.layers.layer_movies import layer_shape, movie_loader

if TYPE_CHECKING:
    from napari_vtl.correct.editor import Editor
    from napari_vtl.review.learning import Lesson
    from napari_vtl.review.queue import Assessment, Review
    from napari_vtl.widgets.app.workspace import Workspace

MOST_UNASKED = 100_000  # cell-frames; assessing more would keep the user from editing for too long


class ReviewState(QObject):
    changed = Signal()  # there is a new assessment or none, or the switch was moved

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.resolves = True  # the switch, which outlasts projects
        self.movie: Movie | None = None  # the images that the assessment looked at
        self._review: Review | None = None
        self._editor: Editor | None = None
        self._layer: Layer | None = None
        self._tried = False  # what was cancelled or has failed does not start again by itself
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._assess_unasked)
        workspace.project_changed.connect(self._on_project)
        workspace.lineage_edited.connect(self.assess_soon)
        workspace.runner.busy_changed.connect(self.assess_soon)

    @property
    def review(self) -> Review | None:
        """None until the tracks on show have been assessed."""
        review = self._review
        return review if review and review.editor is self._workspace.editor and not review.outdated else None

    def set_resolves(self, resolves: bool) -> None:
        self.resolves = resolves
        if self._review is not None:
            self._review.resolves = resolves
        self.changed.emit()

    def assess_soon(self) -> None:
        """If that is needed, and once nothing else runs."""
        self._timer.start(0)

    def assess(self, *, unasked: bool = False) -> None:
        editor, load_movie = self._workspace.require_editor(), self._movie_loader()

        def work(job: Job) -> tuple[Assessment, Movie | None]:
            from napari_vtl.pipeline.first_run import announcing_compilation
            from napari_vtl.review.queue import Assessment

            movie = load_movie(job)
            with announcing_compilation(job):
                return Assessment.of(editor.lineage, movie, editor.project.settings, job), movie

        self._start(work, unasked=unasked)

    def learn(self) -> None:
        editor, movie = self._workspace.require_editor(), self.movie
        if editor.read_only:
            raise VtlError(editor.read_only)

        def work(job: Job) -> Lesson:
            from napari_vtl.review.learning import learn_from_corrections

            return learn_from_corrections(editor.lineage, movie, editor.project.settings, job)

        self._workspace.runner.start("Learning", work, lambda lesson: self._apply(editor, lesson))

    def _apply(self, editor: Editor, lesson: Lesson) -> None:
        from napari_vtl.review.queue import Assessment

        workspace, movie = self._workspace, self.movie
        if editor is not workspace.editor or self._review is None:
            return
        self._review.outdated = True  # its scores are the old ones
        if (change := workspace.edit(lesson.apply)) is None:
            return
        workspace.change_setting("link.model", lesson.settings.link.model)
        workspace.highlight(change.decided)
        workspace.runner.noted.emit(
            f"Learnt, and changed the tracks at {counted(len(change.decided), 'ringed cell')}."
            if len(change.decided)
            else "Learnt. The tracks stay as they are."
        )
        self._start(lambda job: (Assessment.given(editor.lineage, lesson.evidence, job), movie), unasked=True)

    def _start(self, work: Callable[[Job], tuple[Assessment, Movie | None]], *, unasked: bool) -> None:
        editor = self._workspace.require_editor()

        def done(result: tuple[Assessment, Movie | None]) -> None:
            from napari_vtl.review.queue import Review

            if editor is not self._workspace.editor:
                return
            assessment, self.movie = result
            self._review = self._review or Review(editor, assessment)
            self._review.start_again(assessment)
            self._tried = False
            self.set_resolves(self.resolves)

        self._tried = True
        self._workspace.runner.start("Looking for errors", work, done, unasked=unasked)

    def _assess_unasked(self) -> None:
        workspace, editor = self._workspace, self._workspace.editor
        wanted = workspace.tools.active and self.review is None and not self._tried
        if (
            wanted
            and editor is not None
            and len(editor.lineage) <= MOST_UNASKED
            and not workspace.runner.busy
        ):
            workspace.runner.attempt(lambda: self.assess(unasked=True))

    def _on_project(self) -> None:
        editor, layer = self._workspace.editor, self._workspace.project_layer
        if editor is not self._editor:
            if self._review is not None:
                self._review.close()
            self._review, self.movie, self._tried = None, None, False
        elif layer is not self._layer and self._review is not None:  # its images have been found
            self._review.outdated = True
        self._editor, self._layer = editor, layer
        self.changed.emit()
        self.assess_soon()

    def _movie_loader(self) -> Callable[[Job], Movie | None]:
        """Tracks can be reviewed without their images, so one that does not fit them is no obstacle."""
        workspace, grid = self._workspace, self._workspace.require_editor().lineage.grid
        image = workspace.project_layer if isinstance(workspace.project_layer, Image) else workspace.image
        if image is None or layer_shape(image) != (grid.frame_count, *grid.shape):
            return lambda job: None
        try:
            load = movie_loader(image)
        except VtlError:
            return lambda job: None
        return lambda job: replace(load(job), grid=grid)
