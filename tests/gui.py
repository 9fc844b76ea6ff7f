"""Driving the panel in a real window, as a user does. Tests get a `Gui` from the `gui` fixture."""

from qtpy.QtCore import QMetaObject, QPoint, Qt, QTimer
from qtpy.QtWidgets import QApplication, QCheckBox, QLineEdit

from napari_vtl.widgets.panel import show_panel
from napari_vtl.widgets.workspace import forget_workspace

JOB_TIMEOUT_MS = 600_000  # the first job compiles the kernels, perhaps on a busy machine


class Gui:
    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.panel = show_panel(viewer)
        self.workspace = self.panel.workspace

    def reset(self):
        self.workspace.runner.cancel()
        self.wait()
        self.viewer.window.remove_dock_widget(self.panel)
        forget_workspace(self.viewer)
        self.viewer.layers.clear()
        self.viewer.dims.ndisplay = 2

    @property
    def error(self):
        return self.panel.status.error.text()

    @property
    def notes(self):
        return self.panel.status.notes.text()

    def tab(self, kind):
        tab = self.panel.show_tab(kind)
        QApplication.processEvents()
        return tab

    def wait(self):
        self.qtbot.waitUntil(lambda: not self.workspace.runner.busy, timeout=JOB_TIMEOUT_MS)

    def click(self, button):
        assert button.isVisible() and button.isEnabled()
        place = QPoint(6, button.height() // 2) if isinstance(button, QCheckBox) else button.rect().center()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton, pos=place)

    def run(self, button, *, path=None):
        """Click, give `path` to the file dialog that opens, and wait for the job, which must succeed."""
        if path is not None:
            self.answer(lambda dialog: dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path)))
        self.click(button)
        self.wait()
        assert self.error == ""

    def answer(self, fill):
        """Call `fill` on the next modal dialog, and accept it."""

        def respond():
            dialog = QApplication.activeModalWidget()
            try:
                fill(dialog)
                QMetaObject.invokeMethod(dialog, "accept")  # a file dialog's own method is protected
            finally:
                dialog.close()  # if it refused, the test must fail and not hang

        QTimer.singleShot(0, respond)

    def choose(self, box, text):
        index = box.findText(text, Qt.MatchFlag.MatchContains)
        assert index >= 0, [box.itemText(i) for i in range(box.count())]
        box.setCurrentIndex(index)
        box.activated.emit(index)

    def type(self, box, text):
        box.selectAll()
        self.qtbot.keyClicks(box, text)
        box.interpretText()  # as leaving it does, in a window that has the focus
