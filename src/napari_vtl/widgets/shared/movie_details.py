"""The dialog for what a movie's file does not say, or says wrongly."""

from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QComboBox, QDialog, QDialogButtonBox, QHBoxLayout, QVBoxLayout, QWidget

from napari_vtl.io.reading import Reading
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings.fields import AUTO, Auto, Section, setting
from napari_vtl.widgets.controls.parts import text_label
from napari_vtl.widgets.controls.settings_form import SettingsForm
from napari_vtl.widgets.layers.frame_array import MovieArray
from napari_vtl.widgets.shared.previews import Preview

SIZES = (1e-6, 1e6)
_CALIBRATION_KEYS = ("pixel_size", "z_step", "frame_interval")
LAYER_KEYS = ("axes", "channel", *_CALIBRATION_KEYS)
FILE_KEYS = (*LAYER_KEYS, "series", "labels")
TABLE_KEYS = ("series", "first_frame", "position_unit", *_CALIBRATION_KEYS)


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
    columns: str = setting("", "Columns", "What the table's columns mean.")
    pattern: str = setting("", "Pattern", "What the names in the folder mean.")
    labels: bool = setting(
        False, "Labels", "The file holds numbered cells or masks, to be tracked as they are.", basic=True
    )

    @classmethod
    def of(cls, layer: Image | None) -> "MovieDetails":
        """How a layer was read, if we read it, so that changing one detail keeps the others."""
        if layer is None or not isinstance(layer.data, MovieArray):
            return cls()
        grid, source = layer.data.movie.grid, layer.data.movie.source
        keys = ("axes", "channel", "series", "pattern")
        known: dict[str, Any] = {key: getattr(source, key, None) for key in keys}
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
            columns=self.columns or None,
            pattern=self.pattern or None,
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
    series: Sequence[str] = ()  # the names of its movies, if it was asked which


class MovieDetailsDialog(QDialog):
    def __init__(
        self,
        parent: QWidget,
        details: MovieDetails,
        keys: Container[str],
        name: str,
        preview: Preview | None = None,
        series: Sequence[str] = (),
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Details of {name}")
        self.details, self.preview = details, preview
        by_name = {"series"} if preview or series else set()
        self.form = SettingsForm(
            info for info in MovieDetails.describe() if info.key in keys and info.key not in by_name
        )
        self.form.setMinimumWidth(340)
        self.form.edited.connect(lambda key, value: self._change({key: value}))
        self.series = QComboBox()
        self.series.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.series.activated.connect(lambda index: self._change({"series": index}))
        self.buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        column = QVBoxLayout()
        column.addWidget(self.series)
        column.addWidget(text_label("What is left empty or on auto is taken from the file or the layer."))
        column.addWidget(self.form)
        column.addWidget(self.buttons)
        layout = QHBoxLayout(self)
        if preview is not None:
            layout.addWidget(preview, 1)
            preview.edited.connect(self._change)
            preview.series_found.connect(self._list_series)
        layout.addLayout(column)
        self._list_series(series)
        self._change({})
        self.resize(*((1060, 560) if preview else (380, 150 + 34 * len(self.form.editors))))

    def ask(self) -> MovieDetails | None:
        accepted = self.exec()
        self.deleteLater()
        if accepted and self.series.count() and self.details.series == AUTO:
            return self.details.changed({"series": 0})  # the one on show
        return self.details if accepted else None

    def keyPressEvent(self, event: Any) -> None:
        """Beside a preview, Enter shows what was typed and leaves the dialog open."""
        if self.preview is None or event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def _list_series(self, names: Sequence[str]) -> None:
        self.series.clear()
        self.series.addItems([f"{at}: {name}" for at, name in enumerate(names)])
        self.series.setVisible(bool(names))
        self.series.setCurrentIndex(0 if self.details.series == AUTO else int(self.details.series))

    def _change(self, changes: dict[str, Any]) -> None:
        self.details = self.details.changed(changes)
        self.form.show_values(self.details, {})
        self.series.setCurrentIndex(0 if self.details.series == AUTO else int(self.details.series))
        if self.preview is not None:
            with suppress(VtlError):  # a z step may be typed before the pixel size
                self.preview.refresh(self.details.reading(), self.details.labels)
