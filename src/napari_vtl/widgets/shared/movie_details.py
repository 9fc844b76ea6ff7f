"""The dialog for what a movie's file does not say, or says wrongly."""

from collections.abc import Callable, Container
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from napari.layers import Image
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QVBoxLayout, QWidget

from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings.fields import AUTO, Auto, Section, setting
from napari_vtl.widgets.controls.parts import text_label
from napari_vtl.widgets.controls.settings_form import SettingsForm
from napari_vtl.widgets.layers.frame_array import MovieArray

SIZES = (1e-6, 1e6)
_CALIBRATION_KEYS = ("pixel_size", "z_step", "frame_interval")
LAYER_KEYS = ("axes", "channel", *_CALIBRATION_KEYS)
FILE_KEYS = (*LAYER_KEYS, "series", "labels")
TABLE_KEYS = ("first_frame", "position_unit", *_CALIBRATION_KEYS)


class MovieDetails(Section):
    axes: str = setting(
        "", "Axes", "The order of time (T), depth (Z), channel (C), Y and X, such as TZYX.", basic=True
    )
    channel: int | Auto = setting(
        AUTO, "Channel", "The channel that shows the cells, counted from 0.", limits=(0, 999), basic=True
    )
    series: int | Auto = setting(
        AUTO,
        "Series",
        "Which well or stage position to read, counted from 0.",
        limits=(0, 99_999),
        basic=True,
    )
    first_frame: int | Auto = setting(
        AUTO, "First frame", "The number that the table gives the first frame.", limits=(0, 1e6), basic=True
    )
    position_unit: Literal["auto", "pixels", "microns"] = setting(
        AUTO, "Position unit", "The unit of the table's x, y and z.", basic=True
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
    labels: bool = setting(
        False, "Labels", "The file holds numbered cells or masks, to be tracked as they are.", basic=True
    )

    @classmethod
    def of(cls, layer: Image | None) -> "MovieDetails":
        """How a layer was read, if we read it, so that changing one detail keeps the others."""
        if layer is None or not isinstance(layer.data, MovieArray):
            return cls()
        grid, source = layer.data.movie.grid, layer.data.movie.source
        known: dict[str, Any] = {key: getattr(source, key, None) for key in ("axes", "channel", "series")}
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

    def reading(self) -> Reading:
        spacing = self.spacing()
        given = {key: value for key, value in self.model_dump().items() if value != AUTO}
        return Reading(
            axes=self.axes.strip() or None,
            pixel_size=spacing[0] if spacing and len(spacing) == 2 else spacing,
            **{
                key: given.get(key)
                for key in ("channel", "series", "frame_interval", "first_frame", "position_unit")
            },
        )


@dataclass(frozen=True)
class UnclearFile:
    """A file that could not be read with these details, and what to do once the user has given others."""

    path: Path
    details: MovieDetails
    retry: Callable[[MovieDetails], object]


def ask_details(
    parent: QWidget, details: MovieDetails, keys: Container[str], name: str
) -> MovieDetails | None:
    dialog = MovieDetailsDialog(parent, details, keys, name)
    accepted = dialog.exec()
    dialog.deleteLater()
    return dialog.details if accepted else None


class MovieDetailsDialog(QDialog):
    def __init__(self, parent: QWidget, details: MovieDetails, keys: Container[str], name: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Details of {name}")
        self.details = details
        self.form = SettingsForm(info for info in MovieDetails.describe() if info.key in keys)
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
        self.resize(380, 120 + 34 * len(self.form.editors))

    def _change(self, key: str, value: Any) -> None:
        self.details = self.details.changed({key: value})
        self.form.show_values(self.details, {})
