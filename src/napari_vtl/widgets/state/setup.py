"""The settings, and what has been estimated and segmented with them on the current movie."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Estimates
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.segment import OF_EVERY_METHOD
from napari_vtl.widgets.state.events import Signal
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari.layers import Image

    from napari_vtl.model.detections import Detections


class Setup:
    settings_chosen = Signal()  # `settings_changed` follows
    settings_changed = Signal()  # or the estimates
    detections_changed = Signal()

    def __init__(self, opened: Opened) -> None:
        self.settings = Settings()
        self.estimates: Estimates = {}
        self.detections: Detections | None = None  # the last segmentation of the current movie
        self.segmentation_warning = ""  # which that drew
        self._opened = opened
        self._image: Image | None = None
        self._segmented_with: tuple | None = None
        opened.image_changed.connect(self._follow_image)
        opened.project_replaced.connect(self._take_estimates)

    @property
    def chosen_settings(self) -> Settings:
        """With a segmentation method in place of `auto`."""
        return self.settings.model_copy(update={"segment": self.settings.segment.as_chosen(self.estimates)})

    def set_settings(self, settings: Settings) -> None:
        self.settings = settings
        self.settings_chosen.emit()
        self.settings_changed.emit()

    def change_setting(self, key: str, value: Any) -> None:
        """A method's own setting means nothing to another, so changing one ends the automatic choice."""
        section, _, name = key.partition(".")
        pins_method = section == "segment" and name not in (*OF_EVERY_METHOD, "postprocess")
        try:
            self.set_settings((self.chosen_settings if pins_method else self.settings).changed({key: value}))
        except ValidationError as error:
            self.settings_changed.emit()  # puts the forms back
            reason = error.errors()[0]["msg"].removeprefix("Value error, ").rstrip(".")
            raise VtlError(f"That value cannot be used: {reason}.") from None

    def segmentation_inputs(self) -> tuple:
        """All that a segmentation depends on, but the pixels."""
        scale = None if self._image is None else tuple(self._image.scale)
        return (self._image, scale, self.settings.preprocess, self.settings.segment)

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
        if inputs[0] is not self._image:  # the user has gone on to another movie
            return
        self.detections, self._segmented_with, self.segmentation_warning = detections, inputs, warning
        self.estimates = self.estimates | estimates
        self.settings_changed.emit()
        self.detections_changed.emit()

    def _forget_detections(self) -> None:
        self.detections, self.estimates = None, {}
        self.settings_changed.emit()
        self.detections_changed.emit()

    def _follow_image(self) -> None:
        if self._image is not None:
            self._image.events.data.disconnect(self._forget_detections)
        self._image = self._opened.image
        if self._image is not None:
            self._image.events.data.connect(self._forget_detections)
        self._forget_detections()

    def _take_estimates(self) -> None:
        if (project := self._opened.project) is not None:
            self.estimates = dict(project.automatic)
            self.settings_changed.emit()
