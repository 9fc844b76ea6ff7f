"""Small pieces that the tabs share."""

import html
from collections.abc import Callable, Mapping
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMenu,
    QMessageBox,
    QPushButton,
    QShortcut,
    QWidget,
)

from napari_vtl.widgets.controls.runner import JobRunner


def text_label(text: str = "") -> QLabel:
    """Wrapped text that is never taken for HTML, and never widens the panel with a long path."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMinimumWidth(1)
    return label


def tooltip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>"  # Qt wraps only rich text


def action_button(runner: JobRunner, title: str, help: str, action: Callable[[], object]) -> QPushButton:
    """A button whose errors show in the panel."""
    button = QPushButton(title)
    button.setToolTip(tooltip(help))
    # Taking the focus, also on macOS, makes a number that was just typed count.
    button.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
    button.clicked.connect(runner.withdraw_failure)
    button.clicked.connect(lambda: runner.attempt(action))
    return button


def main_button(runner: JobRunner, title: str, help: str, action: Callable[[], object]) -> QPushButton:
    """The button that does a tab's step."""
    button = action_button(runner, title, help, action)
    button.setStyleSheet("QPushButton { font-weight: bold; padding: 8px; }")
    return button


def menu_button(
    runner: JobRunner, title: str, help: str, actions: Mapping[str, Callable[[], object]]
) -> QPushButton:
    """A button that drops down a menu of actions, whose errors show in the panel."""
    button = QPushButton(f"{title} ▾")
    button.setToolTip(tooltip(help))
    button.setStyleSheet("QPushButton::menu-indicator { width: 0; }")  # which dark themes hide
    menu = QMenu(button)
    menu.aboutToShow.connect(runner.withdraw_failure)
    for text, action in actions.items():
        menu.addAction(text, lambda action=action: runner.attempt(action))
    button.setMenu(menu)
    return button


def shortcut(parent: QWidget, key: str, action: Callable[[], object], *, repeats: bool = False) -> QShortcut:
    """A key that works in the whole window, ahead of napari's, while `parent` is on show and enabled."""
    binding = QShortcut(QKeySequence(key), parent)
    binding.setAutoRepeat(repeats)
    binding.activated.connect(action)
    return binding


def row(*widgets: QWidget) -> QHBoxLayout:
    layout = QHBoxLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def ask_file(parent: QWidget, title: str, folder: Path, kinds: str) -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, str(folder), f"{kinds};;All files (*)")
    return Path(name) if name else None


def ask_folder(parent: QWidget, title: str, folder: Path) -> Path | None:
    name = QFileDialog.getExistingDirectory(parent, title, str(folder))
    return Path(name) if name else None


def ask_new_file(parent: QWidget, title: str, proposal: Path) -> Path | None:
    """A name with the proposal's suffix. If the file exists, the user has agreed to replace it."""
    dialog = QFileDialog(parent, title, str(proposal), f"*{proposal.suffix}")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(proposal.suffix[1:])
    return _answer(dialog)


def ask_new_folder(parent: QWidget, title: str, proposal: Path) -> Path | None:
    """A folder's name, which need not exist. Nothing has been asked about replacing it."""
    dialog = QFileDialog(parent, title, str(proposal))
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
    dialog.setLabelText(QFileDialog.DialogLabel.FileName, "New folder:")
    return _answer(dialog)


def may_replace(parent: QWidget, path: Path) -> bool:
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return True
    answer = QMessageBox.question(parent, "Export", "That name is taken. Replace what is there?")
    return answer == QMessageBox.StandardButton.Yes


def _answer(dialog: QFileDialog) -> Path | None:
    path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
    dialog.deleteLater()
    return path
