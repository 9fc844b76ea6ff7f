"""Driving the panel in a real window, as a user does. Tests get a `Gui` from the `gui` fixture."""

import numpy as np
from qtpy.QtCore import QMetaObject, QPoint, Qt, QTimer
from qtpy.QtGui import QKeySequence
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication, QCheckBox, QLabel, QLineEdit, QOpenGLWidget

from napari_vtl.widgets.app.panel import show_panel
from napari_vtl.widgets.app.workspace import forget_workspace

JOB_TIMEOUT_MS = 600_000  # the first job compiles the kernels, perhaps on a busy machine


class Gui:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.panel = show_panel(viewer)
        self.workspace = parts = self.panel.workspace
        self.opened, self.setup, self.display, self.runner = (
            parts.opened,
            parts.setup,
            parts.display,
            parts.runner,
        )
        self._answers, self._answering, self._looks_at_dialog = [], None, 0
        self._dialog_timer = QTimer(interval=20, timeout=self._look_for_dialog)
        self._dialog_timer.start()

    def reset(self):
        self._dialog_timer.stop()
        self.canvas.setUpdatesEnabled(True)
        self.runner.cancel()
        self.wait()
        self.viewer.window.remove_dock_widget(self.panel)
        if (tree := self.tree) is not None:
            self.viewer.window.remove_dock_widget(tree)
        forget_workspace(self.viewer)
        if self.workspace.quit_guard is not None:
            self.workspace.quit_guard.deleteLater()
        self.viewer.layers.clear()
        self.viewer.dims.ndisplay = 2

    @property
    def error(self):
        return self.panel.status.error.text()

    @property
    def notes(self):
        return self.panel.status.notes.text()

    @property
    def tree(self):
        return self.viewer.window.dock_widgets.get("Lineage tree")

    @property
    def canvas(self):
        return self.panel.window().findChild(QOpenGLWidget)

    def settle(self):
        """Let timers fire and layouts take effect, and wait for a job that has started by itself."""
        for _ in range(3):
            QApplication.processEvents()
            if self.runner.busy and self.runner.unasked:
                self.wait()

    def press(self, *keys):
        """Keys as Qt writes them, such as "Ctrl+Z"."""
        window = self.panel.window()
        if not window.isActiveWindow():  # no window manager does it for us
            window.activateWindow()
            self.qtbot.waitUntil(window.isActiveWindow)
        for key in keys:
            QTest.keySequence(self.canvas, QKeySequence(key))
            self.settle()

    def on_canvas(self, y, x):
        """Where a pixel of the project's slice on show is, or else of the movie's, in the 2D view."""
        view, camera = self.display.view, self.viewer.scene.camera
        layer = self.opened.image if view is None else view.base
        world = layer.data_to_world([*layer.world_to_data(self.viewer.dims.point)[:-2], y, x])[-2:]
        down, right = np.subtract(world, camera.center[-2:]) * camera.zoom
        place = QPoint(round(self.canvas.width() / 2 + right), round(self.canvas.height() / 2 + down))
        assert self.canvas.rect().contains(place)
        return place

    def click_at(self, *pixels):
        for pixel in pixels:
            self.drag(pixel)

    def click_holding(self, key, pixel):
        """With "Shift" or "Control" down."""
        held = Qt.KeyboardModifier[f"{key}Modifier"]
        QTest.mouseClick(self.canvas, Qt.MouseButton.LeftButton, held, self.on_canvas(*pixel))
        self.settle()

    def click_on(self, place):
        """A point of the canvas, whatever is there."""
        QTest.mouseClick(self.canvas, Qt.MouseButton.LeftButton, pos=place)
        self.settle()

    def drag(self, *pixels):
        first, *rest = places = [self.on_canvas(*pixel) for pixel in pixels]
        QTest.mousePress(self.canvas, Qt.MouseButton.LeftButton, pos=first)
        for place in rest:
            QTest.qWait(20)  # napari drops moves that come sooner
            QTest.mouseMove(self.canvas, place)
        QTest.qWait(20 if rest else 0)
        QTest.mouseRelease(self.canvas, Qt.MouseButton.LeftButton, pos=places[-1])
        self.settle()

    def go_to_frame(self, frame):
        steps = frame - self.display.view.viewpoint.frame
        self.press(*["." if steps > 0 else ","] * abs(steps))
        assert self.display.view.viewpoint.frame == frame

    def tab(self, kind):
        tab = self.panel.show_tab(kind)
        self.settle()
        return tab

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.runner.busy, timeout=JOB_TIMEOUT_MS)
        if self.display.hand.active:  # new tracks are assessed next
            self.settle()

    def click(self, button):
        assert button.isVisible() and button.isEnabled()
        place = QPoint(6, button.height() // 2) if isinstance(button, QCheckBox) else button.rect().center()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton, pos=place)

    def run(self, button, *, path=None):
        """Click, give `path` to the file dialog that opens, and wait for the job, which must succeed."""
        if path is not None:
            self.answer_later(path)
        self.click(button)
        self.wait()
        assert self.error == ""

    def pick(self, menu_button, title, *, path=None):
        """`run` for an entry of a button's menu."""
        (action,) = [action for action in menu_button.menu().actions() if action.text() == title]
        if path is not None:
            self.answer_later(path)
        action.trigger()
        self.wait()
        assert self.error == ""

    def answer(self, fill):
        """Call `fill` on the next modal dialog, whenever it opens, and accept it."""
        self._answers.append(fill)

    def answer_later(self, path):
        """Give `path` to the next file dialog."""
        self.answer(lambda dialog: dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path)))

    def _look_for_dialog(self):
        """A dialog that nobody answers, or that refuses its answer, must fail the test and not hang it."""
        dialog = QApplication.activeModalWidget()
        self._looks_at_dialog = self._looks_at_dialog + 1 if dialog else 0
        if dialog and self._answers and dialog is not self._answering:
            self._answering = dialog
            QTimer.singleShot(0, lambda: self._answer(dialog))  # so that the looking goes on meanwhile
        elif self._looks_at_dialog > 1000:
            said = [label.text() for label in dialog.findChildren(QLabel)]
            dialog.close()
            raise AssertionError(f"Nobody answered the dialog that says {said}.")

    def _answer(self, dialog):
        try:
            self._answers.pop(0)(dialog)
            QMetaObject.invokeMethod(dialog, "accept")  # a file dialog's own method is protected
        finally:
            self._answering = None
            dialog.close()

    def choose(self, box, text):
        index = box.findText(text, Qt.MatchFlag.MatchContains)
        assert index >= 0, [box.itemText(i) for i in range(box.count())]
        box.setCurrentIndex(index)
        box.activated.emit(index)

    def type(self, box, text):
        box.selectAll()
        self.qtbot.keyClicks(box, text)
        box.interpretText()  # as leaving it does, in a window that has the focus
