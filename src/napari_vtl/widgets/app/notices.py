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
from napari_vtl.widgets.app.workspace import Workspace
from napari_vtl.widgets.controls.parts import action_button, ask_file, ask_folder, shortcut, text_label
from napari_vtl.widgets.layers.layer_movies import image_layer_data
from napari_vtl.widgets.shared.opening import open_path
from napari_vtl.widgets.shared.saving import save_as

if TYPE_CHECKING:
    from napari_vtl.correct.change import Repair
    from napari_vtl.io.projects.recovery import Recoverable


class Notice(QFrame):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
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
        workspace.runner.busy_changed.connect(self.setDisabled)
        self.hide()

    def say(self, sentence: str | None, actions: Mapping[str, Callable[[], object]] | None = None) -> None:
        """Hidden if there is no sentence."""
        for button in self.buttons.values():
            button.hide()
            button.deleteLater()
        self.buttons = {}
        for title, action in actions.items() if sentence and actions else []:
            button = self.buttons[title] = action_button(self.workspace.runner, title, title, action)
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.setMinimumWidth(1)
            self._row.addWidget(button)
        self.text.setText(sentence or "")
        self.setVisible(bool(sentence))


class RefusalNotice(Notice):
    """Why the last gesture changed nothing, and what can be done instead."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._row.setDirection(QHBoxLayout.Direction.TopToBottom)  # a repair's title may be long
        self._keys = [shortcut(self, key, self._take_first) for key in ("Return", "Enter")]
        workspace.refusal_changed.connect(self._show)

    def _show(self) -> None:
        refusal = self.workspace.refusal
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
        self.workspace.edit(lambda editor: editor.repair(repair))


class StorageNotice(Notice):
    """The project is read-only, or its last edits could not be written."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        workspace.project_changed.connect(self._show)
        workspace.lineage_edited.connect(self._show)
        self._show()

    def _show(self) -> None:
        editor = self.workspace.editor
        sentence = None if editor is None else editor.read_only or editor.unsaved
        self.say(sentence, {"Save as…": lambda: save_as(self, self.workspace), "Try again": self._try_again})

    def _try_again(self) -> None:
        editor = self.workspace.require_editor()
        if editor.read_only and editor.path is not None:
            open_path(self.workspace, editor.path)
        else:
            editor.save()
            self._show()


class LocateNotice(Notice):
    """The project's images have been moved."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        workspace.project_changed.connect(self._show)
        self._show()

    def _show(self) -> None:
        images = self.workspace.project.images if self.workspace.project else None
        if images is None or images.path.exists():
            self.say(None)
            return
        folder = self.workspace.proposed_path().parent
        self.say(
            f"The images, {images.path.name}, are no longer where they were. Where are they now?",
            {
                "Locate file…": lambda: self._open(
                    ask_file(self, "Locate the images", folder, "TIFF (*.tif *.tiff)")
                ),
                "Locate folder…": lambda: self._open(ask_folder(self, "Locate the images", folder)),
                "Not now": self.hide,
            },
        )

    def _open(self, path: Path | None) -> None:
        workspace, editor = self.workspace, self.workspace.require_editor()
        if path is None or editor.project.images is None:
            return
        images = replace(editor.project.images, path=path)

        def work(job: Job) -> tuple[Any, dict[str, Any]]:
            from napari_vtl.io.images.movies import open_source
            from napari_vtl.pipeline.run import check_same_size

            movie = open_source(images)
            check_same_size(editor.lineage.grid, movie.grid)
            return image_layer_data(replace(movie, grid=editor.lineage.grid), path.stem)

        def done(image: tuple[Any, dict[str, Any]]) -> None:
            editor.relocate_images(images)
            workspace.set_image(workspace.viewer.add_image(image[0], **image[1]))
            workspace.set_editor(editor, workspace.image)

        workspace.runner.start(f"Opening {path.name}", work, done)


class RecoveryNotice(Notice):
    """Corrections that were never given a name, one project at a time."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._put_off: set[Path] = set()
        self._timer = QTimer(self)  # looking imports much, so the panel is shown first
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._look)
        self._timer.start(0)
        workspace.project_changed.connect(self._timer.start)

    def _look(self) -> None:
        if self.workspace.runner.busy:
            self._timer.start(200)
        else:
            self.workspace.runner.attempt(self._show)

    def _show(self) -> None:
        from napari_vtl.io.projects.recovery import recoverable

        waiting = [project for project in recoverable() if project.path not in self._put_off]
        if not waiting:
            self.say(None)
            return
        project, more = waiting[0], f" (and {len(waiting) - 1} more)" if len(waiting) > 1 else ""
        self.say(
            f"Your corrections of “{project.name}”, from {project.edited:%d %b %H:%M}, were kept{more}.",
            {
                "Open": lambda: open_path(self.workspace, project.path),
                "Delete…": lambda: self._delete(project),
                "Not now": lambda: self._skip(project),
            },
        )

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
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.refusal, self.storage = RefusalNotice(workspace), StorageNotice(workspace)
        self.locate, self.recovery = LocateNotice(workspace), RecoveryNotice(workspace)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for notice in (self.refusal, self.storage, self.locate, self.recovery):
            layout.addWidget(notice)
