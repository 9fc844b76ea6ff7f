"""Tabs in rows, since eight in one row are wider than the panel."""

from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QButtonGroup, QGridLayout, QPushButton, QStackedWidget, QWidget

TABS_PER_ROW = 4


class TabBar(QWidget):
    """A button for each page of `pages`."""

    leaving = Signal()  # the user has clicked a tab, which is not on show yet

    def __init__(self, pages: QStackedWidget, titles: list[str]) -> None:
        super().__init__()
        self.buttons = [QPushButton(title) for title in titles]
        group, layout = QButtonGroup(self), QGridLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        for index, button in enumerate(self.buttons):
            button.setCheckable(True)
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # the arrow keys stay with the movie
            group.addButton(button, index)
            layout.addWidget(button, *divmod(index, TABS_PER_ROW))
        self.setStyleSheet("QPushButton { border-radius: 0; } QPushButton:checked { font-weight: bold; }")
        group.idClicked.connect(self.leaving)
        group.idClicked.connect(pages.setCurrentIndex)
        pages.currentChanged.connect(self._show_current)
        self._show_current(pages.currentIndex())

    def _show_current(self, index: int) -> None:
        if index >= 0:
            self.buttons[index].setChecked(True)
