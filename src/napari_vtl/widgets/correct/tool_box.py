"""The few tools that fit the selected cell, all the others one click away, and their keys."""

from functools import partial

from napari.utils.theme import get_theme
from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QGridLayout, QHBoxLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.widgets.controls.fold import Fold
from napari_vtl.widgets.controls.parts import shortcut, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.correct.fitting_tools import MOST_FITTING, fitting_tools
from napari_vtl.widgets.correct.icons import tool_icon
from napari_vtl.widgets.correct.tools import make_tools
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.shared.outlining import Outlining
from napari_vtl.widgets.state.opened import Opened

COLUMNS = 2  # with more, the titles are cut off
BRUSHES = {  # napari's key and mode for each
    "Brush": ("P", "paint", "Add to the selected cell's outline. [ and ] change the size."),
    "Eraser": ("E", "erase", "Take pixels away from any outline."),
    "Fill": ("F", "fill", "Give a hole, or another outline, to the selected cell."),
    "Polygon": ("3", "polygon", "Click the corners of a region to add to the selected cell."),
    "New cell": ("M", "", "Paint a cell that has no track yet."),
    "Ball": ("", "", "Paint through the slices, with a true ball."),
}


class _ToolButton(QPushButton):
    """An icon, a title and a key."""

    def __init__(self, side: int) -> None:
        super().__init__()
        self.title, self._side = "", side
        self._shown: tuple[str, ...] = ()
        self._icon, self._name, self._key = QLabel(), QLabel(), QLabel()
        self._key.setStyleSheet("font-size: 10px;")
        self._name.setMinimumWidth(1)
        self.setCheckable(True)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # Space and the arrow keys stay with the movie
        inside = QHBoxLayout(self)
        inside.setContentsMargins(3, 0, 3, 0)
        inside.setSpacing(3)
        for label, stretch in ((self._icon, 0), (self._name, 1), (self._key, 0)):
            inside.addWidget(label, stretch)

    def show_tool(self, title: str, key: str, help: str, ink: str) -> None:
        if self._shown != (title, help, ink):  # most edits change none, and then nothing is laid out again
            self.title, self._shown = title, (title, help, ink)
            self._icon.setPixmap(tool_icon(title, ink, self._side))
            self._name.setText(title)
            self._key.setText(key.replace("Shift+", "⇧"))
            self.setToolTip(tooltip(help))
            self.setAccessibleName(title)

    def sizeHint(self) -> QSize:
        return QSize(90, self._side + 10)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


class ToolBox(QWidget):
    """A fitting tool starts on the selected cell. From the full list or by its key, it waits for clicks."""

    def __init__(
        self, opened: Opened, runner: JobRunner, display: Display, tools: ToolState, outlining: Outlining
    ) -> None:
        super().__init__()
        self._opened, self._runner, self._display, self._hand = opened, runner, display, tools
        groups = make_tools(opened, runner, outlining)
        groups["Links"].insert(0, tools.select)
        self._tools = {tool.title: tool for group in groups.values() for tool in group}
        titles = {name: [tool.title for tool in group] for name, group in groups.items()}
        self.fitting = [_ToolButton(22) for _ in range(MOST_FITTING)]
        self.buttons: dict[str, _ToolButton] = {}  # by title
        everything = QWidget()
        column = QVBoxLayout(everything)
        for name, group in (titles | {"Painting": list(BRUSHES)}).items():
            self.buttons |= {title: _ToolButton(16) for title in group}
            column.addWidget(QLabel(name))
            column.addLayout(_grid([self.buttons[title] for title in group]))
        self.fold = Fold("All tools", everything)
        layout = QVBoxLayout(self)
        layout.addLayout(_grid(self.fitting))
        layout.addWidget(self.fold)
        for box in (column, layout):
            box.setContentsMargins(0, 0, 0, 0)
            box.setSpacing(2)
        self.setStyleSheet("QLabel { background: transparent; }")

        for button in (*self.fitting, *self.buttons.values()):
            button.clicked.connect(partial(self._on_click, button))
        for tool in self._tools.values():
            shortcut(self, tool.key, partial(self._take, tool.title))
        self._escape = shortcut(self, "Esc", tools.cancel)  # on only while it has something to end
        for event in (tools.changed, opened.project_changed):
            event.connect(self._show_tool_in_hand)
        for event in (opened.selection_changed, display.view_moved):
            event.connect(self._show_fitting)
        display.viewer.events.theme.connect(self._show_theme)
        self._show_theme()

    def _describe(self, title: str) -> tuple[str, str]:
        """The key and the help."""
        tool = self._tools.get(title)
        return (tool.key, tool.help) if tool else BRUSHES[title][::2]

    def _show_theme(self) -> None:
        self._ink = get_theme(self._display.viewer.theme).text.as_hex()
        for title, button in self.buttons.items():
            button.show_tool(title, *self._describe(title), self._ink)
        self._show_fitting()

    def _show_fitting(self) -> None:
        view = self._display.view
        if view is not None and view.hand.clicks:  # the tool has moved on to another frame
            return
        titles = [] if view is None else fitting_tools(view.editor, view.current_node)
        for place, button in enumerate(self.fitting):
            button.setVisible(place < len(titles))
            if place < len(titles):
                button.show_tool(titles[place], *self._describe(titles[place]), self._ink)
        self._show_tool_in_hand()

    def _show_tool_in_hand(self) -> None:
        hand, view = self._hand, self._display.view
        painting = (title for title, (_, mode, _) in BRUSHES.items() if mode == hand.brush_mode)
        chosen = next(painting, hand.tool.title)
        for button in (*self.fitting, *self.buttons.values()):
            if button.title != "Ball":
                button.setChecked(button.title == chosen)
        layer = view.brush.layer if view is not None and view.brush is not None else None
        self.buttons["Ball"].setVisible(layer is not None and layer.ndim == 4)
        self.buttons["Ball"].setChecked(layer is not None and layer.n_edit_dimensions == 3)
        self._escape.setEnabled(chosen != hand.select.title)

    def _on_click(self, button: _ToolButton) -> None:
        view = self._display.view
        self._take(button.title, view.current_node if view and button in self.fitting else None)

    def _take(self, title: str, node: int | None = None) -> None:
        self._runner.withdraw_failure()
        if title in self._tools and self._tools[title].starts_on_selected:
            shown = self._display.view.current_node if self._display.view else None
            node = self._opened.selected_node if shown is None else shown
        if title in BRUSHES:
            self._runner.attempt(lambda: self._take_brush(title))
        elif node is None:
            self._hand.choose(self._tools[title])
            self._runner.attempt(self._tools[title].get_ready)
        else:
            self._runner.attempt(lambda: self._hand.use_on(self._tools[title], node))
        self._show_fitting()

    def _take_brush(self, title: str) -> None:
        before, brush = self._hand.brush_mode, self._display.require_view().brush
        if brush is None:
            raise VtlError("These points have no image to paint on: open their movie first.")
        self._hand.choose(self._hand.select)
        kept = {"New cell": ("polygon", "fill"), "Ball": ("erase",)}.get(title, ())
        brush.layer.mode = BRUSHES[title][1] or (before if before in kept else "paint")
        if title == "New cell":
            brush.start_cell()
        elif title == "Ball":
            brush.layer.n_edit_dimensions = 2 if brush.layer.n_edit_dimensions == 3 else 3


def _grid(buttons: list[_ToolButton]) -> QGridLayout:
    grid = QGridLayout()
    grid.setSpacing(2)
    for place, button in enumerate(buttons):
        grid.addWidget(button, *divmod(place, COLUMNS))
    for column in range(COLUMNS):
        grid.setColumnStretch(column, 1)
    return grid
