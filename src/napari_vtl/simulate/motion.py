"""Where every simulated cell is in every frame. No pixels are made here.

The dish is larger than the field of view and wraps around in y and x, out of sight,
so that as many cells enter as leave, however far the stage drifts.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.simulate import life_cycle
from napari_vtl.simulate.parameters import Parameters

MARGIN = 1.5  # in diameters, on each side of the field of view
TAIL_DEGREES = 4  # steps follow Student's t with these degrees of freedom
LONGEST_LEAP = 12.0  # relative to an ordinary step
MOST_CROWDED = 0.85  # the share of the dish that nuclei can fill


def grow_culture(parameters: Parameters, seed: int, job: Job) -> np.ndarray:
    """The history: a row of `life_cycle.cell_dtype` for each cell in each frame, in view or not."""
    rng = np.random.default_rng(seed)
    dish = _Dish(parameters)
    cells = dish.seed(rng)
    next_identity, row_count = len(cells), 0
    history = []
    for frame in range(parameters.frame_count):
        job.progress("Moving cells", frame, parameters.frame_count)
        if frame:
            rows = row_count - len(cells) + np.arange(len(cells))
            cells = cells.copy()
            cells["frame"], cells["predecessor"] = frame, rows
            dividing = life_cycle.divides(cells)
            daughters = life_cycle.daughters_of(cells[dividing], parameters, rng)
            daughters["identity"] = next_identity + np.arange(len(daughters))
            next_identity += len(daughters)
            cells = cells[~dividing & ~life_cycle.dies(cells)]
            cells["age"] += 1
            _step(cells, parameters, rng)
            cells = np.concatenate([cells, daughters])
            cells["position"][:, -2:] += parameters.drift
            dish.settle(cells)
        history.append(cells)
        row_count += len(cells)
    return np.concatenate(history)


def _step(cells: np.ndarray, parameters: Parameters, rng: np.random.Generator) -> None:
    """A persistent random walk with a leap now and then, scaled so that the mean step is `speed`."""
    kept = parameters.persistence
    cells["heading"] = kept * cells["heading"] + math.sqrt(1 - kept**2) * rng.normal(
        size=cells["heading"].shape
    )
    leap = np.minimum(np.sqrt(TAIL_DEGREES / rng.chisquare(TAIL_DEGREES, len(cells))), LONGEST_LEAP)
    mean_leap = (
        math.sqrt(TAIL_DEGREES / 2) * math.gamma((TAIL_DEGREES - 1) / 2) / math.gamma(TAIL_DEGREES / 2)
    )
    mean_heading = math.sqrt(2) * math.gamma((parameters.ndim + 1) / 2) / math.gamma(parameters.ndim / 2)
    length = parameters.speed * cells["motility"] * leap / (mean_leap * mean_heading)
    cells["position"] += cells["heading"] * length[:, None]
    cells["angle"] += rng.normal(0, 0.12, len(cells))


class _Dish:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self.margin = np.array([0, 1, 1][-parameters.ndim :]) * MARGIN * parameters.diameter
        self.size = parameters.extent + 2 * self.margin
        self.period = np.where(self.margin > 0, self.size, 0)  # to KDTree, 0 means that z does not wrap

    def seed(self, rng: np.random.Generator) -> np.ndarray:
        """`cell_count` cells in view, and others as densely around it."""
        parameters = self.parameters
        count = round(parameters.cell_count * self.size.prod() / parameters.extent.prod())
        cells = life_cycle.found_culture(count, parameters, rng)
        position = rng.random((count, parameters.ndim)) * (parameters.extent - 1)
        unplaced = np.arange(parameters.cell_count, count)
        while len(unplaced):
            position[unplaced] = rng.random((len(unplaced), parameters.ndim)) * self.size - self.margin
            in_view = (position[unplaced] >= 0) & (position[unplaced] < parameters.extent)
            unplaced = unplaced[in_view.all(axis=1)]
        cells["position"] = position
        for _ in range(5):
            self.settle(cells)
        return cells

    def settle(self, cells: np.ndarray) -> None:
        """Let overlapping nuclei push each other apart until they just touch."""
        if not len(cells):
            return
        axes = life_cycle.semi_axes(cells, self.parameters)
        self._check_room(axes, int(cells["frame"][0]))
        position = self._confine(cells["position"], axes)
        tree = KDTree(position + self.margin, boxsize=self.period)
        one, other = tree.query_pairs(2.2 * axes.max(), output_type="ndarray").T
        for push in range(12):
            offset = position[other] - position[one]
            offset[:, -2:] -= self.size[-2:] * np.rint(offset[:, -2:] / self.size[-2:])
            distance = np.maximum(np.linalg.norm(offset, axis=1), 1e-9)
            if push == 0:  # drop the pairs that are too far apart to meet
                near = distance < 1.3 * (axes[one, -1] + axes[other, -1])
                one, other, offset, distance = one[near], other[near], offset[near], distance[near]
            direction = offset / distance[:, None]
            overlap = -distance
            for side in (one, other):
                scaled = life_cycle.to_cell_axes(direction, cells["angle"][side]) / axes[side]
                overlap = overlap + 1 / np.maximum(np.linalg.norm(scaled, axis=1), 1e-9)
            if not np.any(overlap > 0.01 * self.parameters.diameter):
                break
            shove = direction * np.maximum(overlap, 0)[:, None] / 2
            np.add.at(position, other, shove)
            np.subtract.at(position, one, shove)
            position = self._confine(position, axes)
        cells["position"] = position

    def _confine(self, position: np.ndarray, axes: np.ndarray) -> np.ndarray:
        """Wrap around in y and x, and keep nuclei between the first and the last plane."""
        position = position.copy()
        # Twice, because the remainder of a tiny negative number rounds to the divisor itself.
        wrapped = (position + self.margin)[:, -2:] % self.size[-2:] % self.size[-2:]
        position[:, -2:] = wrapped - self.margin[-2:]
        if self.parameters.ndim == 3:
            top = self.size[0] - self.parameters.z_step
            clearance = np.minimum(axes[:, 0], top / 2)
            position[:, 0] = np.clip(position[:, 0], clearance, top - clearance)
        return position

    def _check_room(self, axes: np.ndarray, frame: int) -> None:
        unit_ball = math.pi if self.parameters.ndim == 2 else 4 * math.pi / 3
        if unit_ball * np.minimum(axes, self.size / 2).prod(axis=1).sum() > MOST_CROWDED * self.size.prod():
            raise VtlError(
                f"The simulated cells have no room left in frame {frame}: "
                "start with fewer or smaller cells, or give them a longer cycle."
            )
