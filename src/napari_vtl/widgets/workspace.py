"""What the tabs of one viewer share. It outlives the panel, so closing that loses nothing."""

from __future__ import annotations

import weakref
from pathlib import Path
from typing import TYPE_CHECKING, Any

import napari
from napari.layers import Image, Layer
from pydantic import ValidationError
from qtpy.QtCore import QObject, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.widgets.layer_movies import layer_file
from napari_vtl.widgets.result_layers import ResultLayers
from napari_vtl.widgets.runner import JobRunner

if TYPE_CHECKING:
    from napari_vtl.model.detections import Detections
    from napari_vtl.model.project import Project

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

    def __init__(self, viewer: napari.Viewer) -> None:
        super().__init__()
        self.viewer = weakref.proxy(viewer)
        self.runner = JobRunner()
        self.layers = ResultLayers(self.viewer)
        self.image: Image | None = None  # the current movie; `layer_movies.movie_loader` reads it
        self.settings = Settings()
        self.estimates: dict[str, float] = {}
        self.detections: Detections | None = None  # the last segmentation of `image`
        self.project: Project | None = None
        self.project_layer: Layer | None = None  # the layer that the project lies on
        self.project_path: Path | None = None  # where it is saved, if it is
        self.selected_node: int | None = None
        self._segmented_with: tuple | None = None
        for event in (viewer.layers.events.inserted, viewer.layers.events.removed):
            event.connect(self._on_layers)
        viewer.layers.events.renamed.connect(self._on_layers)
        self._on_layers()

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
        if known is None or Path(__file__).parents[1] in known.parents:  # not among the installed samples
            return Path.home() / f"tracks{ending}"
        return known.parent / f"{known.stem}{ending}"

    def set_image(self, image: Image | None) -> None:
        if image is self.image:
            return
        if self.image is not None:
            self.image.events.data.disconnect(self._forget_detections)
        if image is not None:
            image.events.data.connect(self._forget_detections)
        self.image = image
        self._forget_detections()
        self.image_changed.emit()

    def set_settings(self, settings: Settings) -> None:
        self.settings = settings
        self.settings_changed.emit()

    def change_setting(self, key: str, value: Any) -> None:
        try:
            self.set_settings(self.settings.changed({key: value}))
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

    def add_estimates(self, estimates: dict[str, float]) -> None:
        if self.estimates | estimates != self.estimates:
            self.estimates = self.estimates | estimates
            self.settings_changed.emit()

    def set_detections(self, detections: Detections, inputs: tuple, estimates: dict[str, float]) -> None:
        """`inputs` are the `segmentation_inputs` from when the job started."""
        self.detections, self._segmented_with = detections, inputs
        self.estimates = self.estimates | estimates
        self.settings_changed.emit()
        self.detections_changed.emit()

    def set_project(self, project: Project, layer: Layer | None, path: Path | None = None) -> None:
        self.project, self.project_layer, self.project_path = project, layer, path
        self.estimates = dict(project.estimates)
        self.select_node(None)
        self.layers.show_lineage(project.lineage, layer)
        self.settings_changed.emit()
        self.project_changed.emit()

    def select_node(self, node: int | None, *, bring_into_view: bool = True) -> None:
        """Select a node of the project's lineage, or nothing."""
        self.selected_node = None if node is None else int(node)
        self.selection_changed.emit()

    def set_saved(self, path: Path) -> None:
        self.project_path = path
        self.project_changed.emit()

    def _forget_detections(self) -> None:
        self.detections, self.estimates = None, {}
        self.settings_changed.emit()
        self.detections_changed.emit()

    def _on_layers(self) -> None:
        images = self.input_layers(Image)
        if self.image not in images:
            self.set_image(images[0] if images else None)
        self.layers_changed.emit()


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
