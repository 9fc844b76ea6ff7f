"""The divisions worth considering, and their scores.

A division is scored as a whole, mother and both daughters, because that is where the evidence is: daughters
are alike, lie on either side of their mother and share her size. Like a migration's, the score is the log
ratio of how likely the daughters are given the mother to how likely they are as unrelated objects.
"""

from dataclasses import dataclass

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.scores import heavy_tails
from napari_vtl.link.scores.heavy_tails import HeavyTailed
from napari_vtl.link.scores.likeness import Likeness
from napari_vtl.link.scores.migration import Migrations
from napari_vtl.link.scores.mothers import mother_evidence
from napari_vtl.link.scores.ranking import best_links
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import NONE, Links, find_pairs, join


@dataclass(frozen=True)
class DivisionModel:
    geometry: dict[str, HeavyTailed]
    offset: float  # how far the daughters' midpoint strays from the mother, in her radii
    mother: np.ndarray  # how much each detection looks like one
    newborn: np.ndarray

    @classmethod
    def fit(cls, scene: Scene, likeness: Likeness, known: Links) -> "DivisionModel":
        known = known.take(known.target != known.sister)
        measured, stray = _measure(scene, likeness, known)
        geometry = {}
        for name, assumed in constants.DIVISION_GEOMETRY.items():
            values = measured[name]
            if name in ("imbalance", "unlikeness"):  # the daughters have no order
                values = np.concatenate([values, -values])
            geometry[name] = HeavyTailed.of(*assumed).refitted(
                values, least=constants.LEAST_GEOMETRY_SPREAD, inertia=constants.DIVISION_INERTIA
            )
        typical = np.median((stray**2).sum(axis=1)) if len(stray) else 0.0
        kept = constants.DIVISION_INERTIA / (constants.DIVISION_INERTIA + len(stray))
        standard = heavy_tails.median_squared(scene.grid.ndim, constants.USUAL_FREEDOM)
        offset = np.sqrt(kept * constants.MIDPOINT_OFFSET**2 + (1 - kept) * typical / standard)

        mother = constants.MOTHER_WEIGHT * mother_evidence(scene, known.source).clip(*constants.MOTHER_ODDS)
        newborn = _newborn_evidence(scene, np.concatenate([known.target, known.sister]))
        return cls(geometry, float(offset), mother, constants.NEWBORN_WEIGHT * newborn)

    def evidence(self, scene: Scene, likeness: Likeness, divisions: Links) -> np.ndarray:
        measured, stray = _measure(scene, likeness, divisions)
        ndim, radius = scene.grid.ndim, _radius(scene, likeness, divisions.source)
        density = scene.neighbours.log_density
        midpoint = HeavyTailed(np.zeros(ndim), np.full(ndim, self.offset)).log_density(stray)
        midpoint = midpoint - ndim * np.log(radius)
        separation = self.geometry["separation"].log_density(measured["separation"])
        half_sphere = np.pi if ndim == 2 else 2 * np.pi  # since the daughters have no order
        separation -= np.log(half_sphere) + ndim * (measured["separation"][:, 0] + np.log(radius))
        evidence = midpoint + separation - density[divisions.target] - density[divisions.sister]
        names = ["growth", "imbalance"] if likeness.form else []
        names += ["brightening", "unlikeness"] if likeness.look else []
        for name in names:
            chance = HeavyTailed(
                np.zeros(measured[name].shape[1]), np.full(measured[name].shape[1], constants.CHANCE_SPREAD)
            )
            typical = chance.log_density(chance.scale[None])
            evidence += constants.GEOMETRY_WEIGHT * (
                self.geometry[name].log_density(measured[name]) - typical
            )
        return evidence


def score_divisions(
    scene: Scene, likeness: Likeness, model: DivisionModel, found: Migrations, probability: float, count: int
) -> Links:
    """The `count` best divisions from and into each detection."""
    candidates = _candidates(scene, found)
    blocks = [
        candidates.take(slice(start, start + constants.DIVISION_BLOCK))
        for start in range(0, len(candidates.source) + 1, constants.DIVISION_BLOCK)
    ]
    mother, newborn = model.mother, model.newborn
    score = np.concatenate([model.evidence(scene, likeness, block) for block in blocks]) + candidates.score
    score += (
        np.log(probability)
        + mother[candidates.source]
        + newborn[candidates.target]
        + newborn[candidates.sister]
    )
    if not scene.has_rivals:
        score += constants.MOTHER_IN_CLUSTER * _goes_elsewhere(scene, candidates)
    divisions = candidates._replace(score=score.astype(np.float32)).take(score > constants.HOPELESS_DIVISION)
    either = best_links(
        np.concatenate([divisions.target, divisions.sister]), np.tile(divisions.score, 2), count
    )
    return divisions.take(
        best_links(divisions.source, divisions.score, count) | either.reshape(2, -1).any(axis=0)
    )


def fused_divisions(
    scene: Scene, model: DivisionModel, links: Links, plausible: np.ndarray, probability: float
) -> Links:
    """Divisions whose daughters share a detection, for each `plausible` detection's best predecessor."""
    frame = scene.regions.frame
    links = links.take(plausible[links.target] & (frame[links.target] == frame[links.source] + 1))
    links = links.take(best_links(links.target, links.score))
    score = links.score + np.log(probability) + model.mother[links.source]
    return Links(links.source, links.target, links.target, score.astype(np.float32))


def _candidates(scene: Scene, found: Migrations) -> Links:
    """Pairs among each mother's successors in one frame, of which at least one has no obvious predecessor."""
    frame, links = scene.regions.frame, found.links
    span = frame[links.target] - frame[links.source]
    links = links.take((span == 1) | ((span == 2) & found.open_source[links.source]))
    links = links.take(np.lexsort((links.target, links.source)))
    parts = [links.take(slice(0))]
    for apart in range(1, 2 * scene.reach):
        first, second = links.take(slice(None, -apart)), links.take(slice(apart, None))
        pair = (first.source == second.source) & (frame[first.target] == frame[second.target])
        pair &= found.open_target[first.target] | found.open_target[second.target]
        missed = frame[first.target[pair]] - frame[first.source[pair]] - 1
        parts.append(
            Links(
                first.source[pair], first.target[pair], second.target[pair], constants.MISSED_MOTHER * missed
            )
        )
    return join(*parts)


def _goes_elsewhere(scene: Scene, divisions: Links) -> np.ndarray:
    """Whether much of the mother is in a third region a frame later, as when a cluster comes apart."""
    (source, target), overlap = scene.adjacent, scene.adjacent_overlap
    least = constants.LARGE_OVERLAP * scene.shared_area.usual_overlap
    large = best_links(source, overlap, 3) & (overlap > least) & scene.shared_area.usable
    daughters = sum(
        find_pairs(source[large], target[large], divisions.source, end) != NONE for end in divisions[1:3]
    )
    return np.bincount(source[large], minlength=len(scene))[divisions.source] > daughters


def _radius(scene: Scene, likeness: Likeness, mother: np.ndarray) -> np.ndarray:
    """The length that a division is measured in: the mother's radius, or her step if that is longer."""
    radius = likeness.body(scene.regions.radius[mother])
    return np.sqrt(radius**2 + 4 * likeness.motion.step_size[scene.regions.frame[mother]] ** 2)


def _measure(scene: Scene, likeness: Likeness, divisions: Links) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The geometry's quantities, and the step from the mother to the daughters' midpoint in her radii."""
    regions = scene.regions
    mother, one, other = divisions[:3]
    radius, size, look = _radius(scene, likeness, mother), regions.size, regions.look
    drift = scene.neighbours.drift[regions.frame[one]] - scene.neighbours.drift[regions.frame[mother]]
    expected = regions.position[mother] + drift + likeness.motion.leaving[mother]
    stray = ((regions.position[one] + regions.position[other]) / 2 - expected) / radius[:, None]
    distance = np.linalg.norm(regions.position[one] - regions.position[other], axis=1)
    measured = {
        "separation": np.log(np.maximum(distance / radius, constants.LEAST_SEPARATION))[:, None],
        "growth": np.log((size[one] + size[other]) / size[mother])[:, None],
        "imbalance": np.log(size[one] / size[other])[:, None],
        "brightening": (look[one, :1] + look[other, :1]) / 2 - look[mother, :1],
        "unlikeness": look[one] - look[other],
    }
    return measured, stray


def _newborn_evidence(scene: Scene, daughters: np.ndarray) -> np.ndarray:
    regions, evidence, most = scene.regions, np.zeros(len(scene)), constants.MOST_TRAIT_EVIDENCE
    for values in (scene.relative_size, regions.stretch, *regions.look.T):
        trait = values[:, None]
        everyone = HeavyTailed.of([0], [1]).refitted(trait, least=constants.LEAST_TRAIT_SPREAD, inertia=0)
        least = constants.LEAST_OWN_SPREAD * everyone.scale[0]
        own = everyone.refitted(trait[daughters], least=least, inertia=2 * constants.DIVISION_INERTIA)
        evidence += np.clip(own.log_density(trait) - everyone.log_density(trait), -most, most)
    return evidence
