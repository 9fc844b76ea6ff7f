"""The optimiser's score and settings, trial by trial."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QVBoxLayout, QWidget

if TYPE_CHECKING:
    from napari_vtl.optimize.ascent import Trial

_INK = "#8c939c"  # reads on a dark and on a light theme


def curve_colour(index: int) -> QColor:
    return QColor.fromHsvF((0.08 + index * 0.618034) % 1, 0.7, 0.9)


class ProgressPlot(QWidget):
    """Each setting is drawn between the least and the greatest value that it has had."""

    def __init__(self) -> None:
        super().__init__()
        self.trials: list[Trial] = []
        self.score_curve: Any = None
        self.setting_curves: dict[str, Any] = {}
        self._column = QVBoxLayout(self)
        self._column.setContentsMargins(0, 0, 0, 0)
        self.setMinimumHeight(120)
        self.setMaximumHeight(170)
        self.hide()

    def add(self, trial: Trial) -> None:
        if self.score_curve is None:
            self._build()
        if trial.number == 0:
            self.trials.clear()
            self.setting_curves.clear()
            self._settings.clear()
        self.trials.append(trial)
        numbers = [one.number for one in self.trials]
        self.score_curve.setData(numbers, [one.score for one in self.trials])
        for index, key in enumerate(trial.values):
            heights = _heights([one.values[key] for one in self.trials])
            if span := np.ptp(heights):  # those that never moved would only hide the others
                if key not in self.setting_curves:
                    self.setting_curves[key] = self._settings.plot(
                        pen={"color": curve_colour(index), "width": 2}
                    )
                self.setting_curves[key].setData(numbers, (heights - heights.min()) / span)
        self.show()

    def _build(self) -> None:
        import pyqtgraph

        canvas = pyqtgraph.GraphicsLayoutWidget()
        canvas.setBackground(None)
        canvas.ci.setContentsMargins(0, 0, 4, 0)
        score, self._settings = canvas.addPlot(row=0, col=0), canvas.addPlot(row=1, col=0)
        for plot, title in ((score, "Score"), (self._settings, "Settings")):
            plot.setMouseEnabled(False, False)
            plot.setMenuEnabled(False)
            plot.hideButtons()
            for side in ("left", "bottom"):
                plot.getAxis(side).setPen(_INK)
                plot.getAxis(side).setTextPen(_INK)
            plot.getAxis("left").enableAutoSIPrefix(False)
            plot.getAxis("left").setLabel(title, color=_INK)
            plot.getAxis("left").setWidth(56)
        score.hideAxis("bottom")
        score.setLimits(yMax=1.1)
        self._settings.setXLink(score)
        self._settings.getAxis("left").setTicks([[(0, "low"), (1, "high")]])
        self._settings.setYRange(0, 1, padding=0.15)
        self.score_curve = score.plot(pen={"color": "#3fa7f5", "width": 2})
        self._column.addWidget(canvas)


def _heights(values: list[Any]) -> np.ndarray:
    if isinstance(values[0], str):
        return np.unique(values, return_inverse=True)[1].astype(float)
    return np.array(values, float).reshape(len(values), -1).mean(axis=1)
