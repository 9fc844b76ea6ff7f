"""The `pixel-dp` tracker from end to end: estimate, then find and eliminate one track after another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.masks import as_3d
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.pixel_dp import PixelDpSettings
from napari_vtl.trackers.gating import pairs_within
from napari_vtl.trackers.leaving import mark_leaving
from napari_vtl.trackers.motion_fit import Motion, fit_motion
from napari_vtl.trackers.pixel_dp.contrast import Reader, contrast_volume, shuffled, spot_reader
from napari_vtl.trackers.pixel_dp.elimination import Track, eliminate
from napari_vtl.trackers.pixel_dp.greedy import greedy_paths
from napari_vtl.trackers.pixel_dp.plateaus import plateau_radius
from napari_vtl.trackers.pixel_dp.recursion import best_paths, best_score
from napari_vtl.trackers.pixel_dp.scoring import MOST_TRUSTED, Scoring, scoring_for

MOST_PIXELS = 500_000_000  # all are held at once, in 2 GB
MARGIN = 3.0  # above the shuffled movie's best score, which noise alone would beat every other time
WIDTHS = (0.7, 1.0, 1.4, 2.0, 2.8, 4.0, 5.6, 8.0, 11.0)
FAINTEST = 2.5
APART = 3  # spot widths
PILOT_FRAMES = 30
PILOT_TRACKS = 60
PILOT_ROUNDS = 3


@dataclass(frozen=True, kw_only=True)
class Search:
    """What is looked for. The defaults are where the estimates start from."""

    grid: Grid
    settings: PixelDpSettings
    spot_width: float = 1.4
    contrast: float = 3.0
    motion: Motion = Motion.unknown(2.0)  # noqa: RUF009 (it is frozen)

    @property
    def width(self) -> np.ndarray:
        """Along z, y and x, in pixels."""
        return as_3d(self.spot_width / self.grid.aspect, 0)

    @property
    def scoring(self) -> Scoring:
        return scoring_for(
            self.grid,
            self.motion,
            contrast=self.contrast,
            spot_width=self.spot_width,
            weight=self.settings.step_weight,
            use_kalman=self.settings.method != "plain",
        )

    def tracks(self, volume: np.ndarray, least_score: float, job: Job) -> Iterator[Track]:
        """Algorithm 3. It uses `volume` up."""
        paths = greedy_paths if self.settings.method == "detector" else best_paths
        return (eliminate(volume, path, self.width) for path in paths(volume, self.scoring, least_score, job))

    def chance_score(self, noise: np.ndarray, job: Job) -> float:
        """The stopping test: what a track must score to be better than any in a shuffled movie."""
        return best_score(noise, self.scoring, job) + MARGIN


def track_pixels(detections: Detections, movie: Movie | None, settings: Settings, job: Job) -> Lineage:
    """The tracks are points. `detections` is not looked at."""
    assert movie is not None
    grid, own = movie.grid, settings.pixel_dp
    if (pixels := grid.frame_count * math.prod(grid.shape)) > MOST_PIXELS:
        raise VtlError(
            f"The pixel-dp tracker holds the whole movie in memory and takes up to {MOST_PIXELS:,} pixels, "
            f"but this one has {pixels:,}: crop it, or choose another tracker."
        )
    read, frames = spot_reader(movie, own), range(grid.frame_count)
    search = _estimate(read, Search(grid=grid, settings=own), settings.seed, job)
    if own.track_count == AUTO:
        noise = contrast_volume(shuffled(read, settings.seed), frames, search.width, job)
        least_score, count = search.chance_score(noise, job), None
        del noise
    else:
        least_score, count = 0.0, own.track_count

    volume, tracks = contrast_volume(read, frames, search.width, job), []
    for track in islice(search.tracks(volume, least_score, job), count):
        tracks.append(track)
        job.progress("Finding tracks", len(tracks), count or 0)
    if not tracks:
        job.note("No track stands out from the noise.")
    found = {
        "spot_width": search.spot_width,
        "step_size": search.motion.step_size,
        "contrast": search.contrast,
        "track_count": max(len(tracks), 1),
    }
    job.estimates |= {f"pixel_dp.{name}": found[name] for name in found if own.value(name) == AUTO}
    lineage = _lineage_of(tracks, detections.grid)
    mark_leaving(lineage, 2 * search.motion.step_size + search.spot_width)
    return lineage


def _estimate(read: Reader, search: Search, seed: int, job: Job) -> Search:
    """Fit the search to the clearest tracks in the middle of the movie. Every method gets the same."""
    own, grid = search.settings, search.grid
    first = max((grid.frame_count - PILOT_FRAMES) // 2, 0)
    frames = range(grid.frame_count)[first : first + PILOT_FRAMES]

    def with_given(search: Search) -> Search:
        return replace(
            search,
            contrast=search.contrast if own.contrast == AUTO else own.contrast,
            motion=search.motion if own.step_size == AUTO else search.motion.with_step_size(own.step_size),
        )

    search = with_given(replace(search, settings=own.changed({"method": "kalman"})))
    width = _best_width(read, frames, search, job) if own.spot_width == AUTO else own.spot_width
    search = replace(search, spot_width=width)
    volume = contrast_volume(read, frames, search.width, job)
    if radius := plateau_radius(read, frames, list(islice(search.tracks(volume.copy(), 0, job), 3))):
        job.note(
            f"These objects are evenly bright and about {2 * radius:.0f} px across, which is too wide for "
            "pixel-dp: it looks for spots, and may follow one object twice. Try the tracker viterbi."
        )
        if own.spot_width == AUTO and radius > width:  # a narrower spot fits into each several times
            search = replace(search, spot_width=radius)
            volume = contrast_volume(read, frames, search.width, job)
    noise = contrast_volume(shuffled(read, seed), frames, search.width, job)
    for done in range(PILOT_ROUNDS):
        job.progress("Measuring the motion", done, PILOT_ROUNDS)
        tracks = list(
            islice(search.tracks(volume.copy(), search.chance_score(noise, job), job), PILOT_TRACKS)
        )
        if not tracks:
            break
        motion = _motion_of(_lineage_of(tracks, grid), APART * search.spot_width)
        # These are the brightest tracks, and a track also picks the pixels that noise has favoured.
        contrast = 0.8 * np.median(np.concatenate([track.heights for track in tracks]))
        contrast = float(np.clip(contrast, FAINTEST, MOST_TRUSTED))
        search = with_given(replace(search, contrast=contrast, motion=motion))
    return replace(search, settings=own)


def _motion_of(pilot: Lineage, apart: float) -> Motion:
    """Where two tracks meet they may have swapped, and such a kink would make further swaps seem natural."""
    places = pilot.positions(pilot.select()) * pilot.grid.aspect
    in_time = np.column_stack([places, 2 * apart * pilot.frame])
    alone = np.bincount(pairs_within(in_time, in_time, apart)[0]) == 1
    return fit_motion(places, np.where(alone, pilot.predecessor, NO_NODE), Search.motion.step_size)


def _best_width(read: Reader, frames: Sequence[int], search: Search, job: Job) -> float:
    """The width at which the best tracks stand out most."""
    strengths: list[float] = []
    for width in WIDTHS:
        trial = replace(search, spot_width=width)
        tracks = islice(trial.tracks(contrast_volume(read, frames, trial.width, job), 0, job), 3)
        strengths.append(sum(float((track.heights - FAINTEST).sum()) for track in tracks))
        if width >= 2 and strengths[-1] < 0.9 * max(strengths):
            break
    return WIDTHS[np.argmax(strengths)]


def _lineage_of(tracks: Sequence[Track], grid: Grid) -> Lineage:
    if not tracks:
        return Lineage(Detections(grid))
    frames, positions, _ = map(np.concatenate, zip(*tracks, strict=True))
    predecessor = np.arange(len(frames)) - 1
    predecessor[np.cumsum([0, *(len(track.frames) for track in tracks[:-1])])] = NO_NODE
    order = np.argsort(frames, kind="stable")
    points = Detections.from_points(grid, frames[order], positions[order, -grid.ndim :])
    return Lineage.from_links(
        points, np.arange(len(order)), np.append(np.argsort(order), NO_NODE)[predecessor[order]]
    )
