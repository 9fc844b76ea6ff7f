"""What the classifiers are asked about a movie that has been linked once, and what they get to know."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.learning.appearance import Columns
from napari_vtl.link.scores.calibration import Calibration
from napari_vtl.link.scores.ranking import best_links, mutual_best
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import NONE, Links, Trellis, find_pairs, pair_keys
from napari_vtl.model.lineage import Fate, chain_starts
from napari_vtl.model.trained import Question

Features = Iterator[tuple[str, np.ndarray]]  # a column at a time, since there may be millions of rows


class Cases(NamedTuple):
    """One question, asked of every detection, migration or division."""

    frame: np.ndarray
    built_in: np.ndarray  # the log odds of yes, which are positive where the built-in scores decided so
    features: Callable[[], Features]


class Evidence:
    """Lengths are in cells' radii or steps, and brightness is relative, so models carry to other movies."""

    def __init__(
        self,
        scene: Scene,
        calibration: Calibration,
        links: Links,
        tracks: Trellis,
        appearance: Columns,
        *,
        has_images: bool,
    ) -> None:
        self.scene, self.calibration, self.tracks = scene, calibration, tracks
        self.appearance, self.has_images = appearance, has_images
        self.migrations, self.divisions = links.take(links.sister == NONE), links.take(links.sister != NONE)
        self._chosen = tracks.chosen_links()
        self._radius = calibration.likeness.body(scene.regions.radius)
        self._step = calibration.likeness.motion.step_size[scene.regions.frame] + 0.01
        self._position = scene.regions.position - scene.neighbours.drift[scene.regions.frame]

    def cases(self, question: Question) -> Cases:
        frame, counts, calibration = self.scene.regions.frame, self.tracks.counts, self.calibration
        if question == "link":
            links = self.migrations
            odds = _odds(among(links, self._chosen), np.minimum(*self._leads))
            return Cases(frame[links.source], odds, self._of_migrations)
        if question == "division":
            odds = _odds(among(self.divisions, self._chosen), self._division_lead)
            return Cases(frame[self.divisions.source], odds, self._of_divisions)
        if question == "cell":
            odds = _odds(counts > 0, np.where(counts > 0, 12 * (1 - calibration.debris_likeness), -6))
        elif question == "cluster":
            odds = _odds(counts > 1, np.where(counts > 1, 3, 8 * calibration.count_gain[:, 1]))
        else:
            ends = self.tracks.ends > 0
            odds = _odds(ends & (calibration.endings.fate == Fate.DIES), np.where(ends, 0, -np.inf))
        return Cases(frame, odds, lambda: iter((self._basics | self._context | self.appearance).items()))

    @cached_property
    def _basics(self) -> Columns:
        scene, regions, tracks = self.scene, self.scene.regions, self.tracks
        edge = scene.edge_distance / np.median(self._radius)
        chain_length = np.bincount(self._chain)[self._chain]
        columns = {
            "kept": tracks.counts > 0,
            "shared": tracks.counts > 1,
            "starts": (tracks.starts > 0) & (regions.frame > 0),
            "ends": (tracks.ends > 0) & (regions.frame < regions.frame[-1]),
            "near the edge": np.exp(-edge / 3),
            "persistence": np.log(np.minimum(chain_length, 12)),
        }
        if scene.has_outlines:
            size = scene.relative_size
            columns |= {"smallness": np.maximum(-size, 0), "largeness": np.maximum(size, 0)}
            columns |= {"stretch": regions.stretch, "fullness": regions.fullness}
        if self.has_images:
            columns |= {"brightness": regions.look[:, 0], "texture": regions.look[:, 1]}
        return columns

    @cached_property
    def _context(self) -> Columns:
        """What the frames around a detection say of it."""
        scene, links, n, chain = self.scene, self.migrations, len(self.scene), self._chain
        edge, step = scene.edge_distance / np.median(self._radius), np.zeros(n)
        plain = links.take(self._plain)
        step[plain.source] = step[plain.target] = self._distance(plain.source, plain.target)
        columns = {
            "at the edge": np.exp(-edge),
            "towards the edge": np.exp(-edge / 10),
            "crowding": scene.neighbours.log_density - np.median(scene.neighbours.log_density),
            "best link in": _best(links.target, links.score, n),
            "best link out": _best(links.source, links.score, n),
            "debris likeness": self.calibration.debris_likeness,
            "step": step,
        }
        if scene.has_outlines:
            columns |= {
                "cut off": scene.regions.cut_off,
                "swallows two": scene.shared_area.forms_from_two,
                "feeds two": scene.shared_area.parts_into_two,
            }
            size = scene.relative_size
            for name, here, there in (("before", *plain[1::-1]), ("after", *plain[:2])):
                columns[f"size {name}"] = np.zeros(n)
                columns[f"size {name}"][here] = size[there] - size[here]
        lasting = {"step": step} | self._basics
        del lasting["persistence"]
        length = np.bincount(chain)[chain]
        return columns | {
            f"usual {name}": np.bincount(chain, v)[chain] / length for name, v in lasting.items()
        }

    @cached_property
    def _plain(self) -> np.ndarray:
        links = self.migrations
        return mutual_best(links.source, links.target, links.score) & (
            links.score > constants.LOWEST_SCORE / 3
        )

    @cached_property
    def _chain(self) -> np.ndarray:
        """Which run of plain links each detection is in. Debris has these too, unlike tracks."""
        previous = np.arange(len(self.scene))
        previous[self.migrations.target[self._plain]] = self.migrations.source[self._plain]
        return chain_starts(previous)

    @cached_property
    def _leads(self) -> list[np.ndarray]:
        """How far each migration is ahead of the best other one from its source, and into its target."""
        links, leads = self.migrations, []
        for owner in (links.source, links.target):
            top = best_links(owner, links.score)
            best = _best(owner, links.score, len(self.scene))
            second = _best(owner[~top], links.score[~top], len(self.scene))
            leads.append(links.score - np.where(top, second[owner], best[owner]))
        return leads

    @cached_property
    def _to_daughters(self) -> np.ndarray:
        """Two rows of the migrations that go the same way as each division, or NONE."""
        links, divisions = self.migrations, self.divisions
        return np.stack([find_pairs(*links[:2], divisions.source, to) for to in divisions[1:3]])

    @cached_property
    def _division_lead(self) -> np.ndarray:
        """Over the mother's becoming one daughter, while the other comes from elsewhere."""
        links, divisions, which = self.migrations, self.divisions, self._to_daughters
        daughters = np.stack(divisions[1:3])
        rival = np.append(links.score - self._leads[1], constants.LOWEST_SCORE)[which]
        rival = np.where(which == NONE, _best(links.target, links.score, len(self.scene))[daughters], rival)
        rival = np.maximum(rival, self.calibration.endings.start[daughters])
        rival *= divisions.target != divisions.sister
        return divisions.score - (np.append(links.score, constants.LOWEST_SCORE)[which] + rival[::-1]).max(
            axis=0
        )

    def _distance(self, source: np.ndarray, target: np.ndarray) -> np.ndarray:
        return np.log1p(
            np.linalg.norm(self._position[target] - self._position[source], axis=1) / self._step[source]
        )

    def _of_migrations(self) -> Features:
        scene, regions, (source, target, _, score) = self.scene, self.scene.regions, self.migrations
        yield "score", np.arcsinh(score / 4)
        yield "lead from source", np.arcsinh(self._leads[0] / 4)
        yield "lead into target", np.arcsinh(self._leads[1] / 4)
        yield "gap", regions.frame[target] - regions.frame[source] - 1
        yield "distance", self._distance(source, target)
        if scene.has_outlines:
            overlap = scene.overlap(source, target)
            shared = overlap * (regions.size[source] + regions.size[target]) / (1 + overlap)
            yield "overlap", overlap
            yield "share of source", shared / regions.size[source]
            yield "share of target", shared / regions.size[target]
            yield "size change", np.abs(regions.form[target, 0] - regions.form[source, 0])
            yield "shape change", np.linalg.norm(regions.form[target, 1:] - regions.form[source, 1:], axis=1)
        for name, values in self._basics.items():
            yield f"source {name}", values[source]
            yield f"target {name}", values[target]
            if name in ("brightness", "texture"):
                yield f"{name} change", np.abs(values[target] - values[source])

    def _of_divisions(self) -> Features:
        regions, position, (mother, one, other, score) = self.scene.regions, self._position, self.divisions
        radius = np.hypot(self._radius[mother], 2 * self._step[mother])
        separation = np.linalg.norm(position[one] - position[other], axis=1) / radius
        stray = np.linalg.norm((position[one] + position[other]) / 2 - position[mother], axis=1) / radius
        taken = np.append(among(self.migrations, self._chosen), False)[self._to_daughters]
        lead = np.append(self._leads[1], constants.LOWEST_SCORE)[self._to_daughters]
        yield "score", np.arcsinh(score / 4)
        yield "lead", np.arcsinh(self._division_lead / 4)
        yield "claim on both", np.arcsinh(lead.min(axis=0) / 4)
        yield "linked to one", taken.any(axis=0)
        yield "fused", one == other
        yield "gap", regions.frame[one] - regions.frame[mother] - 1
        yield "separation", separation
        yield "stray", stray
        if self.scene.has_outlines:
            size = regions.size
            yield "growth", np.abs(np.log((size[one] + size[other] * (one != other)) / size[mother]))
        for name, values in (self._basics | self.appearance).items():
            values = values.astype(np.float32, copy=False)
            yield f"mother {name}", values[mother]
            yield f"daughters {name}", (values[one] + values[other]) / 2
            if name in self._basics:
                yield f"unlike {name}", np.abs(values[one] - values[other])


def among(links: Links, others: Links) -> np.ndarray:
    """Mark the links that are also in `others`, whichever daughter is named first."""
    daughters = np.concatenate(
        [pair_keys(np.maximum(*p[1:3]), np.minimum(*p[1:3]) + 1) for p in (links, others)]
    )
    keys = pair_keys(
        np.concatenate([links.source, others.source]), np.unique(daughters, return_inverse=True)[1]
    )
    return np.isin(keys[: len(links.source)], keys[len(links.source) :])


def _best(owner: np.ndarray, score: np.ndarray, count: int) -> np.ndarray:
    best = np.full(count, constants.LOWEST_SCORE, np.float32)
    np.maximum.at(best, owner, score)
    return best


def _odds(decided: np.ndarray, lead: np.ndarray) -> np.ndarray:
    """The tracks give the sign, since they weigh everything, and the scores at the spot give the size."""
    sign = np.where(decided, 1, -1)
    return sign * np.clip(
        constants.LEAST_ODDS + constants.ODDS_PER_LEAD * sign * lead,
        constants.LEAST_ODDS,
        constants.MOST_ODDS,
    )
