"""Learn from a few links and divisions that are known to be right or wrong."""

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.learning.features import Cases, among
from napari_vtl.link.learning.fitting import examples_of, fit, pooled
from napari_vtl.link.learning.rescoring import check_model_fits, gather_evidence, log_odds
from napari_vtl.link.linker import find_tracks
from napari_vtl.link.trellis import Links
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.link import LinkSettings
from napari_vtl.model.trained import Classifier, Question, TrainedModel


def learn_from_verdicts(
    detections: Detections, movie: Movie | None, settings: LinkSettings, right: Links, wrong: Links, job: Job
) -> LinkSettings:
    """The settings with a model whose link and division classifiers are fitted to these verdicts.

    The links name rows of `detections`, which are in frame order; their scores are not used. Those that the
    linker never considers teach nothing. An earlier model of the settings is built on, not replaced.
    """
    if not len(detections):
        return settings
    earlier = TrainedModel.from_text(settings.model) if settings.model else None
    classifiers = dict(earlier.classifiers) if earlier else {}
    if earlier:
        check_model_fits(settings, detections, movie)
    solution = find_tracks(detections, movie, settings.changed({"model": ""}), job)
    evidence = gather_evidence(detections, movie, solution, job, appearance="cell" in classifiers)
    candidates: dict[Question, Links] = {"link": evidence.migrations, "division": evidence.divisions}
    for question, links in candidates.items():
        answer = among(links, right)
        if (known := answer ^ among(links, wrong)).any():
            classifiers[question] = _fit_verdicts(
                evidence.cases(question), answer, known, classifiers.get(question)
            )
    if not classifiers:
        return settings
    model = TrainedModel.model_validate(
        (earlier.model_dump() if earlier else {})
        | {
            "name": "Learned from corrections",
            "dimensions": detections.grid.ndim,
            "needs_outlines": detections.has_outlines,
            "needs_images": evidence.has_images,
            "classifiers": classifiers,
        }
    )
    return settings.changed({"model": model.text()})


def _fit_verdicts(
    cases: Cases, answer: np.ndarray, known: np.ndarray, earlier: Classifier | None
) -> Classifier:
    presumed = cases.built_in if earlier is None else log_odds(earlier, cases)
    verdicts, others = examples_of(cases, answer, known), examples_of(cases, presumed > 0, ~known)
    verdicts.weight[:] *= constants.VERDICT_WEIGHT
    others.weight[:] *= constants.UNCHALLENGED_WEIGHT
    return fit(pooled([verdicts, others]))
