"""The parts that the tabs of one viewer share. They outlive the panel, so closing that loses nothing."""

import weakref

import napari

from napari_vtl.widgets.app.quit_guard import QuitGuard
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.channel_layers import ChannelLayers
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.results.batch_session import BatchSession
from napari_vtl.widgets.results.chosen import Chosen
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.shared.opening import Opener
from napari_vtl.widgets.shared.outlining import Outlining
from napari_vtl.widgets.shared.review_state import ReviewState
from napari_vtl.widgets.state.opened import Opened, is_in_memory_only
from napari_vtl.widgets.state.setup import Setup


class Workspace:
    """It only makes the parts and joins them. No tab sees it: `steps.py` hands each what it needs."""

    def __init__(self, viewer: napari.Viewer) -> None:
        self.runner = runner = JobRunner()
        self.opened = opened = Opened(lambda: runner.busy)
        self.setup = setup = Setup(opened)
        self.display = display = Display(weakref.proxy(viewer), opened)
        self.tools = ToolState(opened, runner, display)
        self.opener = Opener(opened, setup, runner, display)
        self.reviewing = ReviewState(opened, setup, runner, display)
        self.outlining = Outlining(opened, setup, runner)
        self.preview = LivePreview(opened, setup, runner, display)
        self.batch = BatchSession(opened, setup, display, self.opener)
        self.chosen = Chosen(opened, runner, display, self.batch)
        self.channels = ChannelLayers(opened, runner, display)
        self.quit_guard: QuitGuard | None = None  # once a panel has found the window
        opened.noted.connect(lambda sentence: runner.noted.emit(sentence))
        opened.edit_started.connect(lambda: runner.cleared.emit())
        for event in (opened.image_changed, opened.project_replaced, setup.settings_chosen):
            event.connect(runner.withdraw_failure)


_workspaces: dict[int, Workspace] = {}


def workspace_of(viewer: napari.Viewer) -> Workspace:
    # Plugins get a proxy, which would wrap every layer and array that is reached through it.
    viewer = getattr(viewer, "__wrapped__", viewer)
    if id(viewer) not in _workspaces:
        _workspaces[id(viewer)] = Workspace(viewer)
        weakref.finalize(viewer, _workspaces.pop, id(viewer), None)
    return _workspaces[id(viewer)]


def forget_workspace(viewer: napari.Viewer) -> None:
    """Let the next panel start afresh."""
    if workspace := _workspaces.pop(id(viewer), None):
        for editor in workspace.opened.editors:
            if not is_in_memory_only(editor):
                workspace.opened.close_project(editor)
        workspace.preview.close()
        workspace.display.close()
