"""How much likelier a region is to be a given cell, later on, than some other object (§3.5.4, §5.3)."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.scores import heavy_tails
from napari_vtl.link.scores.heavy_tails import HeavyTailed
from napari_vtl.link.scores.motion import Motion
from napari_vtl.link.scores.neighbours import Neighbours
from napari_vtl.link.scores.regions import Regions


@dataclass(frozen=True)
class Trait:
    """How something changes from frame to frame in one cell, and how it differs between cells."""

    change: HeavyTailed
    chance: float  # the typical log density of the difference between two cells

    @classmethod
    def fit(
        cls, assumed: tuple[float, ...], values: np.ndarray, source: np.ndarray, target: np.ndarray
    ) -> "Trait | None":
        """`assumed` is the scale of each column's change. None if all regions are alike, as points are."""
        sample = heavy_tails.thinned(values)
        if not np.ptp(sample, axis=0).any():
            return None
        source, target = heavy_tails.thinned(source), heavy_tails.thinned(target)
        prior = HeavyTailed.of([0] * len(assumed), assumed)
        change = prior.refitted(values[target] - values[source], least=constants.LEAST_CHANGE)
        # Cells differ from each other at least as much as one cell differs from itself.
        deviation = np.median(np.abs(sample - np.median(sample, axis=0)), axis=0)
        between = np.maximum(constants.BETWEEN_CELLS * deviation, constants.BETWEEN_CELLS * change.scale)
        chance = (
            heavy_tails.log_density(np.array(len(between)), len(between), change.freedom)
            - np.log(between).sum()
        )
        return cls(HeavyTailed(0 * change.centre, change.scale, change.freedom), float(chance))

    def evidence(self, difference: np.ndarray, span: np.ndarray) -> np.ndarray:
        return constants.TRAIT_WEIGHT * (self.change.log_density(difference, span) - self.chance)


@dataclass(frozen=True)
class Likeness:
    neighbours: Neighbours
    motion: Motion
    form: Trait | None
    look: Trait | None

    @classmethod
    def fit(
        cls, regions: Regions, neighbours: Neighbours, motion: Motion, source: np.ndarray, target: np.ndarray
    ) -> "Likeness":
        form = Trait.fit(constants.FORM_CHANGE, regions.form, source, target)
        return cls(neighbours, motion, form, Trait.fit(constants.LOOK_CHANGE, regions.look, source, target))

    def body(self, radius: np.ndarray) -> np.ndarray:
        """The cells' radii. Points have none, so it is guessed from how near they come to each other."""
        return radius if self.form else np.full(len(radius), constants.POINT_RADIUS * self.neighbours.spacing)

    def expected_step(
        self, source: np.ndarray, target: np.ndarray, early: np.ndarray, late: np.ndarray
    ) -> np.ndarray:
        """Between two detections, which lie in the frames `early` and `late`."""
        own = (self.motion.leaving[source] + self.motion.arriving[target]) * np.sqrt(late - early)[:, None]
        return own + self.neighbours.drift[late] - self.neighbours.drift[early]

    def evidence(self, before: Regions, after: Regions, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        """All the evidence, row by row.

        A cell that rounds up to divide, or is outlined badly, changes in every way at once, so that
        possibility is one term and not a penalty for each trait. Of a cell that the edge cuts it is expected.
        """
        nearness, resemblance = self.nearness(before, after, source, target), self.resemblance(before, after)
        far_step = self.nearness(
            before, after, source, target, constants.ABRUPT_STEP * self.body(before.radius)
        )
        abrupt = np.log(constants.ABRUPT_CHANCE) + constants.ABRUPT_WEIGHT * np.minimum(resemblance, 0)
        return np.logaddexp(nearness + resemblance, far_step + abrupt * ~(before.cut_off | after.cut_off))

    def nearness(
        self,
        before: Regions,
        after: Regions,
        source: np.ndarray,
        target: np.ndarray,
        slack: np.ndarray | float = 0,
    ) -> np.ndarray:
        """The log ratio of (3.3) to (3.4), row by row. `source` and `target` are the detections that the
        regions are, or stand in for."""
        motion, ndim = self.motion, before.ndim
        step = (
            after.position - before.position - self.expected_step(source, target, before.frame, after.frame)
        )
        variance = (motion.variance[source] + motion.variance[target]) * (after.frame - before.frame)
        variance = variance + slack**2 + (constants.CENTROID_SLIP * (after.radius - before.radius)) ** 2
        density = HeavyTailed(np.zeros(ndim), motion.axis_scale, motion.freedom).log_density(step, variance)
        return density - self.neighbours.log_density[target]

    def resemblance(self, before: Regions, after: Regions) -> np.ndarray:
        """The log ratio for size, shape and brightness, row by row."""
        span = after.frame - before.frame
        evidence = np.zeros(len(span))
        if self.form:
            evidence += self.form.evidence(after.form - before.form, span)
        if self.look:
            evidence += self.look.evidence(after.look - before.look, span)
        return evidence
