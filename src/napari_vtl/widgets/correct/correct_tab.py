"""Correcting tracks and outlines by hand, and making ground truth of them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QApplication, QFrame, QScrollArea, QVBoxLayout, QWidget

from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.fold import Fold
from napari_vtl.widgets.controls.parts import row, shortcut, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.correct.tool_box import ToolBox
from napari_vtl.widgets.correct.truth_box import TruthBox
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.layers.result_layers import prepare_drawing
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.shared.editing_tab import EditingTab
from napari_vtl.widgets.shared.outlining import Outlining
from napari_vtl.widgets.shared.review_state import ReviewState
from napari_vtl.widgets.shared.saving import save_as
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.correct.editor import Editor


class CorrectTab(EditingTab):
    title = "Correct"

    def __init__(
        self,
        opened: Opened,
        runner: JobRunner,
        display: Display,
        tools: ToolState,
        reviewing: ReviewState,
        outlining: Outlining,
    ) -> None:
        super().__init__(opened, runner, display, tools, reviewing)
        self.undo_button = self.button("Undo", "", opened.undo)
        self.redo_button = self.button("Redo", "", opened.redo)
        self.save_button = self.button(
            "Save as…", "Name the project. From then on every edit is saved there.", self._save_as
        )
        self.empty_button = self.button(
            "Start empty", "Track and outline the movie by hand, from nothing.", self._start_empty
        )
        for button in (self.undo_button, self.redo_button):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.about, self.hint, self.selected = text_label(), text_label(), text_label()
        self.hint.setStyleSheet("QLabel { font-weight: bold; }")
        for label, lines in ((self.hint, 3), (self.selected, 2)):  # so that the buttons stay where they are
            label.setMinimumHeight(lines * label.fontMetrics().lineSpacing())
            label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.tool_box = ToolBox(opened, runner, display, tools, outlining)
        self.truth = TruthBox(opened, runner, display)
        self.truth_fold = Fold("Ground truth", self.truth)
        shortcut(self, "Shift+I", self.truth.frame_box.click)
        self.mend_box = self.mend_switch()
        self.review_button = self.other_tab_button("Review", "Review", "Go to the likeliest error.")

        self.body = QScrollArea()
        self.body.setWidgetResizable(True)
        self.body.setFrameShape(QFrame.Shape.NoFrame)
        self.body.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.body.setWidget(QWidget())
        inside = QVBoxLayout(self.body.widget())
        inside.setContentsMargins(0, 0, 0, 0)
        inside.addWidget(self.selected)
        inside.addWidget(self.tool_box)
        inside.addWidget(self.truth_fold)
        inside.addStretch()
        inside.addLayout(row(self.mend_box, self.review_button))
        self.column.addLayout(row(self.undo_button, self.redo_button, self.save_button, self.empty_button))
        self.column.addWidget(self.about)
        self.column.addWidget(self.hint)
        self.column.addWidget(self.body, 1)

        self.truth.checked.connect(self._scroll_to_problems, Qt.ConnectionType.QueuedConnection)
        opened.project_changed.connect(self._show_project)
        opened.lineage_edited.connect(self._show_project)
        opened.selection_changed.connect(self._show_selected)
        display.view_moved.connect(self._show_selected)
        tools.changed.connect(self._show_hint)
        self._show_project()

    def _show_project(self) -> None:
        editor = self._opened.editor
        for widget in (self.save_button, self.body):
            widget.setEnabled(editor is not None)
        self.empty_button.setVisible(editor is None or not editor.has_corrections)
        for button, title, key in (
            (self.undo_button, editor and editor.undo_title, "Ctrl+Z"),
            (self.redo_button, editor and editor.redo_title, "Ctrl+Shift+Z"),
        ):
            button.setEnabled(bool(title))
            button.setToolTip(tooltip(f"{button.text()}: {title} ({key})") if title else "")
        self.about.setText(_whereabouts(self._opened))
        self._show_hint()
        self._show_selected()

    def _scroll_to_problems(self) -> None:
        """On a small screen they are below the edge of the panel."""
        for _ in range(3):  # the list's height reaches the scroll area one layout at a time
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        self.body.ensureWidgetVisible(self.truth, 0, 0)

    def _show_hint(self) -> None:
        self.hint.setText(self._tools.hint)

    def _show_selected(self) -> None:
        view, node = self._display.view, self._opened.selected_node
        if view is None or node is None:
            self.selected.setText("No cell is selected.")
        else:
            self.selected.setText(
                describe_cell(view.editor, node if view.current_node is None else view.current_node)
            )

    def _save_as(self) -> None:
        save_as(self, self._opened, self._runner)

    def _start_empty(self) -> None:
        image = self._opened.require_image()
        load = movie_loader(image)

        def work(job: Job) -> Editor:
            from napari_vtl.correct.editor import Editor

            movie = load(job)
            editor = Editor.empty(movie.grid, movie.source)
            prepare_drawing()
            return editor

        self._runner.start("Starting", work, lambda editor: self._opened.set_editor(editor, image))


def _whereabouts(opened: Opened) -> str:
    if (editor := opened.editor) is None:
        return opened.why_no_tracks("press Track on the Track tab, open a project, or start empty")
    if editor.read_only or editor.unsaved:
        return "Read-only." if editor.read_only else "The last edits are not saved."
    if editor.path is None:
        return "No name yet. Edits are kept in the recovery folder."
    return f"Every edit is saved in {editor.path.name}."


def describe_cell(editor: Editor, node: int) -> str:
    from napari_vtl.model.lineage import Fate

    lineage, find, grid = editor.lineage, editor.find, editor.lineage.grid
    first, last = find.track_nodes(lineage.track[node])[[0, -1]]
    start, end = lineage.frame[first], lineage.frame[last]
    facts = [f"frame {start} only" if start == end else f"frames {start}–{end}"]
    if (mother := find.predecessor(first)) is not None:
        facts.append(f"daughter of {lineage.track[mother]}")
    daughters = " and ".join(map(str, lineage.track[find.successors(last)]))
    fates = {
        Fate.DIVIDES: f"divides into {daughters}",
        Fate.DIES: "dies",
        Fate.LEAVES: "leaves",
        Fate.LOST: "is lost",
    }
    if (fate := find.fate(last)) in fates:
        facts.append(fates[fate])
    size = float(lineage.sizes(node) * np.prod(grid.spacing))
    quantity, power = ("Area", "²") if grid.ndim == 2 else ("Volume", "³")
    measure = f"{quantity} {size:,.{0 if size >= 100 else 1}f} {grid.unit}{power}"
    name = f"Track {lineage.track[node]}{'' if find.is_cell(node) else ' (not a cell)'}"
    return f"{name}: {', '.join(facts)}. {measure if size else 'No outline'} in frame {lineage.frame[node]}."
