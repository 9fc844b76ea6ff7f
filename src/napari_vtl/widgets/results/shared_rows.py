"""The choices that several tabs of the results offer. Wherever one is made, it holds for all."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qtpy.QtWidgets import QCheckBox, QLabel, QWidget

from napari_vtl.io.quantities import Units, offered, quantity
from napari_vtl.io.units import microns_per, seconds_per
from napari_vtl.model.analysis import LENGTH_UNITS, TIME_UNITS
from napari_vtl.model.grid import Grid
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import row, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.results.chosen import OWN_COLOURS, Chosen


def measurement_choices(chosen: Chosen) -> list[tuple[str, str]]:
    """The titles and columns of what the tracks have, or can be asked for."""
    tracks = {} if chosen.live.tables is None else chosen.live.tables.tracks
    names = [name for name in offered([*tracks, "doubt"]) if name == "doubt" or tracks[name].notna().any()]
    return [(quantity(name).title, name) for name in names]


class ColourRow(QWidget):
    def __init__(self, chosen: Chosen) -> None:
        super().__init__()
        self._chosen, self._tables = chosen, object()
        self.box = ChoiceBox()
        self.box.setMaxVisibleItems(25)
        self.box.setToolTip(tooltip("The colours of the cells, their tracks, the lineage tree and videos."))
        self.box.chosen.connect(chosen.colour)
        self.setLayout(row(QLabel("Colour by"), self.box))
        chosen.changed.connect(self._show)

    def showEvent(self, event: Any) -> None:
        self._show()

    def _show(self) -> None:
        chosen = self._chosen
        if self.isVisible() and (
            chosen.live.tables is not self._tables or self.box.value != chosen.colour_by
        ):
            self._tables = chosen.live.tables
            choices = [
                ("Track", OWN_COLOURS),
                ("Tag", "tags"),
                ("Fate", "fate"),
                *measurement_choices(chosen),
            ]
            if chosen.colour_by not in [name for _, name in choices]:  # it is being measured again
                choices.append((quantity(chosen.colour_by).title, chosen.colour_by))
            self.box.set_choices(choices, chosen.colour_by)


class UnitsRow(QWidget):
    """`choose` takes fields of `Analysis`."""

    def __init__(self, runner: JobRunner, choose: Callable[..., None]) -> None:
        super().__init__()
        self._runner, self._choose = runner, choose
        self.length_box, self.time_box = ChoiceBox(), ChoiceBox()
        self.bleaching_box = QCheckBox("Undo bleaching")
        help = "For plots, filters, tables and videos. µm and hours need the movie's calibration."
        for box in (self.length_box, self.time_box):
            box.setToolTip(tooltip(help))
        self.bleaching_box.setToolTip(tooltip("Scale each channel's intensities by how fast the cells fade."))
        self.length_box.chosen.connect(lambda unit: self._take(length_unit=unit))
        self.time_box.chosen.connect(lambda unit: self._take(time_unit=unit))
        self.bleaching_box.clicked.connect(lambda on: self._take(correct_bleaching=on))
        self.setLayout(row(QLabel("Units"), self.length_box, self.time_box, self.bleaching_box))

    def show_units(self, grids: Sequence[Grid], units: Units, correct_bleaching: bool) -> None:
        """Only those that all the movies' calibrations can give are offered."""
        self.setEnabled(bool(grids))
        lengths = LENGTH_UNITS if all(microns_per(grid.unit) for grid in grids) else LENGTH_UNITS[-1:]
        times = TIME_UNITS if all(seconds_per(grid.time_unit) for grid in grids) else TIME_UNITS[-1:]
        self.length_box.set_choices([(unit, unit) for unit in lengths], units.length)
        self.time_box.set_choices([(unit, unit) for unit in times], units.time)
        self.bleaching_box.setChecked(correct_bleaching)

    def _take(self, **choices: Any) -> None:
        self._runner.attempt(lambda: self._choose(**choices))
