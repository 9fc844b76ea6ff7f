"""The settings that the optimiser may change, each with a tick box. It is the plot's legend too."""

from __future__ import annotations

from collections import Counter
from collections.abc import Container
from typing import TYPE_CHECKING

from qtpy.QtCore import Qt
from qtpy.QtGui import QIcon, QPixmap
from qtpy.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from napari_vtl.model.settings import Settings
from napari_vtl.optimize.ascent import value_text
from napari_vtl.widgets.controls.parts import tooltip
from napari_vtl.widgets.controls.settings_form import heading
from napari_vtl.widgets.segment.progress_plot import curve_colour

if TYPE_CHECKING:
    from napari_vtl.optimize.ascent import Trial


class SettingList(QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self.rows: dict[str, QTreeWidgetItem] = {}
        self._ticks: dict[str, bool] = {}  # those that the user has set
        self._usual: list[str] = []
        self.setHeaderLabels(["Settings to tune", "Value"])
        self.setRootIsDecorated(False)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setMinimumHeight(90)
        header = self.header()
        assert header is not None
        header.setStretchLastSection(False)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)

    def ticked(self) -> list[str]:
        return [key for key, item in self.rows.items() if item.checkState(0) == Qt.CheckState.Checked]

    def offer(self, settings: Settings, *, linking: bool) -> None:
        """The usual settings come first, and ticked."""
        from napari_vtl.optimize.keys import offered_keys

        usual, others = offered_keys(settings, linking=linking)
        if [*usual, *others] != list(self.rows):
            ticked = self.ticked()
            self._ticks |= {
                key: key in ticked for key in self.rows if (key in ticked) != (key in self._usual)
            }
            self._usual = usual
            self._fill([*usual, *others])
        for key, item in self.rows.items():
            item.setText(1, value_text(settings.value(key)))

    def show_trial(self, trial: Trial, moved: Container[str]) -> None:
        for index, (key, value) in enumerate(trial.values.items()):
            swatch = QPixmap(10, 10)
            swatch.fill(curve_colour(index))
            if item := self.rows.get(key):
                item.setText(1, value_text(value))
                item.setIcon(1, QIcon(swatch) if key in moved else QIcon())

    def _fill(self, keys: list[str]) -> None:
        self.clear()
        self.rows = {}
        known = {info.key: info for info in Settings.describe()}
        uses = Counter(known[key].title for key in keys)
        for key in keys:
            info = known[key]
            unclear = uses[info.title] > 1 or "watershed" in key
            item = self.rows[key] = QTreeWidgetItem(self, [f"{heading(key)}: " * unclear + info.title])
            item.setToolTip(0, tooltip(info.help))
            tick = self._ticks.get(key, key in self._usual)
            item.setCheckState(0, Qt.CheckState.Checked if tick else Qt.CheckState.Unchecked)
