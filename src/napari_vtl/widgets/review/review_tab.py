"""The queue of likely errors: one question at a time, and one key for each answer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QFrame, QGridLayout, QPushButton, QScrollArea, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.parts import row, shortcut, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.canvas_guard import find_canvas
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.review.board import Board
from napari_vtl.widgets.shared.editing_tab import EditingTab
from napari_vtl.widgets.shared.review_state import ReviewState
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.review.decisions import Doubt
    from napari_vtl.review.queue import Review
    from napari_vtl.widgets.review.review_item import Item

ANSWER_KEYS = "12345"  # as many as `review.queue.KEYS`, which is too slow to import at the start


class ReviewTab(EditingTab):
    title = "Review"

    def __init__(
        self, opened: Opened, runner: JobRunner, display: Display, tools: ToolState, reviewing: ReviewState
    ) -> None:
        super().__init__(opened, runner, display, tools, reviewing)
        self.item: Item | None = None
        self._state = reviewing
        self._chosen: list[int] = []  # a node of each lineage that the queue is narrowed to
        self._is_peeking = False  # the movie is on show until the next question
        self._skips: list[tuple[int, Any]] = []  # the history's position at each, and the skips before it
        self.left, self.question = text_label(), text_label()
        self.question.setStyleSheet("QLabel { font-weight: bold; }")
        self.question.setMinimumHeight(3 * self.question.fontMetrics().lineSpacing())
        self.board: Board | None = None  # once the tab is in a window with a canvas
        self.assess_button = self.main_button(
            "Look for errors", "Weigh every link and outline, and look for missed cells.", self._state.assess
        )
        self.body, self.answers = QWidget(), QWidget()
        self._add_answers()
        self._add_options()

        scroll = QScrollArea()
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        scroll.setWidget(self.body)
        for widget in (self.left, self.assess_button):
            self.column.addWidget(widget)
        self.column.addWidget(scroll, 1)

        # They stay on without an item: napari would take a stray 1, 2 or 3 for the eraser or a brush.
        self._enter = [shortcut(self, key, self.right_button.click) for key in ("Return", "Enter")]
        for key, button in enumerate([self.skip_button, *self.alternative_buttons, self.more_button]):
            shortcut(self, str(key), button.click)
        shortcut(self, "Space", self.play_box.click)
        shortcut(self, "W", self.movie_box.click)
        self._state.changed.connect(self._show_next)
        opened.lineage_edited.connect(self._show_next)
        display.view_moved.connect(self._peek)
        runner.busy_changed.connect(self._on_busy)
        opened.refusal_changed.connect(self._share_enter)

    def _small_button(self, title: str, help: str, action: Callable[[], object]) -> QPushButton:
        button = self.button(title, help, action)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # Space and the arrow keys stay with the movie
        return button

    def _small_box(self, title: str, help: str, action: Callable[[bool], object]) -> QCheckBox:
        box = QCheckBox(title)
        box.setToolTip(tooltip(help))
        box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        box.toggled.connect(action)
        return box

    def _add_answers(self) -> None:
        self.right_button = self._small_button(
            "Yes (Enter)", "It is right as it is, and will not be changed.", partial(self._answer, None)
        )
        self.skip_button = self._small_button("Skip (0)", "Leave it for later.", self._skip)
        by_hand = self.other_tab_button("By hand", "Correct", "Mend it with the tools of the Correct tab.")
        self.more_button = self._small_button("More answers (6)", "Show the next five.", self._turn_page)
        self.play_box = self._small_box(
            "Play", "Play the pictures' loop (Space), or step with , and .", self._play
        )
        self.play_box.setChecked(True)
        self.movie_box = self._small_box(
            "Whole movie", "Show the movie in place of the answers' pictures (W).", self._show_board
        )
        self.alternative_buttons, self.alternative_labels = [], []
        grid = QGridLayout(self.answers)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.setColumnStretch(1, 1)
        grid.addLayout(row(self.right_button, self.skip_button, by_hand), 0, 0, 1, 2)
        grid.addLayout(row(self.more_button, self.play_box, self.movie_box), 1, 0, 1, 2)
        for index, key in enumerate(ANSWER_KEYS):
            button = self._small_button(key, "No: this instead.", partial(self._answer, index))
            button.setFixedWidth(30)
            self.alternative_buttons.append(button)
            self.alternative_labels.append(text_label())
            grid.addWidget(button, 2 + index, 0)
            grid.addWidget(self.alternative_labels[-1], 2 + index, 1)

    def _add_options(self) -> None:
        self.divisions_box = self._small_box(
            "Divisions only", "Ask only about the divisions that are in the tracks.", self._show_next
        )
        self.lineage_button = self._small_button(
            "", "Narrow the queue to the selected cell's relatives. You can add more.", self._choose_lineage
        )
        self.all_button = self._small_button("All lineages", "Widen the queue again.", self._choose_all)
        self.skipped_button = self._small_button("", "Put what you skipped back in the queue.", self._unskip)
        self.undo_button = self._small_button("Undo", "Take the last answer back (Ctrl+Z).", self._undo)
        self.learn_button = self._small_button(
            "Learn from my corrections",
            "Fit the scores to what you have confirmed and mended, and solve the rest again.",
            self._state.learn,
        )
        self.again_button = self._small_button(
            "Look again",
            "Look for errors afresh, also among the cells that you have added.",
            self._state.assess,
        )
        self.mend_box = self.mend_switch()
        inside = QVBoxLayout(self.body)
        inside.setContentsMargins(0, 0, 0, 0)
        inside.setSpacing(4)
        inside.addWidget(self.question)
        inside.addWidget(self.answers)
        inside.addStretch()
        inside.addLayout(row(self.divisions_box, self.mend_box))
        inside.addLayout(row(self.lineage_button, self.all_button, self.skipped_button))
        inside.addLayout(row(self.undo_button, self.learn_button, self.again_button))

    def showEvent(self, event: Any) -> None:
        self._state.is_asking = True
        super().showEvent(event)
        if self.board is None and (canvas := find_canvas(self)) is not None:
            self.board = Board(canvas)
            self.board.chosen.connect(self._click_answer)
            self.destroyed.connect(self.board.deleteLater)
        if not event.spontaneous():
            self._tools.choose(self._tools.select)
            self._show_next()
        self._show_board()

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self._state.is_asking = False
        self._show_board()

    def _on_busy(self, busy: bool) -> None:
        """During a job our keys are off, and an early 1 or 2 has taken up napari's eraser or brush."""
        if self.isVisible() and not busy:
            self._tools.choose(self._tools.select)
        if self._state.review is None:
            self._show_next()

    # Showing

    def _show_next(self, *_: object) -> None:
        review, self.item = self._state.review, None
        if self._is_peeking:
            self._is_peeking = False
            self.movie_box.setChecked(False)
        if review is None:  # and so the nodes may come to mean other cells
            self._chosen, self._skips = [], []
        if not self.isVisible():  # edits on the Correct tab need not wait for the queue
            return
        has_tracks = self._opened.editor is not None
        self.body.setVisible(review is not None)
        self.assess_button.setVisible(has_tracks and review is None)
        if review is not None:
            self._runner.attempt(partial(self._ask, review))
        elif has_tracks and self._runner.busy:
            self.left.setText("One moment…")
        elif has_tracks:
            self.left.setText("These tracks have not been searched for errors yet.")
        else:
            self.left.setText(self._opened.why_no_tracks("press Track on the Track tab, or open some"))
        self._show_board()

    def _show_board(self, *_: object) -> None:
        if self.board is not None:
            self.board.setVisible(
                self._state.is_asking and self.item is not None and not self.movie_box.isChecked()
            )

    def _peek(self) -> None:
        """Whoever moves napari's slider, or clicks in the tree, wants to see the movie."""
        view, item, board = self._display.view, self.item, self.board
        if view and item and board and board.isVisible() and view.viewpoint.frame != item.doubt.frame:
            self.movie_box.setChecked(True)
            self._is_peeking = True

    def _ask(self, review: Review) -> None:
        from napari_vtl.widgets.review.wording import question_in_words

        find = review.editor.find
        families = {tuple(find.family(node)) for node in self._chosen if find.exists(node)}
        tracks = [track for family in families for track in family] if families else None
        doubt = review.next(divisions_only=self.divisions_box.isChecked(), tracks=tracks)
        self._show_options(review, len(families))
        self.answers.setVisible(doubt is not None)
        if doubt is None:
            narrowed = families or self.divisions_box.isChecked()
            self.question.setText(
                f"Nothing is left to ask{' in this part of the queue' if narrowed else ''}."
            )
            return
        question = question_in_words(review.editor.lineage, doubt)
        self.question.setText(f"{question}\nChance that the answer is no: {_percent(doubt.probability)}.")
        self._opened.select_node(doubt.node, bring_into_view=False)
        self._display.require_view().viewpoint.go_to(doubt.frame, np.array(doubt.position), centre=True)
        self._offer(review, doubt, 0)

    def _offer(self, review: Review, doubt: Doubt, page: int) -> None:
        from napari_vtl.widgets.review.review_item import Item

        item = self.item = Item(review.editor.project, doubt, review.alternatives(doubt), page)
        titles = [alternative.title for alternative in item.alternatives]
        for index, label in enumerate(self.alternative_labels):
            self.alternative_buttons[index].setVisible(index < len(titles))
            label.setVisible(index < len(titles))
            label.setText(titles[index] if index < len(titles) else "")
        self.answers.updateGeometry()  # the wrapped lines may need another height
        self.more_button.setEnabled(item.pages > 1)
        self.more_button.setText("First answers (6)" if 0 < page == item.pages - 1 else "More answers (6)")
        if self.board is not None:
            self.board.show_item(item, self._state.movie)

    def _turn_page(self) -> None:
        if (review := self._state.review) is not None and (item := self.item) is not None:
            self._offer(review, item.doubt, (item.page + 1) % item.pages)

    def _play(self, playing: bool) -> None:
        if self.board is not None:
            self.board.play(playing)

    def _step(self, frames: int) -> None:
        if self.board is not None and self.board.isVisible():
            self.play_box.setChecked(False)
            self.board.step(frames)
        else:
            super()._step(frames)

    def _show_options(self, review: Review, lineages: int) -> None:
        errors, skipped = round(review.assessment.errors_left()), review.skipped_count
        left = f"About {counted(errors, 'error')}" if errors else "Probably no errors"
        narrowed = f" Asking about {counted(lineages, 'lineage')}." if lineages else ""
        self.left.setText(f"{left} left in the movie.{narrowed}")
        self.lineage_button.setText("Add this lineage" if lineages else "Only this lineage")
        self.all_button.setEnabled(bool(lineages))
        self.skipped_button.setText(f"{skipped:,} skipped")
        self.skipped_button.setEnabled(bool(skipped))
        self.undo_button.setEnabled(bool(review.editor.undo_title or self._skips))

    def _share_enter(self) -> None:
        """A refusal that offers a repair has the key meanwhile."""
        for key in self._enter:
            key.setEnabled(not getattr(self._opened.refusal, "repairs", ()))

    # Answering

    def _click_answer(self, key: int) -> None:
        [self.right_button, *self.alternative_buttons][key].click()

    def _answer(self, index: int | None) -> None:
        """The index of an alternative, or None for right."""
        review, item = self._state.review, self.item
        if review is None or item is None or (index is not None and index >= len(item.alternatives)):
            return
        if index is None:
            self._opened.edit(lambda editor: review.accept(item.doubt))
        elif change := self._opened.edit(lambda editor: review.choose(item.doubt, item.alternatives[index])):
            more = f" That changed {counted(len(change.followed), 'ringed cell')} too."
            self._runner.noted.emit(f"{item.alternatives[index].title}.{more * bool(len(change.followed))}")

    def _skip(self) -> None:
        if (review := self._state.review) is not None and self.item is not None:
            self._skips.append((review.editor.project.history.position, review.skips))
            review.skip(self.item.doubt)
            self._opened.set_refusal(None)
            self._runner.cleared.emit()
            self._show_next()

    def _undo(self) -> None:
        """A skip is no step of the history, but Undo just after one must not take back the answer before."""
        review = self._state.review
        if (
            review is not None
            and self._skips
            and self._skips[-1][0] >= review.editor.project.history.position
        ):
            review.restore_skipped(self._skips.pop()[1])
            self._show_next()
        else:
            super()._undo()

    def _unskip(self) -> None:
        if (review := self._state.review) is not None:
            review.restore_skipped()
            self._skips = []
            self._show_next()

    def _choose_lineage(self) -> None:
        if self._opened.selected_node is None:
            raise VtlError("Click a cell first, in the lineage tree or in the whole movie.")
        self._chosen.append(self._opened.selected_node)
        self._show_next()

    def _choose_all(self) -> None:
        self._chosen = []
        self._show_next()


def _percent(probability: float) -> str:
    return "under 1 %" if probability < 0.01 else f"{min(probability, 0.99) * 100:.0f} %"
