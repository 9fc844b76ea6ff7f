"""What needs the user's answer, without a dialog in the way: each is a sentence and some buttons."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QFrame, QHBoxLayout, QMessageBox, QPushButton, QVBoxLayout, QWidget

from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.parts import action_button, ask_file, ask_folder, shortcut, text_label
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.layer_movies import image_layer_data
from napari_vtl.widgets.shared.opening import FILE_KINDS, Opener
from napari_vtl.widgets.shared.saving import save_as
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.correct.change import Repair
    from napari_vtl.io.projects.recovery import Recoverable


class Notice(QFrame):
    def __init__(self, runner: JobRunner) -> None:
        super().__init__()
        self._runner = runner
        self.text = text_label()
        self.buttons: dict[str, QPushButton] = {}
        # Its own colours, so that it reads in every theme.
        self.setStyleSheet(
            "QFrame { background: #ffe9a8; color: black; }"
            "QPushButton { background: #d9b64c; color: black; padding: 3px 6px; }"
        )
        self._row = QHBoxLayout()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 4)
        layout.setSpacing(2)
        layout.addWidget(self.text)
        layout.addLayout(self._row)
        runner.busy_changed.connect(self.setDisabled)
        self.hide()

    def say(self, sentence: str | None, actions: Mapping[str, Callable[[], object]] | None = None) -> None:
        """Hidden if there is no sentence."""
        for button in self.buttons.values():
            button.hide()
            button.deleteLater()
        self.buttons = {}
        for title, action in actions.items() if sentence and actions else []:
            button = self.buttons[title] = action_button(self._runner, title, title, action)
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.setMinimumWidth(1)
            self._row.addWidget(button)
        self.text.setText(sentence or "")
        self.setVisible(bool(sentence))


class RefusalNotice(Notice):
    """Why the last gesture changed nothing, and what can be done instead."""

    def __init__(self, opened: Opened, runner: JobRunner) -> None:
        super().__init__(runner)
        self._opened = opened
        self._row.setDirection(QHBoxLayout.Direction.TopToBottom)  # a repair's title may be long
        self._keys = [shortcut(self, key, self._take_first) for key in ("Return", "Enter")]
        opened.refusal_changed.connect(self._show)

    def _show(self) -> None:
        refusal = self._opened.refusal
        repairs = getattr(refusal, "repairs", ())
        actions = {
            repair.title + ("" if place else " (Enter)"): partial(self._repair, repair)
            for place, repair in enumerate(repairs)
        }
        for key in self._keys:
            key.setEnabled(bool(repairs))
        self.say(None if refusal is None else str(refusal), actions)

    def _take_first(self) -> None:
        next(iter(self.buttons.values())).click()

    def _repair(self, repair: Repair) -> None:
        self._opened.edit(lambda editor: editor.repair(repair))


class StorageNotice(Notice):
    """The project is read-only, or its last edits could not be written."""

    def __init__(self, opened: Opened, runner: JobRunner, opener: Opener) -> None:
        super().__init__(runner)
        self._opened, self._opener = opened, opener
        opened.project_changed.connect(self._show)
        opened.lineage_edited.connect(self._show)
        self._timer = QTimer(self)  # a drive that comes back gets the edits, also if no more are made
        self._timer.timeout.connect(self._save_again)
        self._timer.start(30_000)
        self._show()

    def _save_again(self) -> None:
        if (editor := self._opened.editor) and editor.unsaved and not self._runner.busy and not editor.save():
            self._opened.project_changed.emit()

    def _show(self) -> None:
        editor = self._opened.editor
        sentence = None if editor is None else editor.read_only or editor.unsaved
        self.say(
            sentence,
            {"Save as…": lambda: save_as(self, self._opened, self._runner), "Try again": self._try_again},
        )

    def _try_again(self) -> None:
        editor = self._opened.require_editor()
        if editor.read_only and editor.path is not None:
            self._opener.open(editor.path)
        else:
            self._save_again()


class LocateNotice(Notice):
    """The project's images have been moved."""

    def __init__(self, opened: Opened, runner: JobRunner, display: Display) -> None:
        super().__init__(runner)
        self._opened, self._display = opened, display
        opened.project_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        images = self._opened.project.images if self._opened.project else None
        if images is None or images.path.exists():
            self.say(None)
            return
        folder = self._opened.proposed_path().parent
        self.say(
            f"The images, {images.path.name}, are no longer where they were. Where are they now?",
            {
                "Locate file…": lambda: self._open(ask_file(self, "Locate the images", folder, FILE_KINDS)),
                "Locate folder…": lambda: self._open(ask_folder(self, "Locate the images", folder)),
                "Not now": self.hide,
            },
        )

    def _open(self, path: Path | None) -> None:
        editor = self._opened.require_editor()
        if path is None or editor.project.images is None:
            return
        images = replace(editor.project.images, path=path)

        def work(job: Job) -> tuple[Any, dict[str, Any], bool]:
            from napari_vtl.io.images.movies import open_source
            from napari_vtl.pipeline.run import check_same_size

            movie = open_source(images)
            check_same_size(editor.lineage.grid, movie.grid)
            data, options = image_layer_data(replace(movie, grid=editor.lineage.grid), path.stem)
            return data, options, images.checksum in (None, movie.checksum())

        def done(image: tuple[Any, dict[str, Any], bool]) -> None:
            data, options, is_the_same = image
            question = f"{path.name} is not the movie that these tracks were made from. Use it all the same?"
            if (
                is_the_same
                or QMessageBox.question(self, "Locate", question) == QMessageBox.StandardButton.Yes
            ):
                editor.relocate_images(images)
                self._opened.set_editor(editor, self._display.add_movie(data, options))

        self._runner.start(f"Opening {path.name}", work, done)


class AsideNotice(Notice):
    """Tracks whose layers or whose movie the user has deleted."""

    def __init__(self, opened: Opened, runner: JobRunner) -> None:
        super().__init__(runner)
        self._opened = opened
        opened.project_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        waiting, opened = self._opened.waiting, self._opened
        if waiting is None or (opened.editor is not None and not waiting.editor.in_memory_only):
            self.say(None)
            return
        self.say(
            "The tracks have been put aside, and cannot be edited until they are on show again.",
            {
                "Show the tracks": opened.bring_back,
                "Close them": partial(opened.close_project, waiting.editor),
            },
        )


class RecoveryNotice(Notice):
    """Corrections that were never given a name or could not be written, one project at a time."""

    def __init__(self, opened: Opened, runner: JobRunner, opener: Opener) -> None:
        super().__init__(runner)
        self._opened, self._opener = opened, opener
        self._put_off: set[Path] = set()
        self._timer = QTimer(self)  # looking imports much, so the panel is shown first
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._look)
        self._timer.start(0)
        opened.project_changed.connect(self._look_soon)

    def _look_soon(self) -> None:
        self._timer.start(0)

    def _look(self) -> None:
        if self._runner.busy:
            self._timer.start(200)
        else:
            self._runner.attempt(self._show)

    def _show(self) -> None:
        from napari_vtl.io.projects.recovery import recoverable

        waiting = [project for project in recoverable() if project.path not in self._put_off]
        if not waiting:
            self.say(None)
            return
        path = self._opened.project_path
        waiting.sort(key=lambda project: path is None or project.original != path.resolve())
        project, more = waiting[0], f" (and {len(waiting) - 1} more)" if len(waiting) > 1 else ""
        lost = f"could not be written to {project.original.name}, and " if project.original else ""
        when = f"{project.edited:%d %b %H:%M}"
        self.say(
            f"Your corrections of “{project.name}”, from {when}, {lost}were kept{more}.",
            {
                "Put them back" if project.original else "Open": lambda: self._open(project),
                "Delete…": lambda: self._delete(project),
                "Not now": lambda: self._skip(project),
            },
        )

    def _open(self, project: Recoverable) -> None:
        for editor in self._opened.editors:  # an open file cannot be replaced
            if editor.path is not None and editor.path.resolve() == project.original:
                self._opened.close_project(editor)
        self._opener.open(project.path)

    def _delete(self, project: Recoverable) -> None:
        from napari_vtl.io.projects.recovery import discard

        answer = QMessageBox.question(self, "Delete", "Delete these corrections for good?")
        if answer == QMessageBox.StandardButton.Yes:
            discard(project)
            self._show()

    def _skip(self, project: Recoverable) -> None:
        self._put_off.add(project.path)
        self._show()


class Notices(QWidget):
    def __init__(self, opened: Opened, runner: JobRunner, display: Display, opener: Opener) -> None:
        super().__init__()
        self.refusal, self.storage = RefusalNotice(opened, runner), StorageNotice(opened, runner, opener)
        self.locate, self.aside = LocateNotice(opened, runner, display), AsideNotice(opened, runner)
        self.recovery = RecoveryNotice(opened, runner, opener)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for notice in (self.refusal, self.storage, self.locate, self.aside, self.recovery):
            layout.addWidget(notice)
