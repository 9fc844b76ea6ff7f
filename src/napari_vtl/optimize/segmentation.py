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
from napari_vtl.optimize.examples import CellExamples, check_examples
from napari_vtl.optimize.keys import check_segmentation_keys, usual_segmentation_keys
from napari_vtl.optimize.leaps import edge_margins, presets, seesaws, ways_to_split
from napari_vtl.optimize.patches import Patch, choose_patches
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.race import heats, hoped_gain
from napari_vtl.optimize.tally import Tally, tally
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps, crop_margin

_DIAMETER = "segment.cell_diameter"
# As a culture fills up, its cells shrink, and their neighbours pass for background.
_WEIGHT = "segment.bandpass.background_weight"
_MAY_DRIFT = (_DIAMETER, _WEIGHT)
_MOST_DRIFT = 1.25  # of the weight. Markers alone would let outlines swell into the background at one end.
_WORK = 6000  # for one whole trial, in cells outlined
# A lost cell spoils a track, while a rough outline only blurs a measurement.
_DETECTION_WEIGHT = 0.8
_DETECTION_WEIGHT_OF_EXAMPLES = 2 / 3  # without markers, there are few mistakes to learn from
_CLUTTER = 0.02  # what a new faint object costs, where a wholly wrong example costs 1
_LEAST_GAIN = 1.5e-4
_LEAST_GAIN_IN_CELLS = 0.02  # with few examples, smaller gains would only fit their quirks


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
            check_examples(one)
        self._job, self._detection = job, detection
        self._movies = [PreparedMovie(one.movie, settings.preprocess, job) for one in examples]
        keys = keys or usual_segmentation_keys(settings)
        if len(examples) > 1 and set(keys) >= set(usual_segmentation_keys(settings)):
            keys = [key for key in keys if key != _DIAMETER]  # they may differ in magnification
        settings = self._with_white_level(settings, keys)
        resolved = [movie.resolved(settings.segment, job) for movie in self._movies]
        self._base = settings.model_copy(update={"segment": _agreed(settings.segment, resolved, keys)})
        check_segmentation_keys(keys, self._base)
        self.start = {key: self._base.value(key) for key in keys}
        if all(map(_spans_the_movie, self._examples)):
            steady = [key for key in _MAY_DRIFT if isinstance(self.start.get(key), float)]
            self.start |= {key: (self.start[key],) * 2 for key in steady}
        self.leaps: Sequence[Values] = ways_to_split(keys)
        self.seesaws: Sequence[tuple[str, str]] = seesaws(keys)
        starts = [
            *edge_margins(self._examples, keys),
            *presets(self._movies[0], self._base.segment, keys, job),
        ]
        self.other_starts: Sequence[Values] = [self._with_both_ends(start) for start in starts]

        self._best = self._cut(self._movies, self._choose_patches(resolved))
        self._has_outlines = np.array([bool(one.patch.outlines) for one in self._best])
        self._watch_clutter(resolved)
        self.measures: dict[str, float] = {}
        outlines = sum(len(truth.regions) for one in self._best for truth in one.patch.outlines)
        cells = outlines or sum(len(one.patch.markers.regions) for one in self._best if one.patch.markers)
        self.least_gain = max(_LEAST_GAIN, _LEAST_GAIN_IN_CELLS / max(cells, 1))
        self._weights = np.zeros(len(Tally._fields))  # known after the first score

    def settings(self, values: Values) -> Settings:
        steady = {
            key: pair[0] for key, pair in values.items() if isinstance(pair, tuple) and pair[0] == pair[1]
        }
        return self._base.changed(values | steady)

    def score(self, values: Values, to_beat: float) -> float:
        """Patches keep the steps of the best settings, so a trial repeats only the steps that it changes."""
        if _drift(values.get(_WEIGHT)) > max(_MOST_DRIFT, _drift(self.start.get(_WEIGHT))):
            return -math.inf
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

        work, before = np.array([one.patch.work for one in trial]), self._losses(self._best)
        done = np.zeros(len(trial), bool)
        for heat in heats(work, before, self._has_outlines) if self.measures else [range(len(trial))]:
            for index, one in zip(heat, self._job.quiet().map("", run, heat), strict=True):
                trial[index], done[index] = one, True
            if self.measures:
                hope = 1 - before.sum() + hoped_gain(work, before, self._losses(trial), done)
                if hope <= to_beat:
                    return hope
        self._best, self._movies = trial, movies
        self._sum_up()
        return 1 - float(self._losses(trial).sum())

    def _with_both_ends(self, values: Values) -> Values:
        """A pair for each setting that may vary over time here, so that it still can after this start."""
        return {
            key: (value, value) if isinstance(self.start[key], tuple) and isinstance(value, float) else value
            for key, value in values.items()
        }

    def _with_white_level(self, settings: Settings, keys: Sequence[str]) -> Settings:
        """Tie the brightness scale to the noise, unless tuning may change that or movies differ in it."""
        if settings.preprocess.white_level or settings.segment.method != "bandpass" or len(self._movies) > 1:
            return settings
        if any(key.startswith("preprocess.") for key in keys) or not (level := self._movies[0].white_level()):
            return settings
        settings = settings.changed({"preprocess.white_level": level})
        self._movies = [PreparedMovie(self._examples[0].movie, settings.preprocess, self._job)]
        return settings

    def _losses(self, patches: list[_Scored]) -> np.ndarray:
        """A row for each patch, and a column for each field of its tally."""
        return np.array([one.tally for one in patches]) * self._weights

    def _sum_up(self) -> None:
        total = Tally(*np.sum([one.tally for one in self._best], axis=0).tolist())
        marked = any(one.markers for one in self._examples)
        weight = _DETECTION_WEIGHT if marked else _DETECTION_WEIGHT_OF_EXAMPLES
        detection = (weight if total.outlines else 1) if self._detection and total.cells else 0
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
        if key != "cell_diameter" or len(resolved) == 1 or _DIAMETER in keys:
            values[key] = estimates[len(estimates) // 2]
    return given.changed(values)


def _drift(value: object) -> float:
    """How many times larger one end of a pair is than the other."""
    return max(value) / max(min(value), 1e-9) if isinstance(value, tuple) else 1.0


def _spans_the_movie(examples: CellExamples) -> bool:
    """Whether every cell is known both early and late."""
    times = [examples.movie.grid.elapsed(truth.frame) for truth in examples.markers]
    return bool(times) and max(times) - min(times) > 0.7
