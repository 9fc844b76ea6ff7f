"""Optimising settings against ground truth that lies on disk."""

from collections.abc import Callable, Sequence

from napari_vtl.model.errors import Cancelled, VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.optimize.ascent import ROUNDS, Trial
from napari_vtl.optimize.checked_tuning import tune_segmentation
from napari_vtl.optimize.keys import (
    check_keys,
    is_segmentation_key,
    usual_linking_keys,
    usual_segmentation_keys,
)
from napari_vtl.optimize.linking import LinkingProblem
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.tuning import Outcome, tune
from napari_vtl.pipeline.annotated import AnnotatedMovie
from napari_vtl.pipeline.first_run import announcing_compilation
from napari_vtl.segment.choice import said_of_choice

SEGMENT, LINK = "segment", "link"  # stand for the usual settings of each


def optimize_settings(
    annotated: Sequence[AnnotatedMovie],
    settings: Settings,
    job: Job,
    *,
    keys: Sequence[str] = (SEGMENT,),
    detection: bool = True,
    rounds: int = ROUNDS,
    on_trial: Callable[[Trial], None] | None = None,
) -> list[Outcome]:
    """Tune segmentation, then linking, as far as `keys` has settings of each. The last outcome has all."""
    usual = {LINK: usual_linking_keys(settings)}
    if any(key == SEGMENT or is_segmentation_key(key) for key in keys):
        settings = _with_method(annotated[0].movie, settings, keys, job)
        usual[SEGMENT] = usual_segmentation_keys(settings)
    keys = list(dict.fromkeys(key for word in keys for key in usual.get(word, [word])))
    check_keys(keys)
    if not keys:
        raise VtlError("There is no setting to optimize: name some.")
    linking = [key for key in keys if not is_segmentation_key(key)]
    if linking and any(one.tracks is None for one in annotated):
        raise VtlError("Linking is optimized against tracks, but the ground truth has outlines only.")

    outcomes: list[Outcome] = []
    with announcing_compilation(job):
        if segmenting := [key for key in keys if is_segmentation_key(key)]:
            cells = [one.cells() for one in annotated]
            outcomes.append(
                tune_segmentation(
                    cells,
                    settings,
                    job,
                    keys=segmenting,
                    detection=detection,
                    rounds=rounds,
                    on_trial=on_trial,
                )
            )
            settings = outcomes[0].settings
        if linking and not any(outcome.stopped for outcome in outcomes):
            try:
                links = LinkingProblem(
                    [one.links(settings, job, segment=bool(outcomes)) for one in annotated],
                    settings,
                    job,
                    keys=linking,
                )
            except (Cancelled, KeyboardInterrupt):
                if not outcomes:
                    raise
            else:
                outcomes.append(tune(links, job, rounds=rounds, on_trial=on_trial))
    return outcomes


def _with_method(movie: Movie, settings: Settings, keys: Sequence[str], job: Job) -> Settings:
    """Tuned values belong to one method: the one that the keys name, or else the one that suits the movie."""
    segment = settings.segment.with_implied_method(
        key.removeprefix("segment.") for key in keys if key.startswith("segment.")
    )
    if segment.method == AUTO:
        resolved = PreparedMovie(movie, settings.preprocess, job).resolved(segment, job)
        job.note(said_of_choice(resolved))
        segment = segment.changed({"method": resolved.method})
    return settings.model_copy(update={"segment": segment})
