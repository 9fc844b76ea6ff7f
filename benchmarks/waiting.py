"""How long users wait for `vtl --help`, and for a project of a million nodes to save and open.

The yardstick for the project is NumPy writing and reading the same arrays, unchecked, in the same folder.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from napari_vtl.io.projects.project_file import open_project, save_project
from napari_vtl.model.detections import Detections
from napari_vtl.model.grid import Grid
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.project import Project

TARGETS = {"help": 0.5, "save": 2.0, "open": 2.0}  # seconds
FRAMES = CELLS = 1000


def large_project() -> Project:
    grid = Grid(frame_count=FRAMES, shape=(1024, 1024))
    y, x = np.indices(grid.shape)
    labels = (y // 32 * 32 + x // 32 + 1) * (np.hypot(y % 32 - 15.5, x % 32 - 15.5) < 10)
    frame, _ = Detections.from_labels(grid, 0, labels * (labels <= CELLS))
    detections = Detections.concatenate(grid, [frame] * FRAMES)
    nodes = np.arange(len(detections))
    detections.frame[:] = nodes // CELLS
    return Project(lineage=Lineage.from_links(detections, nodes, np.maximum(nodes - CELLS, NO_NODE)))


def median_seconds(work: Callable[[], object]) -> float:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds))


def main() -> None:
    project = large_project()
    arrays = project.lineage.nodes, project.lineage.detections.rows, project.lineage.detections.bits
    show_help = [sys.executable, "-c", "from napari_vtl.cli.main import main; main()", "--help"]
    with tempfile.TemporaryDirectory() as folder:
        path, plain = Path(folder, "large.vtl"), Path(folder, "large.npz")
        seconds = {
            "help": median_seconds(lambda: subprocess.run(show_help, check=True, capture_output=True)),
            "save": median_seconds(lambda: save_project(project, path, overwrite=True)),
            "open": median_seconds(lambda: open_project(path)),
        }
        write = median_seconds(lambda: np.savez(plain, *arrays))
        read = median_seconds(lambda: dict(np.load(plain)))
        print(f"{len(project.lineage):,} nodes in {path.stat().st_size / 1e6:.0f} MB")
    print(f"NumPy: save {write:.2f} s, open {read:.2f} s")
    print(", ".join(f"{name} {seconds[name]:.2f} s (target {limit} s)" for name, limit in TARGETS.items()))
    if "--check" in sys.argv and any(seconds[name] > limit for name, limit in TARGETS.items()):
        sys.exit(1)


if __name__ == "__main__":
    main()
