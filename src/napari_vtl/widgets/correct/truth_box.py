"""Ground truth: which outlines are finished, what looks wrong, and the export."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QListWidget, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.parts import (
    action_button,
    ask_new_folder,
    may_replace,
    row,
    text_label,
    tooltip,
)
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.correct.problems import Problem

MOST_LISTED = 500


class TruthBox(QWidget):
    checked = Signal()

    def __init__(self, opened: Opened, runner: JobRunner, display: Display) -> None:
        super().__init__()
        self._opened, self._runner, self._display = opened, runner, display
        self._problems: list[Problem] | None = None
        self._is_checked = False  # since the last edit
        self.frame_box = self._box(
            "This frame", "All outlines of this frame are fit for SEG (Shift+I).", self._finish
        )
        self.slice_box = self._box(
            "This slice",
            "All outlines of this z-slice are fit for SEG.",
            partial(self._finish, one_slice=True),
        )
        self.movie_box = self._box(
            "All frames", "Every outline of the movie is fit for SEG.", self._finish_all
        )
        self.check_button = action_button(runner, "Check", "List what looks wrong.", self._check)
        self.right_button = action_button(
            runner, "It is right", "Confirm the start, end or gap that is chosen in the list.", self._confirm
        )
        self.export_button = action_button(
            runner,
            "Export truth…",
            "Write TRA and SEG in the Cell Tracking Challenge's format.",
            self._export,
        )
        self.summary = text_label()
        self.problem_list = QListWidget()
        self.problem_list.setWordWrap(True)
        self.problem_list.setSpacing(2)
        self.problem_list.setFixedHeight(110)
        self.problem_list.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.problem_list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.problem_list.itemClicked.connect(self._go)
        self.problem_list.itemActivated.connect(self._go)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(text_label("The outlines are finished in:"))
        layout.addLayout(row(self.slice_box, self.frame_box, self.movie_box))
        layout.addLayout(row(self.check_button, self.right_button, self.export_button))
        layout.addWidget(self.summary)
        layout.addWidget(self.problem_list)
        opened.project_changed.connect(self._forget)
        opened.lineage_edited.connect(self._on_edit)
        display.view_moved.connect(self._show_finished)
        self._forget()

    def _box(self, title: str, help: str, mark: Callable[[bool], None]) -> QCheckBox:
        box = QCheckBox(title)
        box.setToolTip(tooltip(help))
        box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        box.clicked.connect(lambda finished: mark(finished))
        return box

    def _finish(self, finished: bool, one_slice: bool = False) -> None:
        frame, plane = self._display.require_view().viewpoint.point[:2].tolist()
        self._opened.edit(
            lambda editor: editor.finish_frame(frame, plane if one_slice else None, finished=finished)
        )
        self._show_finished()

    def _finish_all(self, finished: bool) -> None:
        self._opened.edit(lambda editor: editor.finish_every_frame(finished=finished))
        self._show_finished()

    def _show_finished(self) -> None:
        view = self._display.view
        self.slice_box.setVisible(view is not None and view.lineage.grid.ndim == 3)
        if view is not None:
            frame, plane = view.viewpoint.point[:2].tolist()
            self.frame_box.setChecked((frame, None) in view.lineage.finished)
            self.slice_box.setChecked((frame, plane) in view.lineage.finished)
            frames = range(view.lineage.grid.frame_count)
            self.movie_box.setChecked(all((other, None) in view.lineage.finished for other in frames))
            self.slice_box.setEnabled(view.viewpoint.sliced_axis == 0)

    def _forget(self) -> None:
        self._list(None)
        self._show_finished()

    def _on_edit(self) -> None:
        self._is_checked = False
        self._show_finished()
        if self._problems is not None:
            self.summary.setText("There have been edits since this check.")
            self.export_button.setText("Export truth…")  # which checks again first

    def _list(self, problems: list[Problem] | None) -> None:
        self._problems, self._is_checked = problems, problems is not None
        self.problem_list.clear()
        self.problem_list.addItems(
            problem.message if problem.frame is None else f"Frame {problem.frame}: {problem.message}"
            for problem in (problems or [])[:MOST_LISTED]
        )
        self.problem_list.setVisible(bool(problems))
        self.right_button.setEnabled(False)
        if problems:
            listed = f", of which {MOST_LISTED} are listed" if len(problems) > MOST_LISTED else ""
            which = "one" if len(problems) > 1 else "it"
            self.summary.setText(f"{counted(len(problems), 'problem')}{listed}. Click {which} to go there.")
        else:
            self.summary.setText("" if problems is None else "The check found no problems.")
        self.export_button.setText("Export anyway…" if problems else "Export truth…")

    def _check(self, *, then_export: bool = False) -> None:
        lineage = self._opened.require_editor().lineage

        def work(job: Job) -> list[Problem]:
            from napari_vtl.correct.problems import find_problems

            return find_problems(lineage, job)

        def done(problems: list[Problem]) -> None:
            self._list(problems)
            self.checked.emit()
            if then_export and not problems:
                self._export()

        self._runner.start("Checking", work, done)

    def _chosen(self) -> tuple[Problem, int | None]:
        """With its node, unless edits have taken that away."""
        problem, editor = (
            (self._problems or [])[self.problem_list.currentRow()],
            self._opened.require_editor(),
        )
        node = problem.node
        is_there = (
            node is not None and editor.find.is_cell(node) and editor.lineage.frame[node] == problem.frame
        )
        return problem, node if is_there else None

    def _go(self) -> None:
        problem, node = self._chosen()
        self.right_button.setEnabled(node is not None)
        self._opened.select_node(node, bring_into_view=False)
        if problem.frame is not None:
            position = None if problem.position is None else np.array(problem.position)
            self._display.require_view().viewpoint.go_to(problem.frame, position, centre=True)

    def _confirm(self) -> None:
        from napari_vtl.model.lineage import Pin

        _, node = self._chosen()
        if node is not None and self._opened.edit(
            lambda editor: editor.confirm(node, Pin.BEFORE | Pin.AFTER)
        ):
            self._check()

    def _export(self) -> None:
        from napari_vtl.io.tracks.formats import export

        if not self._is_checked:
            self._check(then_export=True)
            return
        if obstacles := [problem for problem in self._problems or [] if problem.blocks_export]:
            raise VtlError(obstacles[0].message)
        project, runner = self._opened.require_editor().project, self._runner
        path = ask_new_folder(self, "Export ground truth to a new folder", self._opened.proposed_path("_GT"))
        if path is not None and may_replace(self, path):
            runner.start(
                "Exporting",
                lambda job: export(project, "ctc-gt", path, job, overwrite=True),
                lambda _: runner.noted.emit(f"Exported to {path}."),
            )
