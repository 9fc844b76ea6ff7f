"""A plot on the screen: a click names a cell, the wheel zooms, and a ring marks the selected cell."""

from typing import Any

from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from qtpy.QtCore import Signal

from napari_vtl.analyze.drawing import cell_at, marked_cells

REACH = 12  # pixels
ZOOM = 1.25


class PlotCanvas(FigureCanvasQTAgg):
    cell_clicked = Signal(object)  # a row with `movie`, `track_id` and `t`, which may be NaN
    needs_plotting = Signal()

    def __init__(self) -> None:
        super().__init__(Figure(dpi=96))
        self.setMinimumSize(240, 160)
        self._rings: list[Any] = []
        self.mpl_connect("button_press_event", self._click)
        self.mpl_connect("scroll_event", self._zoom)
        self.mpl_connect("resize_event", lambda event: self.needs_plotting.emit())  # legends fit the width

    def ring(self, movie: str | None, track: int | None, frame: int | None) -> None:
        for ring in self._rings:
            if ring.axes in self.figure.axes:
                ring.remove()
        self._rings = []
        if self.figure.axes and (marks := marked_cells(axes := self.figure.axes[0])) is not None:
            ours = (marks["movie"].isna() | (marks["movie"] == movie)) & (marks["track_id"] == track)
            curve, here = (
                marks[ours & marks["joined"]],
                marks[ours & (marks["t"].isna() | (marks["t"] == frame))].drop_duplicates(["track_id", "t"]),
            )
            look: dict[str, Any] = {"color": "black", "scalex": False, "scaley": False, "zorder": 5}
            look["path_effects"] = [withStroke(linewidth=3.2, foreground="white")]  # for dark heat maps
            self._rings += axes.plot(curve["x"], curve["y"], linewidth=1.2, **look)
            self._rings += axes.plot(
                here["x"], here["y"], "o", markersize=11, fillstyle="none", mew=1.8, **look
            )
        self.draw_idle()

    def _click(self, event: Any) -> None:
        if event.button == 3:
            self.needs_plotting.emit()
        elif event.button == 1 and self.figure.axes:
            cell = cell_at(self.figure.axes[0], (event.x, event.y), REACH * self.device_pixel_ratio)
            if cell is not None:
                self.cell_clicked.emit(cell)

    def _zoom(self, event: Any) -> None:
        if (axes := event.inaxes) is not None and axes is self.figure.axes[0]:
            factor = ZOOM**-event.step
            axes.set_xlim(*[event.xdata + factor * (end - event.xdata) for end in axes.get_xlim()])
            axes.set_ylim(*[event.ydata + factor * (end - event.ydata) for end in axes.get_ylim()])
            self.draw_idle()
