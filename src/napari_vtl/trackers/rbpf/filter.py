"""The filter: particles draw which detection belongs to which track, and Kalman filters do the rest.

One weight for a guess at 500 cells would leave a single particle after every frame. Tracks that compete for
no detection are independent, so each group of competitors is weighted and resampled by itself.
"""

import math
from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from napari_vtl.model.detections import Detections
from napari_vtl.model.settings.rbpf import RbpfSettings
from napari_vtl.trackers.gating import gate_size, pairs_within
from napari_vtl.trackers.motion_fit import Motion, radius_of
from napari_vtl.trackers.rbpf import association
from napari_vtl.trackers.rbpf.association import FUSED_GROWTH, NONE

GATE = 1 - 1e-6  # wide, for the leaps
UNCONFIRMED_GAP = 1  # a new track is dropped after two frames without a detection
UNCONFIRMED_MISS = 0.3  # it may be debris, and so is less expected to be seen again
CONFIRMING_HITS = 2
SIZE_MEMORY = 0.7


@dataclass
class Tracks:
    """Every particle's view of every track that is alive in any of them: (track, particle, ...)."""

    name: np.ndarray  # the detection that started the track
    alive: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    size: np.ndarray  # when it was last alone in its detection
    hits: np.ndarray
    misses: np.ndarray  # in a row
    trail: np.ndarray  # its detections in the frames not yet voted on, the latest last
    log_weight: np.ndarray

    def __getitem__(self, index: np.ndarray | tuple[np.ndarray, np.ndarray]) -> "Tracks":
        return Tracks(*(getattr(self, field.name)[index] for field in fields(self)))

    def joined(self, other: "Tracks") -> "Tracks":
        return Tracks(
            *(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self))
        )


class Filter:
    def __init__(
        self,
        detections: Detections,
        settings: RbpfSettings,
        motion: Motion,
        *,
        miss_probability: float,
        new_per_frame: float,
        seed: int,
    ) -> None:
        grid = detections.grid
        self.settings, self.motion, self.ndim = settings, motion, grid.ndim
        self.model = motion.model(grid.ndim)
        self.miss_probability = miss_probability
        self.new_density = new_per_frame / float(np.prod(grid.shape * grid.aspect))
        self.rng = np.random.default_rng(seed)
        self.position, self.size = detections.position * grid.aspect, detections.size.astype(float)
        self.volume, self.radius = self.size * grid.aspect.prod(), radius_of(self.size, grid.aspect)
        self.large = (self.size > settings.large_size * np.median(self.size)) & settings.split_clusters
        self.tracks = self._born(np.zeros(0, int), np.zeros((0, settings.particles), bool))

    def step(self, rows: np.ndarray) -> None:
        """Take in the next frame's detections."""
        tracks = self.tracks
        association.predict_all(tracks.mean, tracks.covariance, tracks.alive, *self.model)
        chosen, owner, log_weight = self._associate(rows)
        self._keep_count(chosen, rows)
        unowned = owner == NONE
        new = np.flatnonzero(unowned.any(axis=1))
        self.tracks = tracks.joined(self._born(rows[new], unowned[new]))
        self._resample(np.concatenate([chosen, np.where(unowned[new], new[:, None], NONE)]), log_weight)

        latest = self.tracks.trail[..., -1]
        majority, votes = _majority(latest)
        dissents = (latest != majority[:, None]) & (votes > 0.5)[:, None]
        self.tracks.log_weight = dissents * math.log(self.settings.dissent_weight)
        self.tracks = self.tracks[
            self.tracks.alive.any(axis=1) | (self.tracks.trail != NONE).any(axis=(1, 2))
        ]

    def vote(self, frames_ago: int) -> np.ndarray:
        """A row of (track's name, detection) for each link of that frame on which most particles agree."""
        detection, votes = _majority(self.tracks.trail[..., -1 - frames_ago])
        won = np.flatnonzero((votes > 0.5) & (detection != NONE))
        # Since then the rivals may have been resampled apart, and so both have won. The surer one is first.
        won = won[np.argsort(-votes[won], kind="stable")]
        first = np.isin(np.arange(len(won)), np.unique(detection[won], return_index=True)[1])
        won = won[first | (self.large[detection[won]] & (self.tracks.name[won, 0] != detection[won]))]
        return np.column_stack([self.tracks.name[won, 0], detection[won]])

    def _associate(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Draw the links and update the states. Returns each track's detection, as an index into `rows`,
        and each detection's track and log weight."""
        tracks, settings, count = self.tracks, self.settings, self.settings.particles
        detection, track = self._gate(rows)
        first, row = np.searchsorted(detection, np.arange(len(rows) + 1)), rows[detection]
        # The centre of fused cells is about a radius from that of each.
        fused = self.large[row] & (self.size[row] > FUSED_GROWTH * tracks.size.mean(axis=1)[track])
        variance = self.motion.error**2 + fused * self.radius[row] ** 2 / (2 * self.ndim)
        measured, noise = self.position[row], variance[:, None, None] * np.eye(self.ndim)
        miss = np.full(tracks.hits.shape, self.miss_probability)
        miss[tracks.hits < CONFIRMING_HITS] = max(self.miss_probability, UNCONFIRMED_MISS)
        odds = (1 / miss[track] - 1) * association.pair_likelihoods(
            tracks.mean, tracks.covariance, tracks.alive, track, measured, noise
        )
        tracks.log_weight += tracks.alive * np.log(miss)

        taken, owner = np.full(tracks.alive.shape, NONE), np.full((len(rows), count), NONE)
        log_weight = np.zeros(owner.shape)
        answer = taken, owner, log_weight
        certainties = np.array([settings.certainty, 0.0] if settings.two_passes else [0.0])
        chance = self.rng.random((len(certainties), *owner.shape))
        association.draw_links(first, track, odds / self.new_density, certainties, chance, *answer)
        if (large := np.flatnonzero(self.large[rows])).size:
            inside = odds * self.volume[row, None] * (tracks.hits[track] >= CONFIRMING_HITS)
            chance = self.rng.random(odds.shape)
            association.draw_sharers(
                first, track, inside, large, self.size[rows], tracks.size, chance, *answer
            )
        association.update_all(tracks.mean, tracks.covariance, taken, measured, noise)
        return np.append(detection, NONE)[taken], owner, log_weight

    def _gate(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The detections and tracks that may belong together in some particle."""
        living = np.flatnonzero(self.tracks.alive.any(axis=1))
        if not len(living) or not len(rows):
            return living[:0], living[:0]
        alive, places = self.tracks.alive[living], self.tracks.mean[living, :, : self.ndim]
        centre = (places * alive[..., None]).sum(axis=1) / alive.sum(axis=1, keepdims=True)
        variance = self.tracks.covariance[living, :, 0, 0] + self.motion.error**2
        reach = np.linalg.norm(places - centre[:, None], axis=2) + np.sqrt(
            gate_size(self.ndim, GATE) * variance
        )
        reach, radius = (reach * alive).max(axis=1), self.radius[rows]
        detection, track = pairs_within(self.position[rows], centre, reach.max() + radius.max())
        distance = np.linalg.norm(self.position[rows[detection]] - centre[track], axis=1)
        near = distance <= reach[track] + radius[detection]
        return detection[near], living[track[near]]

    def _keep_count(self, chosen: np.ndarray, rows: np.ndarray) -> None:
        """Note what each track got, and end those that have long got nothing."""
        tracks, hit = self.tracks, chosen != NONE
        tracks.hits += hit
        tracks.misses = np.where(hit, 0, tracks.misses + 1)
        longest = self.settings.max_gap
        tracks.alive &= tracks.misses <= np.where(
            tracks.hits >= CONFIRMING_HITS, longest, min(longest, UNCONFIRMED_GAP)
        )
        row = np.append(rows, NONE)[chosen]
        tracks.trail = np.concatenate([tracks.trail[..., 1:], row[..., None]], axis=2)
        place = (chosen + 1) * self.settings.particles + np.arange(self.settings.particles)
        alone = hit & (np.bincount(place.ravel())[place] == 1)
        tracks.size += alone * (1 - SIZE_MEMORY) * (self.size[row] - tracks.size)

    def _born(self, rows: np.ndarray, alive: np.ndarray) -> Tracks:
        """A track for each of these detections, alive in the particles that gave it to no other."""

        def for_all(values: np.ndarray) -> np.ndarray:
            return np.repeat(values[:, None], self.settings.particles, axis=1)

        trail = np.full((*alive.shape, self.settings.vote_delay + 1), NONE)
        trail[..., -1] = np.where(alive, rows[:, None], NONE)
        return Tracks(
            name=for_all(rows),
            alive=alive,
            mean=for_all(np.pad(self.position[rows], [(0, 0), (0, self.ndim)])),
            covariance=np.tile(self.motion.first_covariance(self.ndim), (*alive.shape, 1, 1)),
            size=for_all(self.size[rows]),
            hits=np.ones(alive.shape, int),
            misses=np.zeros(alive.shape, int),
            trail=trail,
            log_weight=np.zeros(alive.shape),
        )

    def _resample(self, chosen: np.ndarray, detection_weight: np.ndarray) -> None:
        if not len(chosen):
            return
        log_weight = np.concatenate([self.tracks.log_weight, detection_weight])
        track, particle = np.nonzero(chosen != NONE)
        links = (np.ones(len(track), bool), (track, len(chosen) + chosen[track, particle]))
        count, group = connected_components(coo_array(links, (len(log_weight),) * 2), directed=False)
        total = np.zeros((count, log_weight.shape[1]))
        np.add.at(total, group, log_weight)
        # Shuffled, or groups that meet later would have their rare guesses in the same particles.
        ancestor = self.rng.permuted(association.resample_groups(total, self.rng.random(count)), axis=1)
        self.tracks = self.tracks[np.arange(len(chosen))[:, None], ancestor[group[: len(chosen)]]]


def _majority(choices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's middle value, which is the majority's if there is one, and the share that has it."""
    middle = np.sort(choices, axis=1)[:, choices.shape[1] // 2]
    return middle, (choices == middle[:, None]).mean(axis=1)
