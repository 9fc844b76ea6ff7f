"""Scoring a tracker's settings against corrected tracks."""

from collections.abc import Sequence
from statistics import fmean

from napari_vtl.evaluate.aogm import aogm_scores
from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.evaluate.scores import score
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.optimize.ascent import Values
from napari_vtl.optimize.examples import TrackExamples
from napari_vtl.optimize.keys import check_keys, usual_linking_keys
from napari_vtl.trackers.registry import run_tracker

_LEAST_GAIN = 1.25  # in AOGM: more than one stray detection, and less than one missing link
_CLEAR_GAIN, _CLEAR_SHARE = 20, 0.03  # in AOGM, and as a share of all that is wrong
_OUTLINE_WEIGHT = 0.1  # TRA minds a cell that is cut in two so little that it would cut too many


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
        cautious: bool = False,
    ) -> None:
        """If `cautious`, SEG counts too, and only a clear gain replaces an estimate, since that adapts."""
        keys = keys or usual_linking_keys(settings)
        check_keys(keys)
        if not all(len(one.tracks.select()) for one in examples):
            raise VtlError("There are no tracks to optimize against.")
        self._examples, self._base, self._job = examples, settings, job
        self._with_outlines = cautious and all(one.outlines for one in examples)
        self.measures, from_nothing = self._link(settings, job)
        self._first = _score(self.measures)
        # A setting that the tracker has made no estimate of is one that it does not use here.
        values = {key: settings.value(key) for key in keys}
        values = {key: job.estimates.get(key, AUTO) if old == AUTO else old for key, old in values.items()}
        self.start = {key: value for key, value in values.items() if value != AUTO}
        self.least_gain = _LEAST_GAIN / from_nothing
        if cautious:
            self.least_gain = max(_CLEAR_GAIN / from_nothing, _CLEAR_SHARE * (1 - self.measures["TRA"]))

    def settings(self, values: Values) -> Settings:
        """What has not moved stays `auto`."""
        return self._base.changed({key: value for key, value in values.items() if value != self.start[key]})

    def score(self, values: Values, to_beat: float) -> float:
        if values == self.start:
            return self._first
        quiet = Job(workers=self._job.workers, on_progress=lambda *_: self._job.check())
        measures, _ = self._link(self.settings(values), quiet)
        if _score(measures) > to_beat:
            self.measures = measures
        return _score(measures)

    def _link(self, settings: Settings, job: Job) -> tuple[dict[str, float], float]:
        """The measures, and the AOGM of making the true tracks from nothing."""
        cost = from_nothing = 0.0
        overlaps = []
        for one in self._examples:
            lineage = run_tracker(one.detections, one.movie, settings, job)
            scores = aogm_scores(match_nodes(lineage, one.tracks, job=job))
            cost, from_nothing = cost + scores["AOGM"], from_nothing + scores["AOGM_0"]
            if self._with_outlines:
                overlaps.append(score(lineage, tracks=None, outlines=one.outlines, job=job).get("SEG", 0.0))
        measures = {"TRA": 1 - cost / from_nothing}
        return measures | ({"SEG": fmean(overlaps)} if overlaps else {}), from_nothing


def _score(measures: dict[str, float]) -> float:
    return measures["TRA"] - _OUTLINE_WEIGHT * (1 - measures.get("SEG", 1))
