"""The button at the foot of the panel, for other ways to look at the movie."""

from qtpy.QtWidgets import QMenu, QPushButton

from napari_vtl.widgets.controls.parts import tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.channel_layers import ChannelLayers
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.state.opened import Opened

SIDE_VIEWS = "Side views"


class ViewMenu(QPushButton):
    def __init__(
        self, opened: Opened, runner: JobRunner, display: Display, tools: ToolState, channels: ChannelLayers
    ) -> None:
        super().__init__("View ▾")
        self._opened, self._runner, self._display, self._tools = opened, runner, display, tools
        self._channels = channels
        self.setToolTip(tooltip("All channels together, the lineage tree, and a stack from three sides."))
        self.setStyleSheet("QPushButton::menu-indicator { width: 0; }")  # which dark themes hide
        menu = QMenu(self)
        self._all_channels, self._tree, self._sides = (
            menu.addAction(title, lambda action=action: runner.attempt(action))
            for title, action in (
                ("All channels together", channels.toggle),
                ("Lineage tree", self._show_tree),
                ("Side views and projection", self._show_sides),
            )
        )
        menu.aboutToShow.connect(self._show_state)
        self.setMenu(menu)

    def _show_state(self) -> None:
        project = self._opened.project
        assert self._all_channels and self._tree and self._sides
        self._all_channels.setCheckable(True)
        self._all_channels.setChecked(self._channels.are_shown)
        self._all_channels.setEnabled(self._opened.image is not None and not self._runner.busy)
        self._tree.setEnabled(project is not None)
        self._sides.setEnabled(project is not None and project.lineage.grid.ndim == 3)

    def _show_tree(self) -> None:
        from napari_vtl.widgets.shared.tree_dock import show_tree

        show_tree(self._opened, self._runner, self._display).parent().raise_()

    def _show_sides(self) -> None:
        from napari_vtl.widgets.shared.docks import show_under_image
        from napari_vtl.widgets.shared.side_views import SideViews

        parts = self._opened, self._runner, self._display, self._tools
        views = show_under_image(SIDE_VIEWS, self._opened, self._display, lambda: SideViews(*parts))
        views.parent().raise_()
