"""Keeps napari 0.9 from crashing after a layer has been removed.

On each removal napari sends its waiting OpenGL commands without making the canvas's context the current one.
If Qt has drawn something else since, they reach the wrong context and a later drawing crashes.
"""

from typing import Any

from qtpy.QtCore import QObject
from qtpy.QtWidgets import QMainWindow, QOpenGLWidget, QWidget


class _Guard(QObject):
    def before_napari(self) -> None:
        canvas: Any = self.parent()
        canvas.makeCurrent()


def find_canvas(docked: QWidget) -> QWidget | None:
    """`docked` is any widget in the viewer's window."""
    window: Any = docked
    while window is not None and not isinstance(window, QMainWindow):
        window = window.parentWidget()
    centre: Any = None if window is None else window.centralWidget()
    return None if centre is None else centre.findChild(QOpenGLWidget)


def guard_canvas(viewer: Any, docked: QWidget) -> None:
    """The guard lasts as long as the canvas."""
    canvas: Any = find_canvas(docked)
    if canvas is not None and canvas.findChild(_Guard) is None:
        # On `removed`, napari's own listeners come before any plugin's, whatever position it asks for.
        viewer.layers.events.removing.connect(_Guard(canvas).before_napari, position="last")
