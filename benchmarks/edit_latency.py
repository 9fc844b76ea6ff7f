"""How long a correction takes in a real window, with 10,000 and with 1,000,000 cell-frames.

The clock runs from the mouse or key event that completes a gesture until the edit is on disk, and the image,
the panel and the lineage tree have been painted with it. Without a graphics card the image is drawn by the
processor, so that part is also given apart. napari may paint its layer list once more after that, which the
time until it is idle includes. The yardstick is giving napari's Tracks layer all tracks again, as an editor
without a window of time must after each edit.

It needs a display, or else xvfb-run.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

SIZES = {"small": (100, 100), "large": (1000, 1000)}  # frames, and cells in each
SIDE, PITCH = 1024, 32  # pixels: of a frame, and between cells
CYCLE = 40  # frames between divisions
ROUNDS = 12
TARGET_MS, TARGET_OPEN_S, TARGET_GB = 100, 5, 2


def write_colony(path: Path, frames: int, cells: int) -> None:
    """Discs on a lattice. Every other one divides now and then, into its dead neighbour's place."""
    import tifffile

    from napari_vtl.io.projects.project_file import save_project
    from napari_vtl.model.detections import Detections
    from napari_vtl.model.grid import Grid
    from napari_vtl.model.lineage import NO_NODE, Lineage
    from napari_vtl.model.movie import ImageSource
    from napari_vtl.model.project import Project

    grid = Grid(frame_count=frames, shape=(SIDE, SIDE))
    y, x = np.indices(grid.shape)
    labels = (y // PITCH * (SIDE // PITCH) + x // PITCH + 1) * (np.hypot(y % PITCH - 15, x % PITCH - 15) < 11)
    labels *= labels <= cells
    detections = Detections.concatenate(grid, [Detections.from_labels(grid, 0, labels)[0]] * frames)
    nodes = np.arange(len(detections))
    frame, site = np.divmod(nodes, cells)
    detections.frame[:] = frame
    born = (site % 2 == 1) & ((frame + site // 2) % CYCLE == 0)
    lineage = Lineage.from_links(detections, nodes, np.where(frame > 0, nodes - cells - born, NO_NODE))
    images = path.with_suffix(".tif")
    image = (labels > 0).astype(np.uint8) * 200
    tifffile.memmap(images, shape=(frames, SIDE, SIDE), dtype=np.uint8, metadata={"axes": "TYX"})[::50] = (
        image
    )
    save_project(Project(lineage=lineage, images=ImageSource(path=images)), path)


def measure(path: Path) -> dict:
    import napari
    import napari.settings
    from qtpy.QtCore import QEvent, QObject, QPoint, Qt
    from qtpy.QtGui import QKeySequence
    from qtpy.QtTest import QTest
    from qtpy.QtWidgets import QApplication, QOpenGLWidget

    from napari_vtl.widgets.app.panel import show_panel
    from napari_vtl.widgets.correct.correct_tab import CorrectTab

    napari.settings.get_settings().application.hold_button_delay = 60  # a key is never held here
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    panel = show_panel(viewer)
    workspace, window = panel.workspace, panel.window()
    canvas, left = window.findChild(QOpenGLWidget), Qt.MouseButton.LeftButton
    window.activateWindow()
    QTest.qWait(200)

    start, start_cpu = time.perf_counter(), time.process_time()
    panel.show_tab(CorrectTab)
    workspace.opener.open(path)
    while workspace.runner.busy:
        QTest.qWait(10)
    QApplication.processEvents()
    result = {"open": time.perf_counter() - start, "open cpu": time.process_time() - start_cpu}
    QTest.qWait(50)
    while workspace.runner.busy:  # a small project is searched for errors next
        QTest.qWait(10)
    view, editor, camera = workspace.display.view, workspace.opened.editor, viewer.scene.camera
    lineage, tree = editor.lineage, viewer.window.dock_widgets["Lineage tree"].tree

    class TreeWatch(QObject):
        """Whether the tree has been painted since it was last given new tracks."""

        is_stale = False

        def eventFilter(self, watched: QObject, event: QEvent) -> bool:
            self.is_stale &= event.type() != QEvent.Type.Paint
            return False

    tree_watch = TreeWatch()
    tree.viewport().installEventFilter(tree_watch)
    view.redrawn.connect(lambda: setattr(tree_watch, "is_stale", True))
    wall, cpu, idle, drawing = defaultdict(list), [], [], []

    def at(node: int, shift: int = 0) -> QPoint:
        down, right = (lineage.positions(node) + shift - camera.center[1:]) * camera.zoom
        return QPoint(round(canvas.width() / 2 + right), round(canvas.height() / 2 + down))

    def key(name: str) -> None:
        QTest.keySequence(canvas, QKeySequence(name))

    def timed(name: str, event) -> None:
        QTest.qWait(30)
        position = editor.project.history.position
        canvas.setUpdatesEnabled(False)
        start, start_cpu = time.perf_counter(), time.thread_time()
        event()
        for kind in (QEvent.Type.LayoutRequest, QEvent.Type.UpdateRequest):
            QApplication.sendPostedEvents(None, kind)
        while not view.is_current or tree_watch.is_stale:
            QApplication.processEvents()
        before_drawing = time.perf_counter()
        canvas.setUpdatesEnabled(True)
        canvas.grabFramebuffer()  # Qt would put off a repaint so soon after the last
        drawing.append(1000 * (time.perf_counter() - before_drawing))
        wall[name].append(1000 * (time.perf_counter() - start))
        cpu.append(1000 * (time.thread_time() - start_cpu))
        canvas.setUpdatesEnabled(False)  # or it would be drawn a second time
        QApplication.processEvents()
        canvas.setUpdatesEnabled(True)
        idle.append(1000 * (time.perf_counter() - start))
        assert editor.project.history.position != position and not editor.unsaved, (
            name,
            workspace.opened.refusal,
        )

    def gesture(name: str, tool: str, *nodes: int) -> None:
        workspace.opened.select_node(nodes[0])
        key(tool)
        for node in nodes[:-1]:
            QTest.mouseClick(canvas, left, pos=at(node))
        QTest.mousePress(canvas, left, pos=at(nodes[-1]))
        timed(name, lambda: QTest.mouseRelease(canvas, left, pos=at(nodes[-1])))

    random, cells = np.random.default_rng(0), len(lineage) // lineage.grid.frame_count
    camera.zoom = 1
    frames = random.choice(np.arange(2, lineage.grid.frame_count - 2, 3), ROUNDS, replace=False)
    places = random.choice(cells // PITCH * 12, ROUNDS, replace=False)  # a track can be set aside only once
    for frame, place in zip(frames, places, strict=True):
        node = int(frame * cells + PITCH * (place // 12) + 2 * (place % 12))
        view.go_to(node, centre=True)
        gesture("swap", "S", node, node + 2)
        gesture("cut", "C", node + cells)
        gesture("link", "J", node, node + cells)
        gesture("two cells", "W", node + 2, node + 2)
        gesture("not a cell", "N", node + 3)
        timed("undo", lambda: key("Ctrl+Z"))
        timed("redo", lambda: key("Ctrl+Shift+Z"))
        workspace.opened.select_node(node)
        key("P")
        QTest.mousePress(canvas, left, pos=at(node, 8))
        QTest.qWait(20)
        QTest.mouseMove(canvas, at(node, 12))
        timed("stroke", lambda node=node: QTest.mouseRelease(canvas, left, pos=at(node, 12)))

    result["gigabytes"] = peak_gigabytes()
    result["medians"] = {name: round(float(np.median(times))) for name, times in wall.items()}
    result["p95"] = np.percentile(np.concatenate(list(wall.values())), 95)
    result |= {
        "cpu p95": np.percentile(cpu, 95),
        "idle p95": np.percentile(idle, 95),
        "drawing": np.median(drawing),
        "yardstick": yardstick(viewer, lineage),
    }
    workspace.opened.close_project()
    viewer.close()
    return result


def peak_gigabytes() -> float:
    if sys.platform == "linux":  # getrusage would count what the parent process used too
        status = Path("/proc/self/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def yardstick(viewer, lineage) -> float:
    from napari_vtl.widgets.layers.tracks_window import tracks_data

    data, graph = tracks_data(lineage, lineage.select())
    layer, start = viewer.layers["Tracks"], time.perf_counter()
    layer.data = data
    layer.graph = graph
    return 1000 * (time.perf_counter() - start)


def main() -> None:
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__]
        if sys.platform == "linux" and not os.environ.get("DISPLAY") and shutil.which("xvfb-run"):
            command = ["xvfb-run", "-a", "-s", "-screen 0 1600x1000x24", *command]
        environment = os.environ | {"VTL_RECOVERY": folder, "NAPARI_CONFIG": ""}
        for name, (frames, cells) in SIZES.items():
            path = Path(folder, f"{name}.vtl")
            write_colony(path, frames, cells)
            # A process of its own, so that its memory and its time to open are those of a new window.
            run = subprocess.run(
                [*command, "--measure", path], env=environment, stdout=subprocess.PIPE, check=True
            )
            result = results[name] = json.loads(run.stdout.splitlines()[-1])
            print(
                f"{frames * cells:,} cell-frames, {8 * ROUNDS} gestures; medians in ms: {result['medians']}"
            )
            print(f"  95th percentile {result['p95']:.0f} ms, {result['cpu p95']:.0f} ms by processor time")
            print(f"  until napari is idle again {result['idle p95']:.0f} ms")
            print(f"  opening {result['open']:.1f} s, {result['open cpu']:.1f} s by processor time")
            print(f"  drawing the canvas {result['drawing']:.0f} ms, yardstick {result['yardstick']:.0f} ms")
    small, large = results["small"], results["large"]
    print(
        f"95th percentile {small['p95']:.0f} ms (target {TARGET_MS}) and {large['p95']:.0f} ms "
        f"(target twice the first); the large project opens in {large['open']:.1f} s "
        f"(target {TARGET_OPEN_S}) and {large['gigabytes']:.2f} GB (target {TARGET_GB})"
    )
    is_quick = small["p95"] < TARGET_MS and large["p95"] <= 2 * small["p95"]
    if "--check" in sys.argv and not (
        is_quick and large["open"] <= TARGET_OPEN_S and large["gigabytes"] <= TARGET_GB
    ):
        sys.exit(1)


if __name__ == "__main__":
    if "--measure" in sys.argv:
        print(json.dumps(measure(Path(sys.argv[-1]))))
    else:
        main()
