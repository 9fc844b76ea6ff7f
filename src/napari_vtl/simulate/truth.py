"""The part of a simulated history that is in view, as a Lineage."""

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Fate, Lineage
from napari_vtl.simulate import life_cycle
from napari_vtl.simulate.parameters import Parameters
from napari_vtl.simulate.shapes import paint_nuclei

LEAST_IN_VIEW = 0.1  # the share of a nucleus at the edge that must be in view for it to count


def rows_of_frame(history: np.ndarray, frame: int) -> np.ndarray:
    return np.arange(*np.searchsorted(history["frame"], [frame, frame + 1]))


def point_truth(history: np.ndarray, parameters: Parameters) -> Lineage:
    """The centres that lie in the field of view."""
    position = history["position"] / parameters.grid.aspect
    rows = np.flatnonzero(np.all((position >= -0.5) & (position < np.array(parameters.shape) - 0.5), axis=1))
    points = Detections.from_points(parameters.grid, history["frame"][rows], position[rows])
    return _link(history, rows, points, parameters)


def outlined_truth(history: np.ndarray, parameters: Parameters, seed: int, job: Job) -> Lineage:
    """The outlines of the nuclei as they are before the microscope blurs them."""
    grid = parameters.grid

    def outline_frame(frame: int) -> tuple[Detections, np.ndarray]:
        rows = rows_of_frame(history, frame)
        labels, _, share_in_view = paint_nuclei(history[rows], parameters, seed)
        outlines, values = Detections.from_labels(grid, frame, labels)
        kept = np.flatnonzero(share_in_view[values - 1] >= LEAST_IN_VIEW)
        return outlines.take(kept), rows[values[kept] - 1]

    parts, rows = zip(*job.map("Outlining cells", outline_frame, range(grid.frame_count)), strict=True)
    return _link(history, np.concatenate(rows), Detections.concatenate(grid, parts), parameters)


def _link(history: np.ndarray, rows: np.ndarray, detections: Detections, parameters: Parameters) -> Lineage:
    """A cell that comes back into view starts a new track. So does a daughter with no sister in view."""
    cells = history[rows]
    node_of_row = np.full(len(history) + 1, NO_NODE)  # the extra entry answers for "no predecessor"
    node_of_row[rows] = np.arange(len(rows))
    predecessor = node_of_row[cells["predecessor"]]
    jump = np.abs(cells["position"] - cells["position"][predecessor])[:, -2:]
    half_dish = parameters.extent[-2:] / 2 + parameters.diameter
    predecessor[np.any(jump > half_dish, axis=1)] = NO_NODE  # it left, and came in on the other side

    starts = (predecessor == NO_NODE) | (cells["age"] == 0)
    by_cell = np.argsort(cells["identity"], kind="stable")
    track = np.zeros(len(rows), np.int32)
    track[by_cell] = np.cumsum(starts)[by_cell[starts[by_cell]]][np.cumsum(starts[by_cell]) - 1]

    ends = (cells["frame"] < parameters.frame_count - 1) & ~np.isin(np.arange(len(rows)), predecessor)
    ending = np.where(ends, np.where(life_cycle.dies(cells), Fate.DIES, Fate.LEAVES), Fate.LOST)
    return Lineage.from_links(detections, np.arange(len(rows)), predecessor, track=track, ending=ending)
