"""Which detections lie near which, within a frame and between frames, once drift is taken out."""

import numpy as np
from scipy.spatial import KDTree

from napari_vtl.link import constants
from napari_vtl.link.scores.regions import Regions, frame_bounds
from napari_vtl.link.trellis import NONE, pair_keys
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job


class Neighbours:
    def __init__(self, regions: Regions, grid: Grid, job: Job, drift: np.ndarray | None = None) -> None:
        self._regions, self._job = regions, job
        self._bounds = frame_bounds(regions.frame, grid.frame_count)
        frames = range(grid.frame_count)
        self._trees = [KDTree(regions.position[self._rows(t)], balanced_tree=False) for t in frames]

        found = list(job.map("Finding neighbours", self._within_frame, frames))
        distance = np.concatenate([distance for distance, _ in found])
        self.nearest = np.concatenate([nearest for _, nearest in found])  # padded with NONE
        extent = np.array(grid.shape) * grid.aspect
        closest = distance[:, 0][np.isfinite(distance[:, 0]) & (distance[:, 0] > 0)]
        self.spacing = float(np.median(closest)) if len(closest) else float(extent.max()) / 4

        # Cells crowd in colonies, so the field's mean density would make every neighbour look special.
        ball = np.pi if grid.ndim == 2 else 4 / 3 * np.pi
        around = constants.NEAREST_IN_FRAME / (ball * np.maximum(distance[:, -1], 1) ** grid.ndim)
        overall = np.diff(self._bounds)[regions.frame] / extent.prod()
        self.log_density = np.log(np.maximum(around, overall)).astype(np.float32)

        if drift is None:
            drift = np.cumsum(
                [np.zeros(grid.ndim), *job.map("Measuring drift", self._jump, frames[:-1])], axis=0
            )
        self.drift = drift  # of each frame, from the first

    def pairs(
        self, count: int, span: int, sources: np.ndarray, targets: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Pair each marked source and target with the `count` nearest detections `span` frames away."""

        def search(frame: int) -> np.ndarray:
            forward = self._nearest(frame, frame + span, sources, count)
            backward = self._nearest(frame + span, frame, targets, count)
            return np.unique(np.concatenate([pair_keys(*forward), pair_keys(*backward[::-1])]))

        found = self._job.map("Finding links", search, range(len(self._trees) - span))
        keys = np.concatenate([np.zeros(0, np.int64), *found])
        return (keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32)

    def _rows(self, frame: int) -> slice:
        return slice(self._bounds[frame], self._bounds[frame + 1])

    def _within_frame(self, frame: int) -> tuple[np.ndarray, np.ndarray]:
        tree = self._trees[frame]
        distance, index = tree.query(tree.data, range(2, constants.NEAREST_IN_FRAME + 2))
        return distance.astype(np.float32), np.where(
            index < tree.n, index + self._bounds[frame], NONE
        ).astype("i4")

    def _nearest(
        self, frame: int, other: int, marked: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        here = np.flatnonzero(marked[self._rows(frame)]) + self._bounds[frame]
        count = min(count, self._trees[other].n)
        if not count or not len(here):
            return here[:0], here[:0]
        moved = self._regions.position[here] + self.drift[other] - self.drift[frame]
        index = self._trees[other].query(moved, count)[1]
        return np.repeat(here, count), index.ravel() + self._bounds[other]

    def _jump(self, frame: int) -> np.ndarray:
        """The shift of the whole field, if it is large enough to mislead a search for the nearest cell."""
        before, after = self._trees[frame], self._trees[frame + 1]
        still = np.zeros(before.m)
        if min(before.n, after.n) < constants.LEAST_JUMP_CELLS:
            return still
        voters = before.data[:: before.n // constants.JUMP_VOTERS + 1]
        tolerance = constants.JUMP_TOLERANCE * self.spacing

        def votes(shift: np.ndarray) -> float:
            return float(np.mean(after.query(voters + shift)[0] < tolerance))

        if votes(still) > constants.JUMP_MAJORITY:
            return still
        # Every voter proposes the shifts to the cells around it, and the true shift is the common one.
        around = after.query(voters, min(constants.JUMP_PROPOSALS, after.n))[1]
        shifts = (after.data[around] - voters[:, None]).reshape(-1, before.m)
        proposals = KDTree(shifts)
        commonest = shifts[np.argmax(proposals.query_ball_point(shifts, tolerance, return_length=True))]
        shift = np.median(shifts[proposals.query_ball_point(commonest, tolerance)], axis=0)
        needed = max(
            constants.JUMP_MAJORITY,
            constants.JUMP_LEAD * votes(still),
            constants.LEAST_JUMP_VOTES / len(voters),
        )
        return shift if votes(shift) > needed else still
