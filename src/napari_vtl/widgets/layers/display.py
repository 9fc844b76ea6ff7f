"""The viewer's layers, kept in step with what is open."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from napari.layers import Image, Labels, Layer, Shapes
from napari.utils.events import disconnect_events
from qtpy.QtCore import QObject, QTimer, Signal

from napari_vtl.model.errors import VtlError
from napari_vtl.widgets.layers.result_layers import ResultLayers
from napari_vtl.widgets.state.layer_facts import layer_shape, layer_source, same_movie
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.tool import Hand

if TYPE_CHECKING:
    from napari_vtl.correct.change import Change
    from napari_vtl.widgets.layers.lineage_view import LineageView

NOT_AN_INPUT = "napari-vtl preview"  # in the metadata of a layer that only shows something


class Display(QObject):
    """The current movie lies over any other, and under its results."""

    layers_changed = Signal()  # one was added, removed or renamed
    view_replaced = Signal()  # by another or by none; that may come a moment after what is open has changed
    view_moved = Signal()  # to another frame or slice
    brush_changed = Signal()
    correcting_changed = Signal()  # `hand.active`

    def __init__(self, viewer: Any, opened: Opened) -> None:
        super().__init__()
        self.viewer, self._opened = viewer, opened
        self.layers = ResultLayers(viewer)
        self.hand = Hand()
        self.view: LineageView | None = None  # of the project on show
        self._image: Image | None = None
        self._hidden: Image | None = None
        # A movie that would be in the current one's way waits here, with its drawings.
        self._shelf: dict[Image, list[Layer]] = {}
        self._added: list[Image] = []  # by others than us, and not looked at yet
        # While napari tells of one layer it may be going through a list of them, which must not change.
        self._napari_is_changing_layers = self._is_arranging = False
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._arrange)
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removed.connect(self._on_removed)
        viewer.layers.events.renamed.connect(self._on_renamed)
        opened.image_changed.connect(self._show_movie)
        opened.project_replaced.connect(self._show_project)
        opened.changed_by.connect(self._show_change)
        opened.selection_changed.connect(self._show_selection)
        opened.node_wanted.connect(self._go_to)
        opened.undone.connect(self._show_place)
        self._take_a_movie()

    def close(self) -> None:
        self._timer.stop()
        disconnect_events(self.viewer.layers.events, self)

    def require_view(self) -> LineageView:
        if self.view is None:
            raise VtlError("There are no tracks on show.")
        return self.view

    def input_layers(self, *types: type[Layer]) -> list[Any]:
        """The user's layers of these types, topmost first."""
        layers = (layer for layer in reversed(self.viewer.layers) if isinstance(layer, types))
        return [
            layer for layer in layers if NOT_AN_INPUT not in layer.metadata and not self.layers.owns(layer)
        ]

    def movies(self) -> list[Image]:
        return [*self.input_layers(Image), *self._shelf]

    def highlight(self, nodes: Iterable[int]) -> None:
        """Ring these nodes, in the image and in the tree, until the next edit."""
        self.require_view().highlight(nodes)

    # What the tabs may ask for

    def add_movie(self, data: Any, options: dict[str, Any], *, replacing: Image | None = None) -> Image:
        """Make it the current one. If it is the movie that it replaces, read anew, that keeps its project."""
        layer = Image(data, **options)
        low, high = layer.contrast_limits
        layer.contrast_limits_range = (low, low + 3 * (high - low))  # later frames may be brighter
        is_the_same = replacing is not None and same_movie(replacing, layer)
        self._shelf[layer] = []  # from where it is put on show, as any movie that is chosen
        if replacing is not None and is_the_same:
            self._opened.replace_image(replacing, layer)
        else:
            self._opened.set_image(layer)
            self.viewer.dims.set_current_step(0, 0)
            self.viewer.reset_view()
        if replacing is not None:
            self.remove(replacing)
        layer.name = options["name"]  # napari has numbered it if the old one had the same
        return layer

    def add(self, layer: Layer) -> Layer:
        return self.viewer.add_layer(layer)

    def remove(self, layer: Layer) -> None:
        if layer in self.viewer.layers:
            self.viewer.layers.remove(layer)
        elif self._shelf.pop(layer, None) is not None:
            self._opened.forget_layer(layer)
            self.layers_changed.emit()

    def activate(self, layer: Layer, mode: str) -> None:
        """Give the mouse to a layer."""
        layer.visible = True
        self.viewer.layers.selection.active = layer
        layer.mode = mode

    # Following the user's changes to the list of layers

    def _on_inserted(self, event: Any) -> None:
        if not self._is_arranging and event.value in self.input_layers(Image):
            self._added.append(event.value)
            self._timer.start(0)
            self._react(self._take_a_movie)
        self.layers_changed.emit()

    def _on_removed(self, event: Any) -> None:
        layer = event.value
        if self.view is not None and layer is self.view.base:
            self._react(self._opened.put_aside)
        elif not self._is_arranging and not self.layers.owns(layer) and NOT_AN_INPUT not in layer.metadata:
            self._react(lambda: self._opened.forget_layer(layer))
        self.layers_changed.emit()

    def _on_renamed(self) -> None:
        self.layers_changed.emit()

    def _react(self, change: Any) -> None:
        """What is open changes at once, so that no edit can go astray. The layers follow a moment later."""
        self._napari_is_changing_layers = True
        try:
            change()
        finally:
            self._napari_is_changing_layers = False
        self._timer.start(0)

    def _take_a_movie(self) -> None:
        if self._opened.image is None and (images := self.input_layers(Image)):
            self._opened.set_image(images[0])

    def _arrange(self) -> None:
        added, self._added, current = self._added, [], self._opened.image
        new = [image for image in added if image in self.viewer.layers]
        if others := [image for image in new if current is None or not same_movie(image, current)]:
            self._opened.set_image(next(image for image in others if same_movie(image, others[-1])))
        elif current is None and (movies := self.movies()):
            self._opened.set_image(movies[0])
        self._show_movie()
        if self.view is None and self._opened.editor is not None:
            self._show_project()
        elif self.view is None:
            self.layers.remove_project()
        self._lower(new)

    # Following what is open

    def _show_movie(self) -> None:
        old, image = self._image, self._opened.image
        if self._napari_is_changing_layers or image is old:
            return
        self._image, self._is_arranging = image, True
        self._added = [layer for layer in self._added if image is not None and same_movie(layer, image)]
        try:
            self._close_view()
            self.layers.remove()
            if image is not None:
                self._put_on_show(image)
        finally:
            self._is_arranging = False
        self.layers_changed.emit()

    def _put_on_show(self, image: Image) -> None:
        layers = self.viewer.layers
        for other in self.input_layers(Image):
            if _units_clash(other, image) or _sizes_clash(other, image):
                self._shelve(other, image)
            elif layer_shape(other) != layer_shape(image):
                other.visible = False  # it would show around a smaller movie
        if image in self._shelf:
            layers.insert(0, image)
            layers.extend(self._shelf.pop(image))
            layers.selection.active = image
        image.visible = True
        others = [layers.index(other) for other in self.input_layers(Image) if not same_movie(other, image)]
        if image in layers and max(others, default=-1) > layers.index(image):
            layers.move(layers.index(image), max(others) + 1)
        # Of two channels that are drawn one over the other, the chosen one must be seen.
        for other in self.input_layers(Image) if image in layers else []:
            if layers.index(other) > layers.index(image) and other.blending != "additive":
                layers.move(layers.index(image), layers.index(other) + 1)

    def _shelve(self, movie: Image, current: Image) -> None:
        drawings = [
            layer
            for layer in reversed(self.input_layers(Labels, Shapes))
            if (
                _units_clash(layer, current)
                if isinstance(layer, Shapes)
                else layer_shape(layer) == layer_shape(movie) != layer_shape(current)
            )
        ]
        self._shelf[movie] = drawings
        for layer in (movie, *drawings):
            self.viewer.layers.remove(layer)

    def _lower(self, images: list[Image]) -> None:
        """Another view of the movie must not cover its outlines."""
        layers = self.viewer.layers
        for image in images:
            results = [index for index, layer in enumerate(layers) if self.layers.owns(layer)]
            if results and image in layers and layers.index(image) > results[0]:
                layers.move(layers.index(image), results[0])

    def _close_view(self) -> None:
        if self.view is not None:
            self.view.close()
            self.view = None
            self.view_replaced.emit()

    def _show_project(self) -> None:
        self._close_view()
        if self._napari_is_changing_layers:
            return
        self._hide_foreign_movie()
        if (editor := self._opened.editor) is None:
            self.layers.remove_project()
            return
        from napari_vtl.widgets.layers.lineage_view import LineageView

        self.hand.clicks = []
        self.view = LineageView(self.viewer, self.layers, self._opened, editor, self.hand)
        self.view.moved.connect(self.view_moved)
        if self.view.brush is not None:
            self.view.brush.changed = self.brush_changed.emit
        self.view_replaced.emit()

    def _hide_foreign_movie(self) -> None:
        """Tracks that have lost their own movie must not seem to be this one's."""
        if self._hidden is self._opened.image and self._hidden is not None:
            self._hidden.visible = True
        is_alone = self._opened.editor is not None and self._opened.project_layer is None
        self._hidden = self._opened.image if is_alone else None
        if self._hidden is not None:
            self._hidden.visible = False

    def _show_change(self, change: Change) -> None:
        self.hand.clicks = []  # they may now mean other cells
        self.require_view().show_change(change)

    def _show_selection(self) -> None:
        if self.view is not None:
            self.view.show_selection()

    def _go_to(self, node: int) -> None:
        self.require_view().go_to(node)

    def _show_place(self, change: Change) -> None:
        """An undo that cannot be seen looks like one that failed."""
        view = self.require_view()
        if change.node is not None:
            view.go_to(change.node)
        elif len(change.frames) and view.viewpoint.frame not in change.frames:
            view.viewpoint.go_to(change.frames[0])


def _sizes_clash(one: Image, other: Image) -> bool:
    """Even a hidden layer lengthens napari's sliders. Layers that we did not open stay where they are."""
    return all(map(layer_source, (one, other))) and layer_shape(one) != layer_shape(other)


def _units_clash(one: Layer, other: Layer) -> bool:
    """napari cannot show layers in pixels beside layers in µm."""
    pairs = zip(reversed(one.units), reversed(other.units), strict=False)
    return any(first.dimensionality != second.dimensionality for first, second in pairs)
