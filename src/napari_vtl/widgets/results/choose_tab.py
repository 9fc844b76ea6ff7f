"""Which tracks go into the results, in which groups, and how they are coloured."""

from qtpy.QtCore import Qt

from napari_vtl.widgets.controls.parts import shortcut, text_label
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.regions import RegionPen
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.results.batch_session import BatchSession
from napari_vtl.widgets.results.chosen import Chosen
from napari_vtl.widgets.results.filter_box import FilterBox
from napari_vtl.widgets.results.selecting_tab import SelectingTab
from napari_vtl.widgets.results.shared_rows import ColourRow
from napari_vtl.widgets.results.tag_box import TagBox
from napari_vtl.widgets.state.opened import Opened

DRAWING = "Click the corners of the region in the image, and double-click the last. Esc gives up."


class ChooseTab(SelectingTab):
    title = "Choose"

    def __init__(
        self,
        opened: Opened,
        runner: JobRunner,
        display: Display,
        tools: ToolState,
        chosen: Chosen,
        batch: BatchSession,
    ) -> None:
        super().__init__(runner, tools)
        self._opened = opened
        self.pen = RegionPen(runner, display)
        self.colours, self.hint = ColourRow(chosen), text_label()
        self.filters = FilterBox(chosen, runner, batch, self.pen)
        self.tags = TagBox(opened, chosen, runner, tools, self.pen)
        self.hint.setStyleSheet("QLabel { font-weight: bold; }")
        self.hint.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.column.addWidget(self.colours)
        self.column.addWidget(self.filters, 1)
        self.column.addWidget(self.hint)
        self.column.addWidget(self.tags)
        self._escape = shortcut(self, "Esc", self._put_down)
        self.pen.changed.connect(self._show)
        tools.changed.connect(self._show)
        opened.project_replaced.connect(self.pen.close)
        opened.project_replaced.connect(self.filters.forget_cards)
        opened.project_changed.connect(self._show)
        self._show()

    def hideEvent(self, event: object) -> None:
        super().hideEvent(event)
        self.pen.close()

    def _put_down(self) -> None:
        self.pen.cancel()
        self.tags.put_down()

    def _show(self) -> None:
        has_tracks = self._opened.project is not None
        for widget in (self.colours, self.filters, self.tags):
            widget.setVisible(has_tracks)
        is_tagging = self.tags.click_button.isChecked()
        hint = DRAWING if self.pen.is_drawing else self._tools.hint if is_tagging else ""
        self._escape.setEnabled(bool(hint))
        self.hint.setText(hint if has_tracks else self._opened.why_no_tracks())
        self.hint.setVisible(bool(self.hint.text()))
