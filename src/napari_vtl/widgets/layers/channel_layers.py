"""All the channels of the current movie at once, each in a colour."""

from dataclasses import replace
from typing import Any

from napari.layers import Image
from qtpy.QtCore import QObject, QTimer

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.video_style import CHANNEL_COLOURS
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import NOT_AN_INPUT, Display
from napari_vtl.widgets.layers.layer_movies import image_layer_data, movie_loader
from napari_vtl.widgets.layers.placement import layer_placement
from napari_vtl.widgets.state.layer_facts import same_movie
from napari_vtl.widgets.state.opened import Opened

LOOKS = ("colormap", "blending", "visible")


class ChannelLayers(QObject):
    """The other channels of its file get layers. Where those are layers already, they only get colours."""

    def __init__(self, opened: Opened, runner: JobRunner, display: Display) -> None:
        super().__init__()
        self._opened, self._runner, self._display = opened, runner, display
        self._added: list[Image] = []
        self._before: dict[Image, dict[str, Any]] = {}  # how the user's layers looked
        self._timer = QTimer(self)  # napari may be going through its layers when the movie changes
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._put_back)
        opened.image_changed.connect(self._put_back_soon)

    @property
    def are_shown(self) -> bool:
        return bool(self._before)

    def toggle(self) -> None:
        if self.are_shown:
            self._put_back()
            return
        image = self._opened.require_image()
        if len(own := [one for one in self._display.input_layers(Image) if same_movie(one, image)]) > 1:
            self._colour(own[::-1])
            return
        load = movie_loader(image)

        def work(job: Job) -> list[tuple[Any, dict[str, Any]] | None]:
            from napari_vtl.io.images.movies import open_source

            source = load(job).source
            if source is None or source.channel is None or source.channel_count < 2:
                raise VtlError("This movie has only one channel.")
            return [
                None
                if number == source.channel
                else image_layer_data(open_source(replace(source, channel=number)), f"Channel {number}")
                for number in range(source.channel_count)
            ]

        self._runner.start("Opening the channels", work, lambda channels: self._add(image, channels))

    def _add(self, image: Image, channels: list[tuple[Any, dict[str, Any]] | None]) -> None:
        layers, ours = self._display.viewer.layers, {"metadata": {NOT_AN_INPUT: True}}
        place, active = layer_placement(image, image.ndim), layers.selection.active
        if image is not self._opened.image:
            return
        every = [image if one is None else Image(one[0], **one[1] | place | ours) for one in channels]
        self._added = [layer for layer in every if layer is not image]
        self._colour(every)
        for layer in reversed(self._added):
            layers.insert(layers.index(image) + 1, layer)
        layers.selection.active = active

    def _colour(self, channels: list[Image]) -> None:
        colours = list(CHANNEL_COLOURS)
        for number, layer in enumerate(channels):
            self._before[layer] = {name: getattr(layer, name) for name in LOOKS}
            layer.colormap, layer.blending, layer.visible = colours[number % len(colours)], "additive", True

    def _put_back_soon(self) -> None:
        if self.are_shown:
            self._timer.start(0)

    def _put_back(self) -> None:
        added, before, self._added, self._before = self._added, self._before, [], {}
        for layer in added:
            self._display.remove(layer)
        for layer, looks in before.items():
            is_current = self._opened.image is not None and same_movie(layer, self._opened.image)
            for name in LOOKS if is_current else LOOKS[:-1]:  # another movie may have hidden it
                setattr(layer, name, looks[name])
