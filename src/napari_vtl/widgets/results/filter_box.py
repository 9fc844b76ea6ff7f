"""The filter: a card for each of its parts, and its text."""

from __future__ import annotations

from typing import Any

import numpy as np
from qtpy.QtWidgets import QCheckBox, QFrame, QLineEdit, QScrollArea, QVBoxLayout, QWidget

from napari_vtl.analyze.filter_text import Comparison, Filter, Joined, Region, all_of, parse_filter
from napari_vtl.io.quantities import quantity
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.regions import RegionPen
from napari_vtl.widgets.results.batch_session import BatchSession
from napari_vtl.widgets.results.chosen import Chosen
from napari_vtl.widgets.results.filter_cards import Card, make_card, subject_of
from napari_vtl.widgets.results.shared_rows import measurement_choices

REGION = "region"
NO_FILTER = "All tracks are kept. A filter hides some from the image, plots and exports, and deletes none."
PROBABLY_RIGHT = Comparison("doubt", "<=", (0.5,))


def region_of(corners: np.ndarray) -> Region:
    """From rows of y and x."""
    return Region(tuple((x, y) for y, x in corners.round(1).tolist()))


class FilterBox(QWidget):
    def __init__(self, chosen: Chosen, runner: JobRunner, batch: BatchSession, pen: RegionPen) -> None:
        super().__init__()
        self._chosen, self._runner, self._batch, self._pen = chosen, runner, batch, pen
        self.cards: dict[str | Filter, Card] = {}  # also those in which no limit has been set yet
        self._tables: object = object()  # that the choices were listed for
        self.add_box, self.about, self.text = ChoiceBox(), text_label(), QLineEdit()
        self.add_box.setMaxVisibleItems(25)
        self.text.setPlaceholderText("or type one: lifetime >= 6 and fate == divides")
        self.text.setToolTip(tooltip("The whole filter, as --keep takes it. Press Enter to apply it."))
        self.batch_box = QCheckBox("For all movies of the batch")
        self._scroll = QScrollArea()
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setWidget(QWidget())
        self._stack, layout = QVBoxLayout(self._scroll.widget()), QVBoxLayout(self)
        self._stack.addStretch()
        for box in (self._stack, layout):
            box.setContentsMargins(0, 0, 0, 0)
        for widget in (self.add_box, self.about, self._scroll, self.text, self.batch_box):
            layout.addWidget(widget, widget is self._scroll)
        self.add_box.chosen.connect(lambda subject: runner.attempt(lambda: self._add(subject)))
        self.text.editingFinished.connect(lambda: runner.attempt(self._take_text))
        self.batch_box.clicked.connect(lambda on: runner.attempt(lambda: self._share(on)))
        chosen.changed.connect(self._show)
        chosen.live.runner.progressed.connect(self._show_progress)

    def showEvent(self, event: Any) -> None:
        self._chosen.watch(self)
        self._show()

    def hideEvent(self, event: Any) -> None:
        self._chosen.stop_watching(self)

    def forget_cards(self) -> None:
        """Another project has its own."""
        for card in self.cards.values():
            card.is_closed = True
        self._show()

    def _show(self) -> None:
        if not self.isVisible():
            return
        chosen = self._chosen
        self._show_cards()
        if chosen.live.tables is not self._tables:
            self._tables = chosen.live.tables
            self.add_box.set_choices([("Add a filter…", None), *self._choices()])
        self.add_box.setEnabled(chosen.live.tables is not None)
        is_waiting = chosen.kept is None and not chosen.live.is_current
        self.about.setText(chosen.fault or ("Measuring…" if is_waiting else chosen.count or NO_FILTER))
        if not self.text.isModified():  # or else the user is typing
            self.text.setText(str(chosen.keep) or chosen.analysis.keep * bool(chosen.fault))
            self.text.setCursorPosition(0)
        self.batch_box.setVisible(self._batch.has_open_movie)
        self.batch_box.setChecked(chosen.is_for_batch)
        regions = [part for part in chosen.keep.parts if isinstance(part, Region)]
        self._pen.show([np.array(region.corners)[:, ::-1] for region in regions])

    def _show_progress(self, stage: str, done: int, total: int) -> None:
        if total > 1:
            self.about.setText(f"{self._chosen.count} {stage}: {done} of {total}".strip())

    def _show_cards(self) -> None:
        subjects = [subject_of(part) for part in self._chosen.keep.parts]
        for subject, card in list(self.cards.items()):
            if card.is_closed or not (isinstance(subject, str) or subject in subjects):
                card.hide()
                self.cards.pop(subject).deleteLater()
        for subject in subjects:
            self._card(subject)
        for card in self.cards.values():
            card.show_filter()
        self._chosen.watch(self, ["doubt"] if "doubt" in self.cards else [])

    def _card(self, subject: str | Filter) -> Card:
        if subject not in self.cards:
            self.cards[subject] = make_card(subject, self._chosen, self._runner)
            self._stack.insertWidget(0, self.cards[subject])  # where it is in sight
            if bar := self._scroll.verticalScrollBar():
                bar.setValue(0)
        return self.cards[subject]

    def _choices(self) -> list[tuple[str, Any]]:
        """A column to open a card for, or a condition to add as it is."""
        tracks = () if self._chosen.live.tables is None else self._chosen.live.tables.tracks
        flags = {"cut_short": "Whole lives only"} | {
            name: f"Never saturated in channel {name.rpartition('_c')[2]}"
            for name in tracks
            if name.startswith("saturated")
        }
        return [
            (quantity("lifetime").title, "lifetime"),
            ("Fate", "fate"),
            ("Doubt: only the probably right", PROBABLY_RIGHT),
            ("A region that I draw", REGION),
            ("Tag", "tags"),
            *(
                choice
                for choice in measurement_choices(self._chosen)
                if choice[1] not in ("lifetime", "doubt")
            ),
            *((title, Joined("not", (Comparison(name, "==", ("true",)),))) for name, title in flags.items()),
        ]

    def _add(self, subject: str | Filter | None) -> None:
        self.add_box.setCurrentIndex(0)
        self._runner.withdraw_failure()
        if subject == REGION:
            self._pen.draw(lambda corners: self._add_condition(region_of(corners)))
        elif isinstance(subject, str):
            self._card(subject)
            self._show()
        elif subject is not None:
            self._add_condition(subject)

    def _add_condition(self, condition: Filter) -> None:
        if condition not in self._chosen.keep.parts:
            self._chosen.set_filter(all_of(self._chosen.keep, condition))

    def _take_text(self) -> None:
        if self.text.isModified():
            self._runner.withdraw_failure()
            self._chosen.set_filter(parse_filter(self.text.text()))  # one that is refused stays, to be mended
            self.text.setModified(False)
            self._show()

    def _share(self, with_batch: bool) -> None:
        text = str(self._chosen.keep)
        self._batch.choose(keep=text if with_batch else None)
        self._chosen.choose(keep=text)
