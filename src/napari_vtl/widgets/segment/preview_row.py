"""The preview's switch, its count of cells, and the menu of intermediate images."""

from functools import partial
from typing import Any, cast

from qtpy.QtWidgets import QCheckBox, QMenu, QSizePolicy, QWidget

from napari_vtl.widgets.controls.parts import menu_button, row, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.state.setup import Setup


class PreviewRow(QWidget):
    """The preview runs while one of these is on show. With `always`, also after a segmentation."""

    def __init__(
        self, setup: Setup, runner: JobRunner, preview: LivePreview, *, always: bool = False
    ) -> None:
        super().__init__()
        self._setup = setup
        self._always = always
        self.preview = preview
        self.switch = QCheckBox("Preview")
        self.switch.setToolTip(tooltip("Outline the cells of the frame on show, whenever a setting changes."))
        self.switch.clicked.connect(self.preview.enable)
        self.status = text_label()
        self.status.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Preferred)
        self.steps_button = menu_button(
            runner, "Steps", "Show an image from along the way to the outlines, as a layer.", {}
        )
        self.steps_menu = cast(QMenu, self.steps_button.menu())
        self.steps_menu.aboutToShow.connect(self._list_steps)
        self.setLayout(row(self.switch, self.status, self.steps_button))
        self.preview.changed.connect(self._show)
        self._show()

    def showEvent(self, event: Any) -> None:
        self.preview.watch(self, True, always=self._always)

    def hideEvent(self, event: Any) -> None:
        if not event.spontaneous():  # as when the window is minimised
            self.preview.watch(self, False)

    def _show(self) -> None:
        self.switch.setChecked(self.preview.enabled)
        self.status.setText(self.preview.status)

    def _list_steps(self) -> None:
        from napari_vtl.optimize.preview import image_titles

        self.steps_menu.clear()
        for name, title in image_titles(self._setup.chosen_settings.segment).items():
            action: Any = self.steps_menu.addAction(title)
            action.setCheckable(True)
            action.setChecked(name in self.preview.images)
            action.toggled.connect(partial(self._show_step, name, title))

    def _show_step(self, name: str, title: str, shown: bool) -> None:
        others = {step: text for step, text in self.preview.images.items() if step != name}
        self.preview.show_images(others | {name: title} if shown else others)
