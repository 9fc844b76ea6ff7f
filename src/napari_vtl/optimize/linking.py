"""Scoring a tracker's settings against corrected tracks."""

from collections.abc import Sequence

from napari_vtl.evaluate.aogm import aogm_scores
from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.optimize.ascent import Values
from napari_vtl.optimize.examples import TrackExamples
from napari_vtl.optimize.keys import check_keys, usual_linking_keys
from napari_vtl.trackers.registry import run_tracker

_LEAST_GAIN = 1.25  # in AOGM: more than one stray detection, and less than one missing link


class LinkingProblem:
    """The score is TRA, over all movies together. Each trial links them anew."""

    other_starts: Sequence[Values] = ()
    seesaws: Sequence[tuple[str, str]] = ()
    leaps: Sequence[Values] = ()

    def __init__(
        self,
        examples: Sequence[TrackExamples],
        settings: Settings,
        job: Job,
        *,
        keys: Sequence[str] | None = None,
    ) -> None:
        keys = keys or usual_linking_keys(settings)
        check_keys(keys)
        if not all(len(one.tracks.select()) for one in examples):
            raise VtlError("There are no tracks to optimize against.")
        self._examples, self._base, self._job = examples, settings, job
        self._first, self._from_nothing = self._link(settings, job)
        # A setting that the tracker has made no estimate of is one that it does not use here.
        values = {key: settings.value(key) for key in keys}
        values = {key: job.estimates.get(key, AUTO) if old == AUTO else old for key, old in values.items()}
        self.start = {key: value for key, value in values.items() if value != AUTO}
        self.least_gain = _LEAST_GAIN / self._from_nothing
        self.measures = {"TRA": self._first}

    def settings(self, values: Values) -> Settings:
        """What has not moved stays `auto`."""
        return self._base.changed({key: value for key, value in values.items() if value != self.start[key]})

    def score(self, values: Values, to_beat: float) -> float:
        if values == self.start:
            return self._first
        quiet = Job(workers=self._job.workers, on_progress=lambda *_: self._job.check())
        score, _ = self._link(self.settings(values), quiet)
        if score > to_beat:
            self.measures = {"TRA": score}
        return score

    def _link(self, settings: Settings, job: Job) -> tuple[float, float]:
        """TRA, and the AOGM of making the true tracks from nothing."""
        cost = from_nothing = 0.0
        for one in self._examples:
            lineage = run_tracker(one.detections, one.movie, settings, job)
            scores = aogm_scores(match_nodes(lineage, one.tracks, job=job))
            cost, from_nothing = cost + scores["AOGM"], from_nothing + scores["AOGM_0"]
        return 1 - cost / from_nothing, from_nothing
