"""One run of the optimiser, whatever it tunes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from napari_vtl.model.errors import Cancelled
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.model.summary import counted
from napari_vtl.optimize.ascent import ROUNDS, Trial, Values, ascend
from napari_vtl.optimize.verdict import Verdict

_PERFECT = 1 - 1e-9  # no score exceeds 1


class Problem(Protocol):
    """Settings to tune, and how to score them."""

    start: Values
    other_starts: Sequence[Values]
    leaps: Sequence[Values]
    seesaws: Sequence[tuple[str, str]]
    least_gain: float
    measures: dict[str, float]  # of the best values so far, by names such as SEG

    def score(self, values: Values, to_beat: float) -> float: ...

    def settings(self, values: Values) -> Settings: ...


@dataclass(frozen=True, kw_only=True)
class Outcome:
    settings: Settings
    changes: dict[str, tuple]  # each setting that has moved: from what, and to what
    before: dict[str, float]
    after: dict[str, float]
    trials: int
    stopped: bool  # by the user
    verdict: Verdict | None = None  # on a segmentation. `before` and `after` are on what the search saw.

    def summary(self) -> str:
        scores = ", ".join(
            f"{name} from {old:.3f} to {self.after[name]:.3f}" for name, old in self.before.items()
        )
        if (
            self.trials == 0
            and not self.stopped
            and min(self.before.values()) >= _PERFECT
            and not self.changes
        ):
            return "The settings already match the examples: add some that they get wrong."
        ending = f"{'Stopped' if self.stopped else 'Finished'} after {counted(self.trials, 'trial')}"
        return f"{ending}. {self.verdict.summary()}" if self.verdict else f"{ending}: {scores}."


def tune(
    problem: Problem, job: Job, *, rounds: int = ROUNDS, on_trial: Callable[[Trial], None] | None = None
) -> Outcome:
    """Cancelling the job, or Ctrl+C, ends the search early with the best so far."""
    known = {info.key: info for info in Settings.describe()}
    settings = [known[key] for key in problem.start]
    trials = ascend(
        settings,
        problem.start,
        problem.score,
        rounds=rounds,
        least_gain=problem.least_gain,
        leaps=problem.leaps,
        seesaws=problem.seesaws,
        other_starts=problem.other_starts,
    )
    job.progress("Optimizing", 0, rounds)
    best, stopped = next(trials), False
    before = after = problem.measures
    try:
        while True:
            if on_trial:
                on_trial(best)
            if best.score >= _PERFECT:
                break
            job.progress("Optimizing", best.round, rounds)
            best, after = next(trials), problem.measures
    except StopIteration:
        pass
    except (Cancelled, KeyboardInterrupt):
        stopped = True
    return Outcome(
        settings=problem.settings(best.values),
        changes={
            key: (old, best.values[key]) for key, old in problem.start.items() if old != best.values[key]
        },
        before=before,
        after=after,
        trials=best.number,
        stopped=stopped,
    )
