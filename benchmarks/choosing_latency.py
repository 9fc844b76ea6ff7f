"""How long the viewer takes to follow a filter that is dragged, or new colours, with 100,000 cell-frames.

The clock runs from the mouse event or the choice until the Labels and Tracks layers hold the result, and the
panel and the lineage tree are on the screen. As in edit_latency.py, OpenGL's drawing of the canvas is timed
apart. It needs a display, or else xvfb-run.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from edit_latency import write_colony

SIZES = ((100, 1000), (1000, 100))  # frames, and cells in each
COLOURS = ("Lifetime", "Fate", "Distance to the nearest", "Tag", "Intensity, channel 0", "Track")
TARGET_MS = 200


def measure(viewer, path: Path) -> dict[str, list[float]]:
    from qtpy.QtCore import QEvent, QPoint, Qt
    from qtpy.QtTest import QTest
    from qtpy.QtWidgets import QApplication, QOpenGLWidget

    from napari_vtl.widgets.app.panel import show_panel
    from napari_vtl.widgets.results.choose_tab import ChooseTab
    from napari_vtl.widgets.shared.tree_dock import show_tree

    panel = show_panel(viewer)
    workspace, canvas, left = (
        panel.workspace,
        panel.window().findChild(QOpenGLWidget),
        Qt.MouseButton.LeftButton,
    )
    workspace.opener.open(path)
    tab, chosen, times = panel.show_tab(ChooseTab), workspace.chosen, defaultdict(list)
    while workspace.runner.busy or not chosen.live.is_current:
        QTest.qWait(50)
    show_tree(workspace.opened, workspace.runner, workspace.display)
    workspace.opened.edit(lambda editor: editor.tag("some", range(0, 100, 3)))
    viewer.dims.set_current_step(0, 50)

    def choose(box, text: str) -> None:
        box.setCurrentIndex(index := box.findText(text, Qt.MatchFlag.MatchStartsWith))
        box.activated.emit(index)

    def timed(name: str, event, *arguments) -> None:
        QTest.qWait(30)
        before = chosen.keep, chosen.colour_by
        canvas.setUpdatesEnabled(False)
        start = time.perf_counter()
        event(*arguments)
        for kind in (QEvent.Type.LayoutRequest, QEvent.Type.UpdateRequest):
            QApplication.sendPostedEvents(None, kind)
        QApplication.processEvents()
        times[name].append(1000 * (time.perf_counter() - start))
        view = workspace.display.view
        assert before != (chosen.keep, chosen.colour_by) and view.is_current and not chosen.fault
        assert len(view.left_out) == np.sum(~chosen.kept)
        canvas.setUpdatesEnabled(True)
        start = time.perf_counter()
        canvas.grabFramebuffer()
        times["drawing the canvas"].append(1000 * (time.perf_counter() - start))

    choose(tab.filters.add_box, "Start of track")
    QTest.qWait(100)
    histogram = tab.filters.cards["start_time"].histogram
    for colour in COLOURS * 3:
        timed("recolouring", choose, tab.colours.box, colour)
        QTest.mousePress(histogram, left, pos=QPoint(histogram.width() - 1, 20))
        for share in (0.8, 0.4):
            timed("dragging", QTest.mouseMove, histogram, QPoint(round(share * histogram.width()), 20))
        QTest.mouseRelease(histogram, left, pos=QPoint(round(share * histogram.width()), 20))
    workspace.opened.close_project()
    viewer.layers.clear()
    return times


def main() -> None:
    if sys.platform == "linux" and not os.environ.get("DISPLAY") and shutil.which("xvfb-run"):
        command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24", sys.executable, *sys.argv]
        sys.exit(subprocess.run(command).returncode)
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"VTL_RECOVERY": folder, "NAPARI_CONFIG": ""}
        import napari

        viewer, worst = napari.Viewer(), 0.0
        viewer.window.resize(1366, 768)
        for frames, cells in SIZES:
            write_colony(path := Path(folder, f"{frames}.vtl"), frames, cells)
            print(f"{frames:,} frames of {cells:,} cells, in ms:")
            for name, times in measure(viewer, path).items():
                median, high = np.percentile(times, [50, 95])
                print(f"  {name}: median {median:.0f}, 95th percentile {high:.0f}")
                worst = worst if name == "drawing the canvas" else max(worst, high)
        viewer.close()
    print(f"95th percentile {worst:.0f} ms (target {TARGET_MS})")
    if "--check" in sys.argv and worst > TARGET_MS:
        sys.exit(1)


if __name__ == "__main__":
    main()
