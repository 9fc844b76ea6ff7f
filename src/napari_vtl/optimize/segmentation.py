"""Scoring segmentation settings against example cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.optimize.ascent import Values
from napari_vtl.optimize.clutter import Clutter
from napari_vtl.optimize.examples import CellExamples
from napari_vtl.optimize.keys import check_segmentation_keys, usual_segmentation_keys
from napari_vtl.optimize.patches import Patch, choose_patches
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.tally import Tally, tally
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, crop_margin

_WORK = 2400  # for one whole trial, in cells outlined
_LEAST_RACE = 300  # less work than this is always done in full
_HEATS = (0.12, 0.3, 0.6)  # the shares of the work after which a trial must be ahead to go on
_DETECTION_WEIGHT = 2 / 3  # a lost cell spoils a track, while a rough outline only blurs a measurement
_CLUTTER = 0.02  # what a new faint object costs, where a wholly wrong example costs 1
_LEAST_GAIN = 2.5e-4
_LEAST_GAIN_IN_CELLS = 0.02  # with few examples, smaller gains would only fit their quirks
# Each landscape needs dips of its own size.
_WAYS_TO_SPLIT: list[Values] = [
    {f"segment.{watershed}.on": landscape, f"segment.{watershed}.min_dip": dip}
    for watershed in ("watershed", "second_watershed")
    for landscape, dip in (("shape", 0.05), ("intensity", 0.3), ("intensity", 0.12))
]


@dataclass(frozen=True, kw_only=True)
class _Scored:
    """A patch under some settings."""

    movie: int
    patch: Patch
    steps: FrameSteps
    tally: Tally
    clutter: Clutter | None = None  # in a movie without markers


class SegmentationProblem:
    """The score is SEG or, with `detection`, a weighted mean of SEG and DET."""

    def __init__(
        self,
        examples: Sequence[CellExamples],
        settings: Settings,
        job: Job,
        *,
        keys: Sequence[str] | None = None,
        detection: bool = True,
    ) -> None:
        self._examples = [one if detection else replace(one, markers=()) for one in examples]
        for one in self._examples:
            _check(one)
        self._job, self._detection = job, detection
        self._movies = [PreparedMovie(one.movie, settings.preprocess, job) for one in examples]
        keys = keys or usual_segmentation_keys(settings)
        resolved = [movie.resolved(settings.segment, job) for movie in self._movies]
        self._base = settings.model_copy(update={"segment": _agreed(settings.segment, resolved, keys)})
        check_segmentation_keys(keys, self._base)
        self.start = {key: self._base.value(key) for key in keys}
        self.leaps: Sequence[Values] = [leap for leap in _WAYS_TO_SPLIT if leap.keys() <= set(keys)]

        self._best = self._cut(self._movies, self._choose_patches(resolved))
        self._watch_clutter(resolved)
        self.measures: dict[str, float] = {}
        outlines = sum(len(truth.regions) for one in self._best for truth in one.patch.outlines)
        cells = outlines or sum(len(one.patch.markers.regions) for one in self._best if one.patch.markers)
        self.least_gain = max(_LEAST_GAIN, _LEAST_GAIN_IN_CELLS / max(cells, 1))
        self._weights = np.zeros(len(Tally._fields))  # known after the first score

    def settings(self, values: Values) -> Settings:
        return self._base.changed(values)

    def score(self, values: Values, to_beat: float) -> float:
        """Patches keep the steps of the best settings, so a trial repeats only the steps that it changes."""
        settings, movies, trial = self.settings(values), self._movies, list(self._best)
        if settings.preprocess != movies[0].preprocess:
            movies = [PreparedMovie(one.movie, settings.preprocess, self._job) for one in self._examples]
            fresh = self._cut(movies, [(one.movie, one.patch) for one in trial])
            trial = [replace(one, steps=new.steps) for one, new in zip(trial, fresh, strict=True)]
        resolved = [movie.resolved(settings.segment, self._job) for movie in movies]

        def run(index: int) -> _Scored:
            one = trial[index]
            steps, chosen = one.steps.copy(), resolved[one.movie]
            labels = steps.labels(chosen, Scale.of_frame(movies[one.movie].grid, one.patch.frame, chosen))
            counted = tally(one.patch, labels, has_markers=one.clutter is None)
            clutter = one.clutter.added(labels) if one.clutter else 0
            return replace(one, steps=steps, tally=counted._replace(clutter=clutter))

        score, left = 1 - sum(map(self._loss, self._best)), 1.0
        work, needed = sum(one.patch.work for one in trial), max(to_beat - score, 0)
        for heat in self._heats() if self.measures else [range(len(trial))]:
            before = score
            for index, one in zip(heat, self._job.quiet().map("", run, heat), strict=True):
                score += self._loss(self._best[index]) - self._loss(one)
                trial[index] = one
            share = sum(trial[index].patch.work for index in heat) / work
            left = max(left - share, 0)
            # What harms these patches will harm the others too, if perhaps less.
            expected = score + min(score - before, 0) * left / share / 2
            if expected <= to_beat - needed * left:
                return min(expected, to_beat)
        self._best, self._movies = trial, movies
        self._sum_up()
        return 1 - sum(map(self._loss, trial))

    def _heats(self) -> list[list[int]]:
        """Most trials fail, and show it early if the patches with most to gain go first."""
        work = np.array([one.patch.work for one in self._best])
        if work.sum() < _LEAST_RACE:
            return [list(range(len(work)))]
        promise = np.array([self._loss(one) for one in self._best]) / work
        place = np.zeros(len(work))  # the share of the work before it, among patches with its kind of truth
        kinds = np.array([bool(one.patch.outlines) for one in self._best])
        for kind in map(np.flatnonzero, (kinds, ~kinds)):
            order = kind[np.argsort(-promise[kind], kind="stable")]
            place[order] = (np.cumsum(work[order]) - work[order]) / work[order].sum()
        heat = np.searchsorted(_HEATS, place, side="right")
        return [np.flatnonzero(heat == number).tolist() for number in np.unique(heat)]

    def _loss(self, one: _Scored) -> float:
        return float(self._weights @ one.tally)

    def _sum_up(self) -> None:
        total = Tally(*np.sum([one.tally for one in self._best], axis=0).tolist())
        detection = (_DETECTION_WEIGHT if total.outlines else 1) if self._detection and total.cells else 0
        self._weights = np.array(
            Tally(
                mismatch=(1 - detection) / max(total.outlines, 1),
                errors=detection / max(total.cells, 1),
                clutter=_CLUTTER / max(total.outlines, 1),
            )
        )
        self.measures = {"SEG": 1 - total.mismatch / total.outlines} if total.outlines else {}
        if detection:
            self.measures["DET"] = max(1 - total.errors / total.cells, 0)
        if not self.measures:
            raise VtlError("The ground truth has too few cells in the frames that were sampled.")

    def _choose_patches(self, resolved: list[SegmentSettings]) -> list[tuple[int, Patch]]:
        patches = []
        for movie, (one, settings) in enumerate(zip(self._examples, resolved, strict=True)):
            scale = Scale.of_frame(one.movie.grid, len(one.movie) // 2, settings)
            margin, work = crop_margin(settings, scale), _WORK / math.sqrt(len(resolved))
            patches += [(movie, patch) for patch in choose_patches(one, scale.diameter, margin, work)]
        return patches

    def _watch_clutter(self, resolved: list[SegmentSettings]) -> None:
        for movie, examples in enumerate(self._examples):
            watches = []
            for index, one in enumerate(self._best):
                if one.movie == movie and not examples.markers:
                    scale = Scale.of_frame(examples.movie.grid, one.patch.frame, resolved[movie])
                    watches.append(Clutter(one.patch, one.steps.frame, scale))
                    self._best[index] = replace(one, clutter=watches[-1])
            faintest = min((watch.faintest for watch in watches), default=0)
            for watch in watches:
                watch.faintest = faintest

    def _cut(self, movies: list[PreparedMovie], patches: list[tuple[int, Patch]]) -> list[_Scored]:
        wanted = sorted({(movie, patch.frame) for movie, patch in patches})
        read = self._job.map("Reading frames", lambda at: movies[at[0]].frame(at[1]), wanted)
        frames = dict(zip(wanted, read, strict=True))
        return [
            _Scored(
                movie=movie,
                patch=patch,
                steps=FrameSteps(frames[movie, patch.frame].crop(patch.box)),
                tally=Tally(),
            )
            for movie, patch in patches
        ]


def _agreed(given: SegmentSettings, resolved: list[SegmentSettings], keys: Sequence[str]) -> SegmentSettings:
    """Numbers for every `auto`, which would otherwise shift under the tuned settings in the next movie.

    Only the diameter of several movies stays automatic, since they may differ in magnification.
    """
    values = {}
    for key in (info.key for info in given.describe() if given.value(info.key) == AUTO):
        estimates = [settings.value(key) for settings in resolved]
        if not isinstance(estimates[0], str):
            estimates.sort(key=lambda estimate: float(np.mean(estimate)))
        if key != "cell_diameter" or len(resolved) == 1 or "segment.cell_diameter" in keys:
            values[key] = estimates[len(estimates) // 2]
    return given.changed(values)


def _check(examples: CellExamples) -> None:
    grid = examples.movie.grid
    truths = [*examples.outlines, *examples.markers]
    if not any(len(truth.regions) for truth in truths):
        raise VtlError("There are no outlines of cells to optimize against.")
    for truth in truths:
        shape = grid.shape if truth.plane is None else grid.shape[-2:]
        if truth.regions.grid.shape != shape:
            raise VtlError(
                f"The ground truth has the shape {truth.regions.grid.shape}, but the images have {shape}."
            )
        if truth.frame >= grid.frame_count:
            raise VtlError(
                f"The ground truth has cells in frame {truth.frame}, "
                f"but the movie's last frame is {grid.frame_count - 1}."
            )
        if (truth.plane or 0) >= math.prod(grid.shape[:-2]):
            raise VtlError(f"The ground truth has outlines in z-plane {truth.plane}, which the movie lacks.")
