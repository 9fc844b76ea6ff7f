"""The parts of a filter as the user sees them: a histogram to drag on, names to tick, or its words."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QLineEdit, QVBoxLayout, QWidget

from napari_vtl.analyze.filter_text import Comparison, Filter, Joined, Region, all_of
from napari_vtl.io.quantities import quantity, short_number
from napari_vtl.model.errors import VtlError
from napari_vtl.model.tags import NO_TAG
from napari_vtl.widgets.controls.parts import action_button, row, text_label, tooltip
from napari_vtl.widgets.controls.range_histogram import RangeHistogram
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.results.chosen import Chosen

NAMED = {"fate": "Fate", "tags": "Tag"}
DOUBT = "The probability that a track holds a mistake, or was born of one."


def subject_of(part: Filter) -> str | Filter:
    """What the card for a condition is about: a column, or else that condition alone."""
    if isinstance(part, Comparison):
        is_range = part.sign[0] in "<>" and not isinstance(part.values[0], str)
        if part.sign in ("==", "in") if part.column in NAMED else is_range:
            return part.column
    return part


def make_card(subject: str | Filter, chosen: Chosen, runner: JobRunner) -> Card:
    kind = Card if not isinstance(subject, str) else NamesCard if subject in NAMED else RangeCard
    return kind(subject, chosen, runner)


class Card(QWidget):
    def __init__(self, subject: str | Filter, chosen: Chosen, runner: JobRunner) -> None:
        super().__init__()
        self.subject, self._chosen, self._runner = subject, chosen, runner
        self.is_closed = False
        self.title = text_label(
            "Mostly inside the drawn region" if isinstance(subject, Region) else str(subject)
        )
        self.close_button = action_button(runner, "✕", "Take this filter away.", self._close)
        self.close_button.setFixedWidth(22)
        self._head, self._body = row(self.title, self.close_button), QVBoxLayout(self)
        self._head.setStretch(0, 1)
        self._body.setContentsMargins(0, 0, 0, 4)
        self._body.setSpacing(2)
        self._body.addLayout(self._head)

    def show_filter(self) -> None:
        """Words stay as they are."""

    def _own(self) -> list[Comparison]:
        parts = self._chosen.keep.parts
        return [part for part in parts if isinstance(part, Comparison) and subject_of(part) == self.subject]

    def _with(self, conditions: Sequence[Comparison]) -> Joined:
        """The whole filter, with these in the place of this card's."""
        return all_of(*(p for p in self._chosen.keep.parts if subject_of(p) != self.subject), *conditions)

    def _close(self) -> None:
        self.is_closed = True
        self._chosen.choose(keep=str(self._with([])))


class RangeCard(Card):
    subject: str

    def __init__(self, subject: str | Filter, chosen: Chosen, runner: JobRunner) -> None:
        super().__init__(subject, chosen, runner)
        self.histogram, self.boxes = RangeHistogram(), [QLineEdit(), QLineEdit()]
        help = "Drag from either side. Blue tracks pass all filters, and one without a value does not."
        self.histogram.setToolTip(tooltip(f"{DOUBT} {help}" if subject == "doubt" else help))
        for place, widget in enumerate((self.boxes[0], QLabel("to"), self.boxes[1]), 1):
            self._head.insertWidget(place, widget)
        for box in self.boxes:
            box.setFixedWidth(58)
            box.setAlignment(Qt.AlignmentFlag.AlignRight)
            box.editingFinished.connect(lambda: runner.attempt(self._take_typed))
        self._body.addWidget(self.histogram)
        self.histogram.dragged.connect(lambda: chosen.try_filter(self._between(self.histogram.limits)))
        self.histogram.released.connect(lambda: runner.attempt(lambda: chosen.choose(keep=str(chosen.keep))))

    def show_filter(self) -> None:
        chosen, tables, column = self._chosen, self._chosen.live.tables, self.subject
        self.title.setText(chosen.units.label(column))
        self.histogram.setEnabled(tables is not None and column in tables.tracks)
        if tables is None or column not in tables.tracks:
            return
        factor = chosen.units.factor(column, tables.grid)
        limits: list[float | None] = [None, None]
        for part in self._own():
            its_factor = (part.units or chosen.units).factor(column, tables.grid)
            limits[part.sign[0] == "<"] = float(part.values[0]) * factor / its_factor
        kept = np.ones(len(tables.tracks), bool) if chosen.kept is None else chosen.kept
        values = tables.tracks[column].to_numpy(float) * factor
        self.histogram.show_values(values, kept, limits)
        known = values[np.isfinite(values)]
        ends = (known.min(), known.max()) if len(known) else (0, 0)
        for box, limit, end in zip(self.boxes, limits, ends, strict=True):
            box.setPlaceholderText(short_number(end).replace(",", ""))
            if not box.isModified():  # or else the user is typing
                box.setText("" if limit is None else f"{limit:.6g}")

    def _between(self, limits: Sequence[float | None]) -> Joined:
        units = self._chosen.units if any(quantity(self.subject)[1:3]) else None
        sides = [(sign, at) for sign, at in zip((">=", "<="), limits, strict=True) if at is not None]
        return self._with([Comparison(self.subject, sign, (at,), units) for sign, at in sides])

    def _take_typed(self) -> None:
        if any(box.isModified() for box in self.boxes):
            for box in self.boxes:
                box.setModified(False)
            self._runner.withdraw_failure()
            try:
                self._chosen.set_filter(self._between([_number(box.text()) for box in self.boxes]))
            finally:
                self.show_filter()


def _number(text: str) -> float | None:
    if not text.strip():
        return None
    try:
        if math.isfinite(number := float(text.replace(",", ".").replace("−", "-"))):
            return number
    except ValueError:
        pass
    raise VtlError(f"A limit is a number, or empty for none, not “{text}”.")


class NamesCard(Card):
    subject: str

    def __init__(self, subject: str | Filter, chosen: Chosen, runner: JobRunner) -> None:
        super().__init__(subject, chosen, runner)
        self.title.setText(NAMED[self.subject])
        self.boxes: dict[str, QCheckBox] = {}
        self._grid = QGridLayout()
        self._body.addLayout(self._grid)

    def show_filter(self) -> None:
        if (tables := self._chosen.live.tables) is None:
            return
        if self.subject == "fate":
            counts = tables.tracks["fate"].value_counts(sort=False).to_dict()
        else:
            counts = {name: len(tracks) for name, tracks in tables.tagged.items()}
            counts[NO_TAG] = (tables.tracks["tags"] == NO_TAG).sum()
        if list(counts) != list(self.boxes):
            for box in self.boxes.values():
                box.deleteLater()
            self.boxes = {name: QCheckBox() for name in counts}
            for place, box in enumerate(self.boxes.values()):
                box.setMinimumWidth(1)
                box.clicked.connect(lambda: self._runner.attempt(self._take))
                self._grid.addWidget(box, *divmod(place, 2))
        for name, box in self.boxes.items():
            box.setText(f"{name.replace('&', '&&')} ({counts[name]:,})")
            box.setChecked(all(name in part.values for part in self._own()))

    def _take(self) -> None:
        names = tuple(name for name, box in self.boxes.items() if box.isChecked())
        if not names:
            self.show_filter()
            raise VtlError("One must stay ticked, or no track would be left.")
        self._runner.withdraw_failure()
        is_all = len(names) == len(self.boxes)
        self._chosen.set_filter(self._with([] if is_all else [Comparison(self.subject, "in", names)]))
