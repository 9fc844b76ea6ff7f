"""The queue of likely errors: one question at a time, and one key for each answer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QFrame, QGridLayout, QPushButton, QScrollArea, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.parts import row, shortcut, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.review.review_picture import ALTERNATIVE_COLOURS, ReviewPicture
from napari_vtl.widgets.shared.editing_tab import EditingTab
from napari_vtl.widgets.shared.review_state import ReviewState
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.review.queue import Review
    from napari_vtl.widgets.review.review_item import Item


class ReviewTab(EditingTab):
    title = "Review"

    def __init__(
        self, opened: Opened, runner: JobRunner, display: Display, tools: ToolState, reviewing: ReviewState
    ) -> None:
        super().__init__(opened, runner, display, tools, reviewing)
        self.item: Item | None = None
        self._state = reviewing
        self._chosen: list[int] = []  # a node of each lineage that the queue is narrowed to
        self._skips: list[tuple[int, Any]] = []  # the history's position at each, and the skips before it
        self.left, self.question = text_label(), text_label()
        self.question.setStyleSheet("QLabel { font-weight: bold; }")
        self.question.setMinimumHeight(3 * self.question.fontMetrics().lineSpacing())
        self.picture = ReviewPicture()
        self.assess_button = self.main_button(
            "Look for errors", "Weigh every link against its alternatives.", self._state.assess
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
        for key, button in enumerate([self.skip_button, *self.alternative_buttons]):
            shortcut(self, str(key), button.click)
        self._state.changed.connect(self._show_next)
        opened.lineage_edited.connect(self._show_next)
        opened.refusal_changed.connect(self._share_enter)

    def _small_button(self, title: str, help: str, action: Callable[[], object]) -> QPushButton:
        button = self.button(title, help, action)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # Space and the arrow keys stay with the movie
        return button

    def _add_answers(self) -> None:
        self.right_button = self._small_button(
            "Right (Enter)", "It is right as it is, and will not be changed.", partial(self._answer, None)
        )
        self.skip_button = self._small_button("Skip (0)", "Leave it for later.", self._skip)
        self.alternative_buttons, self.alternative_labels = [], []
        grid = QGridLayout(self.answers)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.setColumnStretch(1, 1)
        grid.addWidget(self.picture, 0, 0, 1, 2)
        by_hand = self.other_tab_button("By hand", "Correct", "Mend it with the tools of the Correct tab.")
        grid.addLayout(row(self.right_button, self.skip_button, by_hand), 1, 0, 1, 2)
        for index, colour in enumerate(ALTERNATIVE_COLOURS):
            button = self._small_button(str(index + 1), "This instead.", partial(self._answer, index))
            button.setStyleSheet(f"QPushButton {{ background: {colour}; color: black; font-weight: bold; }}")
            button.setFixedWidth(30)
            self.alternative_buttons.append(button)
            self.alternative_labels.append(text_label())
            grid.addWidget(button, 2 + index, 0)
            grid.addWidget(self.alternative_labels[-1], 2 + index, 1)

    def _add_options(self) -> None:
        self.divisions_box = QCheckBox("Divisions only")
        self.divisions_box.setToolTip(tooltip("Ask only about the divisions that are in the tracks."))
        self.divisions_box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.divisions_box.toggled.connect(self._show_next)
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
        super().showEvent(event)
        if not event.spontaneous():
            self._tools.choose(self._tools.select)
            self._show_next()

    # Showing

    def _show_next(self) -> None:
        review, self.item = self._state.review, None
        if review is None:  # and so the nodes may come to mean other cells
            self._chosen, self._skips = [], []
        if not self.isVisible():  # edits on the Correct tab need not wait for the queue
            return
        has_tracks = self._opened.editor is not None
        self.body.setVisible(review is not None)
        self.assess_button.setVisible(has_tracks and review is None)
        if review is not None:
            self._runner.attempt(partial(self._ask, review))
        elif has_tracks:
            self.left.setText("These tracks have not been searched for errors yet.")
        else:
            self.left.setText("There are no tracks yet: press Track on the Track tab, or open some.")

    def _ask(self, review: Review) -> None:
        from napari_vtl.widgets.review.review_item import Item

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
        item = self.item = Item(review.editor.lineage, doubt, review.alternatives(doubt))
        self.question.setText(f"{item.question}\nChance that this is wrong: {_percent(doubt.probability)}.")
        titles = [alternative.title for alternative in item.alternatives]
        for index, label in enumerate(self.alternative_labels):
            self.alternative_buttons[index].setVisible(index < len(titles))
            label.setVisible(index < len(titles))
            label.setText(titles[index] if index < len(titles) else "")
        self._opened.select_node(doubt.node, bring_into_view=False)
        self._display.require_view().go_to(doubt.node, centre=True)
        self.picture.show_item(item, self._state.movie)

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
        from napari_vtl.review.queue import SKIPPED

        if (review := self._state.review) is not None and self.item is not None:
            project = review.editor.project
            self._skips.append((project.history.position, project.state.get(SKIPPED)))
            review.skip(self.item.doubt)
            self._opened.set_refusal(None)
            self._runner.cleared.emit()
            self._show_next()

    def _undo(self) -> None:
        """A skip is no step of the history, but Undo just after one must not take back the answer before."""
        from napari_vtl.review.queue import SKIPPED

        editor = self._opened.editor
        if editor is not None and self._skips and self._skips[-1][0] >= editor.project.history.position:
            editor.set_state(SKIPPED, self._skips.pop()[1])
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
            raise VtlError("Click a cell first, in the image or in the lineage tree.")
        self._chosen.append(self._opened.selected_node)
        self._show_next()

    def _choose_all(self) -> None:
        self._chosen = []
        self._show_next()


def _percent(probability: float) -> str:
    return "under 1 %" if probability < 0.01 else f"{min(probability, 0.99) * 100:.0f} %"
