"""A row of the steps, and under it a row of the current step's tabs if it has several."""

from qtpy.QtCore import QSize, Qt, Signal
from qtpy.QtGui import QFontMetrics
from qtpy.QtWidgets import QHBoxLayout, QPushButton, QStackedWidget, QVBoxLayout, QWidget

from napari_vtl.widgets.shared.tab import Tab

_STYLE = """
QPushButton { border-radius: 0; padding: 5px 2px; }
QPushButton:checked { font-weight: bold; }
QPushButton#tab { background: transparent; padding: 2px; border-bottom: 2px solid transparent; }
QPushButton#tab:checked { border-bottom: 2px solid gray; }
"""


class _Button(QPushButton):
    def sizeHint(self) -> QSize:
        """With room for the title in bold, as it is once chosen."""
        font = self.font()
        font.setBold(True)
        return QSize(QFontMetrics(font).horizontalAdvance(self.text()) + 4, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


class TabBar(QWidget):
    leaving = Signal()  # the user has chosen a tab, which is not on show yet

    def __init__(self, pages: QStackedWidget, steps: dict[str, list[Tab]]) -> None:
        super().__init__()
        self._pages, self._steps = pages, steps
        self._last = {step: tabs[0] for step, tabs in steps.items()}  # a step opens where it was left
        self.step = next(iter(steps))
        self.step_buttons: dict[str, QPushButton] = {}
        self.tab_buttons: dict[Tab, QPushButton] = {}
        step_row, tab_row, layout = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for step, tabs in steps.items():
            self.step_buttons[step] = self._add(step_row, step)
            self.step_buttons[step].clicked.connect(lambda _, step=step: self.go_to(step))
            for tab in tabs if len(tabs) > 1 else []:
                self.tab_buttons[tab] = self._add(tab_row, tab.title)
                self.tab_buttons[tab].setObjectName("tab")
                self.tab_buttons[tab].clicked.connect(lambda _, tab=tab: self._choose(tab))
        for box in (step_row, tab_row, layout):
            box.setSpacing(2)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(step_row)
        layout.addLayout(tab_row)
        self.setStyleSheet(_STYLE)
        pages.currentChanged.connect(self._show_current)
        self._show_current()

    def go_to(self, step: str) -> None:
        self._choose(self._last[step])

    def _add(self, row: QHBoxLayout, title: str) -> QPushButton:
        button = _Button(title)
        button.setCheckable(True)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # the arrow keys stay with the movie
        row.addWidget(button)
        return button

    def _choose(self, tab: Tab) -> None:
        self.leaving.emit()
        self._pages.setCurrentWidget(tab)
        self._show_current()

    def _show_current(self) -> None:
        current = self._pages.currentWidget()
        for step, tabs in self._steps.items():
            self.step_buttons[step].setChecked(current in tabs)
            if isinstance(current, Tab) and current in tabs:
                self.step, self._last[step] = step, current
        for tab, button in self.tab_buttons.items():
            button.setChecked(tab is current)
            button.setVisible(tab in self._steps[self.step])
