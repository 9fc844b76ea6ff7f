"""The dialog for what a movie's file does not say, or says wrongly."""

from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings.fields import AUTO, Auto, Section, setting
from napari_vtl.widgets.frame_array import MovieArray
from napari_vtl.widgets.parts import text_label
from napari_vtl.widgets.settings_form import SettingsForm

SIZES = (1e-6, 1e6)


class MovieDetails(Section):
    axes: str = setting(
        "", "Axes", "The order of time (T), depth (Z), channel (C), Y and X, such as TZYX.", basic=True
    )
    channel: int | Auto = setting(
        AUTO, "Channel", "The channel that shows the cells, counted from 0.", limits=(0, 999), basic=True
    )
    pixel_size: float | Auto = setting(
        AUTO, "Pixel size", "The width of a pixel.", unit="µm", limits=SIZES, basic=True
    )
    z_step: float | Auto = setting(
        AUTO, "Z step", "The distance between slices of a 3D movie.", unit="µm", limits=SIZES, basic=True
    )
    frame_interval: float | Auto = setting(
        AUTO, "Frame interval", "The time between frames.", unit="s", limits=SIZES, basic=True
    )

    @classmethod
    def of(cls, layer: Image | None) -> "MovieDetails":
        """How a layer was read, if we read it, so that changing one detail keeps the others."""
        if layer is None or not isinstance(layer.data, MovieArray):
            return cls()
        grid, source = layer.data.movie.grid, layer.data.movie.source
        known: dict[str, Any] = {"axes": source.axes, "channel": source.channel} if source else {}
        if grid.unit == "µm":
            known |= {"pixel_size": grid.spacing[-1], "z_step": grid.spacing[0] if grid.ndim == 3 else None}
        if grid.time_unit == "s":
            known["frame_interval"] = grid.frame_interval
        return cls().changed({key: value for key, value in known.items() if value is not None})

    def spacing(self) -> tuple[float, ...] | None:
        """(y, x), or (z, y, x) if there is a z step."""
        if self.pixel_size == AUTO:
            if self.z_step != AUTO:
                raise VtlError("A z step needs a pixel size too, since it is their ratio that matters.")
            return None
        plane = (float(self.pixel_size),) * 2
        return plane if self.z_step == AUTO else (float(self.z_step), *plane)

    def open_options(self) -> dict[str, Any]:
        spacing = self.spacing()
        return {
            "axes": self.axes.strip() or None,
            "channel": None if self.channel == AUTO else self.channel,
            "pixel_size": spacing[0] if spacing and len(spacing) == 2 else spacing,
            "frame_interval": None if self.frame_interval == AUTO else self.frame_interval,
        }


class MovieDetailsDialog(QDialog):
    def __init__(self, parent: QWidget, details: MovieDetails, *, has_file: bool) -> None:
        super().__init__(parent)
        self.setWindowTitle("Movie details")
        self.details = details
        self.form = SettingsForm(
            info for info in MovieDetails.describe() if has_file or info.key not in ("axes", "channel")
        )
        self.form.show_values(details, {})
        self.form.edited.connect(self._change)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.addWidget(text_label("What is left empty or on auto is taken from the file or the layer."))
        layout.addWidget(self.form)
        layout.addWidget(buttons)
        self.resize(380, 260)

    def _change(self, key: str, value: Any) -> None:
        self.details = self.details.changed({key: value})
        self.form.show_values(self.details, {})
