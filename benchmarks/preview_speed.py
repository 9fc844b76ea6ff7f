"""How soon the preview follows a slider on a 1024² frame, in a real napari window.

The clock runs from the slider's move until the layer holds the new outlines. Drawing them is left out, since
without a graphics card it takes longer than all the rest. The yardstick is segmenting the frame from nothing.
Without a screen, run it under `xvfb-run`.
"""

import sys
import time
from dataclasses import replace

import napari
import numpy as np
from qtpy.QtCore import QEventLoop, QTimer

from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import segment_frame
from napari_vtl.simulate.scenarios import SCENARIOS, simulate
from napari_vtl.widgets.app.panel import show_panel
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.segment.segment_tab import SegmentTab

TARGET = 150  # ms
SLIDERS = [
    "threshold",
    "min_width",
    "edge_level",
    "closing",
    "watershed.min_dip",
    "smoothing",
    "cell_diameter",
]
CELLS = 150
BANDPASS = Settings().changed({"segment.method": "bandpass"})  # which has the most sliders


def wait(signal: object = None, *, most: int = 60_000) -> None:
    loop = QEventLoop()
    if signal is not None:
        signal.connect(loop.quit)
    QTimer.singleShot(most, loop.quit)
    loop.exec()


def rest(preview: LivePreview) -> None:
    wait(most=200)
    while preview.busy:
        wait(most=200)


def from_nothing(movie: Movie) -> float:
    prepared = PreparedMovie(movie, BANDPASS.preprocess, Job())
    settings = prepared.resolved(BANDPASS.segment, Job())
    began = time.perf_counter()
    segment_frame(prepared.frame(0), settings, Scale.of_frame(movie.grid, 0, settings))
    return 1000 * (time.perf_counter() - began)


def main() -> None:
    scenario = replace(SCENARIOS["crowded-2d"], shape=(1024, 1024), frame_count=3, cell_count=CELLS)
    movie = Movie.from_array(np.array(list(simulate(scenario, 0, Job())[0])))
    yardstick = from_nothing(movie)
    viewer = napari.Viewer()
    viewer.add_image(np.array(list(movie)))
    panel = show_panel(viewer)
    tab, preview = panel.show_tab(SegmentTab), panel.workspace.preview
    shown: list[float] = []
    preview.worker.answered.connect(
        lambda *_: shown.append(time.perf_counter())
    )  # after the preview's own slot

    delays = {}
    for key in SLIDERS:
        panel.workspace.setup.set_settings(BANDPASS)
        slider, times = tab.form.editors[f"segment.{key}"].slider, []
        for _ in range(5):
            rest(preview)
            shown.clear()
            began = time.perf_counter()
            slider.setValue(slider.value() + 2)
            wait(preview.worker.answered)
            times.append(1000 * (shown[0] - began))
        delays[key] = float(np.median(times))
        print(f"{key}: {delays[key]:.0f} ms", flush=True)
    rest(preview)
    viewer.close()
    print(f"{CELLS} cells; segmenting the frame from nothing takes {yardstick:.0f} ms")
    print(f"The slowest slider is followed in {max(delays.values()):.0f} ms (target {TARGET} ms)")
    if "--check" in sys.argv and max(delays.values()) > TARGET:
        sys.exit(1)


if __name__ == "__main__":
    main()
