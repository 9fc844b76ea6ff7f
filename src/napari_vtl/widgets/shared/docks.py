"""The docks under the image."""

from collections.abc import Callable
from typing import Any, TypeVar

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QWidget

from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.viewpoint import keeping_whole_image
from napari_vtl.widgets.state.opened import Opened

Content = TypeVar("Content", bound=QWidget)


def show_under_image(title: str, opened: Opened, display: Display, make: Callable[[], Content]) -> Content:
    """Open a dock, or bring it back if the user has closed it. Its widget has the attribute `opened`."""
    window = display.viewer.window
    widget: Any = window.dock_widgets.get(title)
    if widget is not None and widget.opened is opened and widget.isVisible():
        return widget
    with keeping_whole_image(display.viewer):
        if widget is not None and widget.opened is not opened:
            window.remove_dock_widget(widget)
            widget = None
        if widget is None:
            widget = make()
            options = {"name": title, "area": "bottom", "add_vertical_stretch": False, "tabify": True}
            main = window.add_dock_widget(widget, **options).parent()
            # Under the canvas alone, so that the panel and the layer list keep their height.
            main.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            main.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        widget.parentWidget().show()
    return widget
