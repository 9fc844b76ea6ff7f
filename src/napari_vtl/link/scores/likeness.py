"""How much likelier a region is to be a given cell, later on, than some other object (§3.5.4, §5.3)."""

from dataclasses import dataclass

import numpy as np

from napari_vtl.link.scores import heavy_tails as student
from napari_vtl.link.scores.heavy_tails import Student
from napari_vtl.link.scores.motion import Motion
from napari_vtl.link.scores.neighbours import Neighbours
from napari_vtl.link.scores.regions import Regions

FORM_CHANGE = Student.of([0, 0, 0], [0.15, 0.1, 0.1])
LOOK_CHANGE = Student.of([0, 0], [0.1, 0.1])
LEAST_CHANGE = 0.015
TRAIT_WEIGHT = 0.6  # the traits are not independent, so their evidence is not counted in full
ABRUPT_CHANCE = 0.1  # that a cell changes in every way at once
ABRUPT_WEIGHT = 0.2  # what is left of the traits' evidence then
LURCH = 0.5  # and how far it moves then, in radii
CENTROID_SLIP = (
    1.2  # a region that gains or loses a part moves its centroid by this times the change in radius
)


@dataclass(frozen=True)
class Trait:
    """How something changes from frame to frame in one cell, and how it differs between cells."""

    change: Student
    chance: float  # the typical log density of the difference between two cells

    @classmethod
    def fit(
        cls, prior: Student, values: np.ndarray, source: np.ndarray, target: np.ndarray
    ) -> "Trait | None":
        """None if all regions are alike in it, as points are."""
        sample = student.thinned(values)
        if not np.ptp(sample, axis=0).any():
            return None
        source, target = student.thinned(source), student.thinned(target)
        change = prior.refitted(values[target] - values[source], least=LEAST_CHANGE)
        # Cells differ from each other at least as much as one cell differs from itself.
        between = np.maximum(
            1.5 * np.median(np.abs(sample - np.median(sample, axis=0)), axis=0), 1.5 * change.scale
        )
        chance = (
            student.log_density(np.array(len(between)), len(between), change.freedom) - np.log(between).sum()
        )
        return cls(Student(0 * change.centre, change.scale, change.freedom), float(chance))

    def evidence(self, difference: np.ndarray, span: np.ndarray) -> np.ndarray:
        return TRAIT_WEIGHT * (self.change.log_density(difference, span) - self.chance)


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
        form = Trait.fit(FORM_CHANGE, regions.form, source, target)
        return cls(neighbours, motion, form, Trait.fit(LOOK_CHANGE, regions.look, source, target))

    def body(self, radius: np.ndarray) -> np.ndarray:
        """The cells' radii. Points have none, so it is guessed from how near they come to each other."""
        return radius if self.form else np.full(len(radius), self.neighbours.spacing / 4)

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
        lurch = self.nearness(before, after, source, target, LURCH * self.body(before.radius))
        abrupt = np.log(ABRUPT_CHANCE) + ABRUPT_WEIGHT * np.minimum(resemblance, 0)
        return np.logaddexp(nearness + resemblance, lurch + abrupt * ~(before.cut_off | after.cut_off))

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
        variance = variance + slack**2 + (CENTROID_SLIP * (after.radius - before.radius)) ** 2
        density = Student(np.zeros(ndim), motion.axis_scale, motion.freedom).log_density(step, variance)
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
