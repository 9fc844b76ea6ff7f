"""Tuning the segmentation, with a verdict from examples that the search has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from napari_vtl.model.errors import Cancelled
from napari_vtl.model.job import Job
from napari_vtl.model.settings import Settings
from napari_vtl.optimize.ascent import Trial
from napari_vtl.optimize.examples import CellExamples, check_examples, digests, example_diameters
from napari_vtl.optimize.halves import Half, halves
from napari_vtl.optimize.judging import Judge
from napari_vtl.optimize.keys import check_segmentation_keys, usual_segmentation_keys
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.segmentation import SegmentationProblem
from napari_vtl.optimize.starts import best_start
from napari_vtl.optimize.tuning import Outcome, tune
from napari_vtl.optimize.verdict import Marks, Verdict

ADVICE = "no setting may suit these cells, so try Teach with the same examples"
_MANY, _EVERY = 100, 4  # from so many cells on, every so-manyth frame is kept back for the verdict
_ROUNDS_OF_A_HALF = 2
_DIAMETER = "segment.cell_diameter"


def tune_segmentation(
    examples: Sequence[CellExamples],
    settings: Settings,
    job: Job,
    *,
    keys: Sequence[str],
    detection: bool,
    rounds: int,
    on_trial: Callable[[Trial], None] | None,
) -> Outcome:
    """Few examples are too precious to keep any back. So the search is run again on each half of them."""
    for one in examples:
        check_examples(one)
    check_segmentation_keys(keys, settings)
    if not any(one.count for one in examples):  # markers say nothing of outlines or size
        problem = SegmentationProblem(examples, settings, job, keys=keys, detection=detection)
        return tune(problem, job, rounds=rounds, on_trial=on_trial)
    judges: dict[object, Judge] = {}
    taught = [_without_some_frames(one) for one in examples]
    kept_back = any(one is not whole for one, whole in zip(taught, examples, strict=True))
    learned = {name for one in taught for truth in one.outlines for name in digests(truth)}

    def judge_of(settings: Settings, *, final: bool = False) -> Judge:
        """With a job of its own, since the verdict must still be given after Cancel."""
        key, own = (settings.preprocess, final and kept_back), Job(workers=job.workers)
        if key not in judges:
            movies = [PreparedMovie(one.movie, settings.preprocess, own) for one in examples]
            chosen, known = (examples, learned) if key[1] else (taught, ())
            judges[key] = Judge(chosen, movies, example_diameters(taught), own, learned=known)
        return judges[key]

    # The halves start from here too: a verdict on another method than the final one would say nothing.
    job.progress("Choosing where to start", 0, 0)
    resize = _DIAMETER in keys or isinstance(settings.segment.cell_diameter, str)
    other_methods = set(keys) >= set(usual_segmentation_keys(settings))
    start, own = best_start(settings, judge_of(settings), resize=resize, other_methods=other_methods), keys
    if start.segment.method != settings.segment.method:
        own = usual_segmentation_keys(start) + [key for key in keys if key.startswith("preprocess.")]

    def search(half: Half | None) -> Outcome:
        chosen = [some for one in taught if (some := one.only(half.cells)).count] if half else taught
        problem = SegmentationProblem(chosen, start, job, keys=own, detection=detection)
        if half:
            return tune(problem, job.unheard(), rounds=min(rounds, _ROUNDS_OF_A_HALF))
        outcome = tune(problem, job, rounds=rounds, on_trial=on_trial)
        moved = [key for key in ("segment.method", _DIAMETER) if start.value(key) != settings.value(key)]
        first = {key: (settings.value(key), outcome.settings.value(key)) for key in moved}
        return replace(outcome, changes=first | outcome.changes | first)

    def marks(settings: Settings, half: Half | None = None) -> Marks:
        return judge_of(settings, final=True).on_examples(settings.segment, half)

    outcome = search(None)
    new, before = outcome.settings, marks(settings)
    after, held_out = marks(new), kept_back or not outcome.changes
    sides = halves(examples) if len(before.jaccard) > 1 else None
    if not (held_out or outcome.stopped) and sides and _both_have_cells(examples, sides):
        try:
            crossed = Marks()
            for done, (half, other) in enumerate((sides, sides[::-1])):
                job.progress("Checking on other cells", done, 2)
                crossed += marks(search(half).settings, other)
                job.check()
            after, held_out = replace(after, jaccard=crossed.jaccard), True
        except (Cancelled, KeyboardInterrupt):
            outcome = replace(outcome, stopped=True)
    far = judge_of(new, final=True).on_whole_frames(
        settings.segment, new.segment, before.found, judge_of(settings, final=True)
    )
    verdict = Verdict(before=before + far[0], after=after + far[1], held_out=held_out)
    if doubt := verdict.doubt(ADVICE):
        job.warn(doubt)
    if verdict.is_worse:
        return replace(outcome, settings=settings, changes={}, verdict=verdict)
    return replace(outcome, verdict=verdict)


def _without_some_frames(examples: CellExamples) -> CellExamples:
    frames = sorted({truth.frame for truth in examples.outlines})
    if examples.count < _MANY or len(frames) < _EVERY:
        return examples
    back = frames[_EVERY // 2 :: _EVERY]
    outlines, markers = (
        [truth for truth in truths if truth.frame not in back]
        for truths in (examples.outlines, examples.markers)
    )
    return replace(examples, outlines=outlines, markers=markers)


def _both_have_cells(examples: Sequence[CellExamples], sides: Sequence[Half]) -> bool:
    return all(any(one.only(half.cells).count for one in examples) for half in sides)
