"""What the tabs of one viewer share. It outlives the panel, so closing that loses nothing."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import napari
from napari.layers import Image, Layer
from pydantic import ValidationError
from qtpy.QtCore import QObject, Signal

from napari_vtl.io.images.samples import is_sample
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Estimates
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.segment import OF_EVERY_METHOD
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.layer_movies import layer_file
from napari_vtl.widgets.layers.result_layers import ResultLayers
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.shared.review_state import ReviewState
from napari_vtl.widgets.shared.saving import QuitGuard, secure_edits

if TYPE_CHECKING:
    from napari_vtl.correct.change import Change
    from napari_vtl.correct.editor import Editor
    from napari_vtl.model.detections import Detections
    from napari_vtl.model.project import Project
    from napari_vtl.widgets.layers.lineage_view import LineageView
    from napari_vtl.widgets.shared.movie_details import MovieDetails, UnclearFile

NOT_AN_INPUT = "napari-vtl preview"  # in the metadata of a layer that only shows something


class Workspace(QObject):
    """Read the attributes, change them through the methods, and do both on the main thread only."""

    layers_changed = Signal()  # one was added, removed or renamed
    image_changed = Signal()
    settings_changed = Signal()  # or the estimates
    detections_changed = Signal()
    project_changed = Signal()
    project_opened = Signal()  # it came from a file; follows `project_changed`
    selection_changed = Signal()
    lineage_edited = Signal()  # the same project was corrected, or a correction was undone
    refusal_changed = Signal()
    view_moved = Signal()  # to another frame or slice
    tab_wanted = Signal(str)  # by its title
    _edited = Signal(object)  # which brings a job's changes to the main thread

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self.viewer = weakref.proxy(viewer)
        self.runner = JobRunner()
        self.layers = ResultLayers(self.viewer)
        self.image: Image | None = None  # the current movie; `layer_movies.movie_loader` reads it
        self.settings = Settings()
        self.estimates: Estimates = {}
        self.detections: Detections | None = None  # the last segmentation of `image`
        self.segmentation_warning = ""  # which that drew
        self.editor: Editor | None = None  # of the open project; change that through `edit`
        self.view: LineageView | None = None  # its layers
        self.project_layer: Layer | None = None  # the layer that the project lies on
        self.selected_node: int | None = None
        self.refusal: VtlError | None = None  # why the last gesture changed nothing
        self.unclear_file: UnclearFile | None = None  # what the Details button is for, before the movie
        self.table_details: dict[Path, MovieDetails] = {}
        self.tools = ToolState(self)
        self.reviewing = ReviewState(self)
        self.quit_guard: QuitGuard | None = None  # once a panel has found the window
        self._edited.connect(self._show_change)
        self._segmented_with: tuple | None = None
        for event in (viewer.layers.events.inserted, viewer.layers.events.removed):
            event.connect(self._on_layers)
        viewer.layers.events.renamed.connect(self._on_layers)
        self._on_layers()

    @property
    def project(self) -> Project | None:
        return None if self.editor is None else self.editor.project

    @property
    def chosen_settings(self) -> Settings:
        """With a segmentation method in place of `auto`."""
        return self.settings.model_copy(update={"segment": self.settings.segment.as_chosen(self.estimates)})

    @property
    def project_path(self) -> Path | None:
        """Where the project is saved, once the user has named it."""
        return None if self.editor is None else self.editor.path

    def require_view(self) -> LineageView:
        if self.view is None:
            raise VtlError("There are no tracks yet.")
        return self.view

    def require_editor(self) -> Editor:
        if self.editor is None:
            raise VtlError("There are no tracks yet.")
        return self.editor

    def input_layers(self, *types: type[Layer]) -> list[Any]:
        """The user's layers of these types, topmost first."""
        layers = reversed(self.viewer.layers)
        wanted = [
            layer for layer in layers if isinstance(layer, types) and NOT_AN_INPUT not in layer.metadata
        ]
        return [layer for layer in wanted if not self.layers.owns(layer)]

    def require_image(self) -> Image:
        if self.image is None:
            raise VtlError("There is no movie yet: drop one on napari, or open one on the Segment tab.")
        return self.image

    def proposed_path(self, ending: str = "") -> Path:
        """A name for a new file, beside the project or the movie."""
        layer = self.project_layer if self.project_layer is not None else self.image
        known = self.project_path or (layer_file(layer) if layer is not None else None)
        if known is None or is_sample(known):  # the user's files do not belong among the samples
            return Path.home() / f"tracks{ending}"
        return known.parent / f"{known.stem}{ending}"

    def set_image(self, image: Image | None) -> None:
        if image is self.image:
            return
        if self.image is not None:
            self.image.events.data.disconnect(self._forget_detections)
        if image is not None:
            image.events.data.connect(self._forget_detections)
        self.image, self.unclear_file = image, None
        self._forget_detections()
        self.image_changed.emit()

    def set_settings(self, settings: Settings) -> None:
        self.settings = settings
        self.settings_changed.emit()

    def change_setting(self, key: str, value: Any) -> None:
        """A method's own setting means nothing to another, so changing one ends the automatic choice."""
        section, _, name = key.partition(".")
        pins_method = section == "segment" and name not in OF_EVERY_METHOD
        try:
            self.set_settings((self.chosen_settings if pins_method else self.settings).changed({key: value}))
        except ValidationError as error:
            self.settings_changed.emit()  # puts the forms back
            reason = error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".")
            raise VtlError(f"That value cannot be used: {reason}.") from None

    def segmentation_inputs(self) -> tuple:
        """All that a segmentation depends on, but the pixels."""
        scale = None if self.image is None else tuple(self.image.scale)
        return (self.image, scale, self.settings.preprocess, self.settings.segment)

    def current_detections(self) -> Detections | None:
        """The last segmentation, unless segmenting now would give another."""
        return self.detections if self._segmented_with == self.segmentation_inputs() else None

    def add_estimates(self, estimates: Estimates) -> None:
        if self.estimates | estimates != self.estimates:
            self.estimates = self.estimates | estimates
            self.settings_changed.emit()

    def set_detections(
        self, detections: Detections, inputs: tuple, estimates: Estimates, warning: str
    ) -> None:
        """`inputs` are the `segmentation_inputs` from when the job started."""
        self.detections, self._segmented_with, self.segmentation_warning = detections, inputs, warning
        self.estimates = self.estimates | estimates
        self.settings_changed.emit()
        self.detections_changed.emit()

    def set_project(self, project: Project, layer: Layer | None) -> None:
        """Show new tracks. If they replace corrected ones of the same movie, that is a step to undo."""
        from napari_vtl.correct.editor import Editor

        editor = self.editor
        is_same_movie = editor and layer is self.project_layer and editor.lineage.grid == project.lineage.grid
        if editor and is_same_movie and editor.has_corrections and not editor.read_only:
            editor.replace_lineage(project.lineage)
            editor.take_details(project)
            self.set_editor(editor, layer)
            self.runner.noted.emit("Undo on the Correct tab goes back to the tracks as they were.")
        else:
            self.set_editor(Editor(project), layer)

    def set_editor(self, editor: Editor, layer: Layer | None) -> None:
        """Show a project on a layer. The last one's corrections stay in its file or the recovery folder."""
        from napari_vtl.widgets.layers.lineage_view import LineageView

        old = self.editor
        if editor is not old:
            self.close_project()
            if old and editor.read_only and editor.path and _same_file(old, editor):
                editor = type(editor).open(editor.path)  # it was this window that had it open
            editor.listeners.append(self._edited.emit)
        elif self.view is not None:
            self.view.close()
        self.editor, self.project_layer, self.view = editor, layer, None
        self.selected_node, self.estimates = None, dict(editor.project.automatic)
        self.tools.put_down()
        self.view = LineageView(self, editor)
        self.settings_changed.emit()
        self.project_changed.emit()
        self.selection_changed.emit()

    def close_project(self) -> None:
        if self.editor is not None and self.view is not None:
            secure_edits(self.editor)
            self.view.close()
            self.editor.close(discard=not (self.editor.undo_title or self.editor.redo_title))
        self.editor = self.view = self.selected_node = None

    def edit(self, gesture: Callable[[Editor], Change]) -> Change | None:
        """Every gesture passes here. Returns None if it was refused, which the panel then explains."""
        self.set_refusal(None)
        try:
            if self.runner.busy:  # the job may be reading the lineage
                raise VtlError("Wait until the running step has finished, or cancel it.")
            self.runner.cleared.emit()
            return gesture(self.require_editor())
        except VtlError as refusal:
            self.set_refusal(refusal)
            return None

    def undo(self) -> None:
        self._show_place(self.edit(lambda editor: editor.undo()))

    def redo(self) -> None:
        self._show_place(self.edit(lambda editor: editor.redo()))

    def set_refusal(self, refusal: VtlError | None) -> None:
        if refusal is not self.refusal:
            self.refusal = refusal
            self.refusal_changed.emit()

    def select_node(self, node: int | None, *, bring_into_view: bool = True) -> None:
        """Select a node of the project's lineage, or nothing."""
        if self.view is not None:
            self.selected_node = (
                int(node) if node is not None and self.view.editor.find.exists(node) else None
            )
            if bring_into_view and self.selected_node is not None:
                self.view.go_to(self.selected_node)
            self.view.show_selection()
            self.selection_changed.emit()

    def highlight(self, nodes: Iterable[int]) -> None:
        """Ring these nodes, in the image and in the tree, until the next edit."""
        self.require_view().highlight(nodes)

    def _show_change(self, change: Change) -> None:
        view, selected = self.require_view(), self.selected_node
        if change.node is not None:
            self.selected_node = int(change.node)
        elif selected is not None and (change.everything or not view.editor.find.exists(selected)):
            self.selected_node = None
        self.tools.forget_clicks()
        view.show_change(change)
        self.set_refusal(None)  # its repairs were for the lineage as it was
        self.lineage_edited.emit()
        self.selection_changed.emit()

    def _show_place(self, change: Change | None) -> None:
        """An undo that cannot be seen looks like one that failed."""
        if change is not None and self.view is not None:
            if change.node is not None:
                self.view.go_to(change.node)
            elif len(change.frames) and self.view.viewpoint.frame not in change.frames:
                self.view.viewpoint.go_to(change.frames[0])
            self.runner.noted.emit(f"{change.title}.")

    def _forget_detections(self) -> None:
        self.detections, self.estimates = None, {}
        self.settings_changed.emit()
        self.detections_changed.emit()

    def _on_layers(self) -> None:
        images = self.input_layers(Image)
        if self.image not in images:
            self.set_image(images[0] if images else None)
        self.layers_changed.emit()


def _same_file(one: Editor, other: Editor) -> bool:
    return one.path is not None and other.path is not None and one.path.resolve() == other.path.resolve()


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
        viewer.layers.events.disconnect(workspace)
        workspace.close_project()
