"""A button and a key for each tool, ours and napari's."""

from collections.abc import Callable
from functools import partial

from qtpy.QtCore import QSize, Qt
from qtpy.QtWidgets import QGridLayout, QHBoxLayout, QLabel, QPushButton, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.widgets.app.workspace import Workspace
from napari_vtl.widgets.controls.parts import shortcut, tooltip
from napari_vtl.widgets.correct.tools import SELECT

COLUMNS = 3
BRUSHES = {  # napari's modes, with its keys
    "paint": ("Brush", "P", "Add to the selected cell's outline. [ and ] change the size."),
    "erase": ("Eraser", "E", "Take pixels away from any outline."),
    "fill": ("Fill", "F", "Give a hole, or another outline, to the selected cell."),
    "polygon": ("Polygon", "3", "Click the corners of a region to add to the selected cell."),
}


class _KeyButton(QPushButton):
    """As wide as the two labels that are laid out in it: a title and a key."""

    def sizeHint(self) -> QSize:
        inside = self.layout()
        return QSize(inside.sizeHint().width() if inside else 0, super().sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


class ToolGrid(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self.buttons: dict[str, QPushButton] = {}  # by title
        self._tool_grid, brush_grid, layout = QGridLayout(), QGridLayout(), QGridLayout(self)
        for grid in (self._tool_grid, brush_grid):
            grid.setSpacing(2)
            layout.addLayout(grid, layout.rowCount(), 0)
            for column in range(COLUMNS):
                grid.setColumnStretch(column, 1)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setStyleSheet("QPushButton { padding: 3px; } QLabel { background: transparent; }")

        for mode, (title, key, help) in BRUSHES.items():
            self._add(brush_grid, title, key, help, partial(self._take_brush, mode))
        self._add(brush_grid, "New cell", "M", "Paint a cell that has no track yet.", self._start_cell)
        self._add(brush_grid, "Ball", "", "Paint through the slices, with a true ball.", self._toggle_ball)
        # Only while a tool has a use for it: napari's polygon needs Esc too.
        self._escape = shortcut(self, "Esc", workspace.tools.cancel)
        workspace.tools.changed.connect(self._show_state)
        workspace.project_changed.connect(self._show_state)
        self._show_state()

    def _add(self, grid: QGridLayout, title: str, key: str, help: str, action: Callable[[], object]) -> None:
        button = self.buttons[title] = _KeyButton()
        button.setToolTip(tooltip(help))
        button.clicked.connect(lambda: self.workspace.runner.attempt(action))
        button.setAccessibleName(title)
        button.setCheckable(True)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # Space and the arrow keys stay with the movie
        button.clicked.connect(self._show_state)
        key_label = QLabel(key.replace("Shift+", "⇧"))
        key_label.setStyleSheet("font-size: 10px;")
        inside = QHBoxLayout(button)
        inside.setContentsMargins(4, 0, 3, 0)
        inside.setSpacing(2)
        inside.addWidget(QLabel(title), 1)
        inside.addWidget(key_label)
        grid.addWidget(button, *divmod(grid.count(), COLUMNS))

    def _show_state(self) -> None:
        tools, view = self.workspace.tools, self.workspace.view
        for tool in tools.tools:
            if tool.title not in self.buttons:
                self._add(self._tool_grid, tool.title, tool.key, tool.help, partial(self._take, tool.title))
                shortcut(self, tool.key, self.buttons[tool.title].click)
        chosen = BRUSHES.get(tools.brush_mode or "", (tools.tool.title,))[0]
        for title, button in self.buttons.items():
            button.setChecked(title == chosen)
        layer = view.brush.layer if view is not None and view.brush is not None else None
        self.buttons["Ball"].setVisible(layer is not None and layer.ndim == 4)
        self.buttons["Ball"].setChecked(layer is not None and layer.n_edit_dimensions == 3)
        self._escape.setEnabled(tools.tool is not SELECT)

    def _take(self, title: str) -> None:
        tools = self.workspace.tools
        tools.choose(next(tool for tool in tools.tools if tool.title == title))

    def _take_brush(self, mode: str) -> None:
        workspace, view = self.workspace, self.workspace.require_view()
        view.reveal()
        if view.brush is None:
            raise VtlError(
                "These points have no image to paint on: open their movie first, and then the tracks."
            )
        workspace.tools.choose(SELECT)
        view.brush.layer.mode = mode

    def _start_cell(self) -> None:
        mode = self.workspace.tools.brush_mode
        self._take_brush(mode if mode in ("polygon", "fill") else "paint")
        if (brush := self.workspace.require_view().brush) is not None:
            brush.start_cell()

    def _toggle_ball(self) -> None:
        if (brush := self.workspace.require_view().brush) is not None:
            self._take_brush("erase" if brush.layer.mode == "erase" else "paint")
            brush.layer.n_edit_dimensions = 2 if brush.layer.n_edit_dimensions == 3 else 3
