"""The open project's review, which the Correct and Review tabs share, and the jobs that it needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from napari.layers import Layer
from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.correct.editor import Editor
    from napari_vtl.review.assessment import Assessment
    from napari_vtl.review.learning import Lesson
    from napari_vtl.review.queue import Review

MOST_UNASKED = 100_000  # cell-frames; assessing more would keep the user from editing for too long


class ReviewState(QObject):
    changed = Signal()  # there is a new assessment or none, or the switch was moved

    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner, display: Display) -> None:
        super().__init__()
        self._opened, self._setup, self._runner, self._display = opened, setup, runner, display
        self.resolves = False  # the switch, which outlasts projects
        self.is_asking = False  # whether the Review tab is on show
        self.movie: Movie | None = None  # the images that the assessment looked at
        self._review: Review | None = None
        self._editor: Editor | None = None
        self._layer: Layer | None = None
        self._tried = False  # what was cancelled or has failed does not start again by itself
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._assess_unasked)
        opened.project_changed.connect(self._on_project)
        opened.lineage_edited.connect(self.assess_soon)
        runner.busy_changed.connect(self.assess_soon)

    @property
    def review(self) -> Review | None:
        """None until the tracks on show have been assessed."""
        review = self._review
        return review if review and review.editor is self._opened.editor and not review.outdated else None

    def set_resolves(self, resolves: bool) -> None:
        self.resolves = resolves
        if self._review is not None:
            self._review.resolves = resolves
        if resolves and self.review is None and not self._runner.busy:
            self._runner.attempt(self.assess)
        self.changed.emit()

    def assess_soon(self) -> None:
        """If that is needed, and once nothing else runs."""
        self._timer.start(0)

    def assess(self, *, unasked: bool = False) -> None:
        editor, load_movie = self._opened.require_editor(), self._movie_loader()

        def work(job: Job) -> tuple[Assessment, Movie | None]:
            from napari_vtl.pipeline.first_run import announcing_compilation
            from napari_vtl.review.assessment import Assessment

            movie = load_movie(job)
            with announcing_compilation(job):
                return Assessment.of(editor.lineage, movie, editor.project.settings, job), movie

        self._start(work, unasked=unasked)

    def learn(self) -> None:
        editor, movie = self._opened.require_editor(), self.movie
        if editor.read_only:
            raise VtlError(editor.read_only)

        def work(job: Job) -> Lesson:
            from napari_vtl.review.learning import learn_from_corrections

            return learn_from_corrections(editor.lineage, movie, editor.project.settings, job)

        self._runner.start("Learning", work, lambda lesson: self._apply(editor, lesson))

    def _apply(self, editor: Editor, lesson: Lesson) -> None:
        from napari_vtl.review.assessment import Assessment

        movie = self.movie
        if editor is not self._opened.editor or self._review is None:
            return
        self._review.outdated = True  # its scores are the old ones
        if (change := self._opened.edit(lesson.apply)) is None:
            return
        self._setup.change_setting("link.model", lesson.settings.link.model)
        self._display.highlight(change.decided)
        self._runner.noted.emit(
            f"Learnt, and changed the tracks at {counted(len(change.decided), 'ringed cell')}."
            if len(change.decided)
            else "Learnt. The tracks stay as they are."
        )
        self._start(lambda job: (Assessment(editor.lineage, lesson.evidence, job), movie), unasked=True)

    def _start(self, work: Callable[[Job], tuple[Assessment, Movie | None]], *, unasked: bool) -> None:
        editor = self._opened.require_editor()

        def done(result: tuple[Assessment, Movie | None]) -> None:
            from napari_vtl.review.queue import Review

            if editor is not self._opened.editor:
                return
            assessment, self.movie = result
            self._review = self._review or Review(editor, assessment)
            self._review.start_again(assessment)
            self._tried = False
            self.set_resolves(self.resolves)

        self._tried = True
        self._runner.start("Looking for errors", work, done, unasked=unasked)

    def _assess_unasked(self) -> None:
        editor = self._opened.editor
        needed = self.is_asking or (self.resolves and self._display.hand.active)
        wanted = needed and self.review is None and not self._tried
        if wanted and editor is not None and len(editor.lineage) <= MOST_UNASKED and not self._runner.busy:
            self._runner.attempt(lambda: self.assess(unasked=True))

    def _on_project(self) -> None:
        editor, layer = self._opened.editor, self._opened.project_image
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
        """Tracks can be reviewed without their images, so a layer that is no movie is no obstacle."""
        grid, image = self._opened.require_editor().lineage.grid, self._opened.project_image
        if image is None:
            return lambda job: None
        try:
            load = movie_loader(image)
        except VtlError:
            return lambda job: None
        return lambda job: replace(load(job), grid=grid)
