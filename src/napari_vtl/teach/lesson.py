"""Teaching, from the examples to a segmenter and a verdict on it.

Two copies of the network first learn from one half of the examples each, and are judged on the other half.
So every example is scored by a network that never saw it. Then they are averaged, and go on with all.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_vtl.io.segmenter_file import taught_of
from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.model.taught import Description, Taught
from napari_vtl.optimize.examples import CellExamples, check_examples, digests, example_diameters
from napari_vtl.optimize.halves import halves
from napari_vtl.optimize.judging import Judge
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.verdict import Marks, Verdict
from napari_vtl.segment.network.taught import pixel_size_of
from napari_vtl.teach.places import Place
from napari_vtl.teach.sheets import cut_sheets
from napari_vtl.teach.using import (
    changed_segment_settings,
    check_can_teach,
    look_settings,
    uses_taught,
    with_segmenter,
)

STEPS = 360
SECONDS = 150.0  # for all of it, on a computer that is too slow for those steps
_ADVICE = "give more examples, above all where the outlines are wrong, and teach again"
_ROUNDS = 6  # after each the guesses are made anew
_APART = 3  # rounds in which the pupils keep to their halves
_AT_ONCE = 4  # steps between looks at the clock
_LEAST_TIME = 0.4  # of the time, which is for learning however long the preparations took
_FAR_OFF = 0.3  # the share of a typical outline, or of the cells, that is wrong
_OFF_SIZE = 1.6  # a factor
_LEAST_NEW = 2  # examples, for a verdict from those alone
_PLANE_STEP = 0.2  # cell diameters
_UNSAVED = Path("unsaved.vtlseg")


@dataclass(frozen=True, kw_only=True)
class Lesson:
    taught: Taught  # the old segmenter if the verdict is that the new one is worse
    verdict: Verdict
    places: list[Place]
    stopped: bool  # by the user

    def summary(self) -> str:
        return f"{'Stopped early. ' * self.stopped}{self.verdict.summary()}"

    def doubt(self) -> str:
        return self.verdict.doubt(_ADVICE)


OnImproved = Callable[[Settings, Marks], None]  # settings that use the network so far, and its held-out marks


def teach(
    examples: Sequence[CellExamples],
    settings: Settings,
    job: Job,
    *,
    channels: Sequence[int] = (),
    steps: int = STEPS,
    seconds: float = SECONDS,
    on_improved: OnImproved | None = None,
    even_if_worse: bool = False,
) -> Lesson:
    """Go on from the settings' taught segmenter, if they have one. Cancel or Ctrl+C gives the best so far.

    `even_if_worse` is for examples that the old segmenter drew, on which no other can beat it.
    """
    check_can_teach()
    for one in examples:
        check_examples(one)
    if sum(one.count for one in examples) < 2:
        raise VtlError("Teaching needs at least two example cells, and does well with a dozen.")
    deadline = time.monotonic() + seconds
    teacher = _Teacher(examples, settings, channels, job)
    stopped = False
    try:
        teacher.run(steps, max(deadline - time.monotonic(), _LEAST_TIME * seconds), job, on_improved)
    except (Cancelled, KeyboardInterrupt):
        if not teacher.room.steps:
            raise
        stopped = True
    lesson = teacher.finish(stopped, even_if_worse)
    if doubt := lesson.doubt():
        job.warn(doubt)
    return lesson


class _Teacher:
    def __init__(
        self, examples: Sequence[CellExamples], settings: Settings, channels: Sequence[int], job: Job
    ) -> None:
        from napari_vtl.teach.classroom import Classroom  # which needs PyTorch

        self._examples, self._settings = examples, settings
        movies = [PreparedMovie(one.movie, settings.preprocess, job) for one in examples]
        self._diameters = example_diameters(examples)
        self._old = taught_of(settings.segment.network) if uses_taught(settings) else None
        self._start = self._starting_point(movies, tuple(channels) if len(channels) > 1 else (), job)
        self._digests = {name for one in examples for truth in one.outlines for name in digests(truth)}
        learned = set(self._start.description.learned)
        self._held_out = len(self._digests - learned) >= _LEAST_NEW

        job.progress("Checking the segmenter in use", 0, 0)
        # With a job of its own, since the verdict must still be given after Cancel.
        self._judge = Judge(
            examples,
            movies,
            self._diameters,
            Job(workers=job.workers),
            learned=learned if self._held_out else (),
        )
        self._halves = halves(examples)
        for movie in movies:
            movie.resolved(settings.segment, job.unheard(progress=True))
        self._before = sum(
            (self._judge.on_examples(settings.segment, half) for half in self._halves), Marks()
        )
        sheets = cut_sheets(examples, movies, self._diameters, self._start, settings.segment.edge_margin, job)
        self.room = Classroom(self._start, sheets, settings.seed, job.workers)
        self._best: tuple[Marks, bytes] | None = None
        self._together = False
        self._places: list[Place] = []

    def _starting_point(self, movies: list[PreparedMovie], channels: tuple[int, ...], job: Job) -> Taught:
        counts = [one.count for one in self._examples]
        usual = int(np.argsort(np.repeat(self._diameters, counts), kind="stable")[sum(counts) // 2])
        movie = int(np.repeat(np.arange(len(movies)), counts)[usual])
        grid, diameter = movies[movie].grid, self._diameters[movie]
        own = {
            "diameter": diameter,
            "pixel_size": pixel_size_of(grid),
            "settings": look_settings(self._settings),
        }
        if self._old and self._old.network:
            if channels and set(channels) != set(self._old.description.channels):
                raise VtlError(
                    "That segmenter was taught on other channels: go on with those, or start afresh."
                )
            return Taught(self._old.description.model_copy(update=own), self._old.network)
        general = SegmentSettings(method="network", cell_diameter=diameter)
        detail = movies[movie].resolved(general, job.unheard()).network.detail
        step = _PLANE_STEP * any(one.grid.ndim == 3 for one in movies)
        return Taught(
            Description.model_validate(own | {"detail": detail, "channels": channels, "plane_step": step}),
            None,
        )

    def run(self, steps: int, seconds: float, job: Job, on_improved: OnImproved | None) -> None:
        room, started = self.room, time.monotonic()

        def done() -> float:
            return max(room.steps / steps, (time.monotonic() - started) / seconds)

        marks = self._marks(room.networks())
        # A network that is nearly right already has more to lose than to gain by long strides.
        wrong = max(1 - np.median(marks.jaccard), 1 - marks.found, marks.false_share)
        has_strokes = any(one.not_cells for one in self._examples)
        stride = 1.0 if has_strokes else float(np.clip(wrong / _FAR_OFF, 0.3, 1))
        for round_ in range(_ROUNDS):
            job.check()
            room.guess()
            if round_ <= _APART:
                self._places = room.places()
            if round_ >= _APART:
                self._together = True
                room.share()
            room.set_work([None, None] if self._together else self._halves, [marks.found**3] * 2)
            while True:
                job.progress("Teaching", min(int(100 * done()), 100), 100)
                room.learn(min(_AT_ONCE, -(-steps // _ROUNDS)), stride * _pace(done()))
                if done() >= (round_ + 1) / _ROUNDS:
                    break
            if not self._together:
                marks = self._marks(room.networks())
                if self._best is None or round_ == _APART - 1 or marks.score > self._best[0].score:
                    self._best = marks, room.joint_network()
            if on_improved:
                sized = {"segment.cell_diameter": self._start.description.diameter}  # which spares a search
                on_improved(self._using(room.joint_network()).changed(sized), marks)

    def finish(self, stopped: bool, even_if_worse: bool) -> Lesson:
        marks, network = self._best or (self._marks(self.room.networks()), self.room.joint_network())
        network = self.room.joint_network() if self._together else network
        more = self._without_faint_cells(network) | self._size_if_misjudged(network)
        segment = self._using(network).changed(more).segment
        before, after = self._judge.on_whole_frames(self._settings.segment, segment, self._before.found)
        verdict = Verdict(before=self._before + before, after=marks + after, held_out=self._held_out)
        described = self._start.description
        if even_if_worse or not verdict.is_worse:
            learned = tuple(sorted({*described.learned, *self._digests}))
            update = {"learned": learned, "verdict": verdict.summary(), "settings": described.settings | more}
            taught = Taught(described.model_copy(update=update), network)
        elif self._old and self._old.network:
            taught = self._old
        else:
            old = described.settings | changed_segment_settings(self._settings)
            old = {key: value for key, value in old.items() if not key.endswith((".file", ".fingerprint"))}
            taught = Taught(
                Description(
                    diameter=described.diameter,
                    detail=described.detail,
                    settings=old,
                    verdict=verdict.summary(),
                ),
                None,
            )
        return Lesson(taught=taught, verdict=verdict, places=self._places, stopped=stopped)

    def _marks(self, networks: Sequence[bytes]) -> Marks:
        """Each pupil's, on the other's half."""
        pairs = zip(networks, reversed(self._halves), strict=True)
        return sum(
            (self._judge.on_examples(self._using(one).segment, half, sized=True) for one, half in pairs),
            Marks(),
        )

    def _without_faint_cells(self, network: bytes) -> dict[str, float]:
        """The look for very faint cells is not taught. It goes if it finds what the user says is none."""
        if not any(one.not_cells or one.complete for one in self._examples):
            return {}
        off = {"segment.network.faint_level": 0.0}
        with_it, without = (
            (self._judge.on_examples(one, None, sized=True) + self._judge.on_strokes(one)).score
            for one in (self._using(network).segment, self._using(network).changed(off).segment)
        )
        return off if without > with_it else {}

    def _size_if_misjudged(self, network: bytes) -> dict[str, float]:
        """The marks are for the examples' size. If `auto` comes to quite another, it is not left open."""
        diameter, found = self._start.description.diameter, self._judge.resolved(self._using(network).segment)
        is_off = all(abs(math.log(one.mean_diameter / diameter)) > math.log(_OFF_SIZE) for one in found)
        return {"segment.cell_diameter": diameter} if is_off and len(set(self._diameters)) == 1 else {}

    def _using(self, network: bytes) -> Settings:
        return with_segmenter(self._settings, _UNSAVED, Taught(self._start.description, network))


def _pace(done: float) -> float:
    return float(np.clip(1.6 * (1 - done), 0.05, 1))
