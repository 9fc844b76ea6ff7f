"""Let a trained model change the scores of a movie that has been linked once."""

from dataclasses import replace

import numpy as np

from napari_vtl.link import constants
from napari_vtl.link.learning.appearance import measure_appearance
from napari_vtl.link.learning.features import Cases, Evidence
from napari_vtl.link.scores.calibration import Calibration
from napari_vtl.link.scores.endings import Endings
from napari_vtl.link.scores.scene import Scene
from napari_vtl.link.trellis import Links, Trellis, join
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import Fate
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings.link import LinkSettings
from napari_vtl.model.trained import Classifier, Question, TrainedModel


def check_model_fits(settings: LinkSettings, detections: Detections, movie: Movie | None) -> None:
    model, way_out = TrainedModel.from_text(settings.model), "or track without the model."
    if model.dimensions != detections.grid.ndim:
        raise VtlError(f"The model was trained on {model.dimensions}D movies: train another, {way_out}")
    if model.needs_outlines and not detections.has_outlines:
        raise VtlError(f"The model was trained on outlines, but these are points: train another, {way_out}")
    if model.needs_images and movie is None:
        raise VtlError(f"The model was trained with images, but there are none: give the images, {way_out}")


def gather_evidence(
    detections: Detections,
    movie: Movie | None,
    solution: tuple[Scene, Calibration, Links, Trellis],
    job: Job,
    *,
    appearance: bool = True,
) -> Evidence:
    scene, *_, tracks = solution[:4]
    columns = {}
    if appearance and scene.has_outlines:
        typical = (scene.pixels > 0) & (np.abs(scene.relative_size) < 1) & (tracks.counts == 1)
        typical = typical if typical.any() else scene.pixels > 0
        columns = measure_appearance(detections, scene.regions, movie, typical, job)
    return Evidence(*solution[:4], columns, has_images=movie is not None and scene.has_outlines)


def standardised(values: np.ndarray, mean: np.ndarray | float, spread: np.ndarray | float) -> np.ndarray:
    return np.nan_to_num(
        np.clip((values.astype(np.float32) - mean) / spread, -constants.FURTHEST, constants.FURTHEST)
    )


def log_odds(classifier: Classifier, cases: Cases) -> np.ndarray:
    odds, unused = classifier.intercept + classifier.trust * cases.built_in, dict(classifier.features)
    for name, values in cases.features():
        if name in unused:
            mean, spread, weight = unused.pop(name)
            odds += weight * standardised(values, mean, spread)
    if unused:
        raise VtlError(f"The model uses {min(unused)[:40]!r}, which cannot be measured here: train it again.")
    return odds


def rescored(
    detections: Detections,
    movie: Movie | None,
    solution: tuple[Scene, Calibration, Links, Trellis],
    settings: LinkSettings,
    job: Job,
) -> tuple[Calibration, Links]:
    """The solution's calibration and links, with the scores that the model of the settings gives them."""
    model = TrainedModel.from_text(settings.model)
    # Every model that was trained on whole tracks has a count classifier, and no other needs the appearance.
    appearance = model.needs_outlines and "cell" in model.classifiers
    evidence = gather_evidence(
        detections, movie if model.needs_images else None, solution, job, appearance=appearance
    )
    return apply_model(model, evidence, settings)


def apply_model(model: TrainedModel, evidence: Evidence, settings: LinkSettings) -> tuple[Calibration, Links]:
    def ask(question: Question) -> tuple[np.ndarray, np.ndarray]:
        """The log odds, and what they add to the score."""
        cases = evidence.cases(question)
        if question not in model.classifiers:
            return cases.built_in, np.zeros(len(cases.frame), np.float32)
        odds = log_odds(model.classifiers[question], cases)
        say = constants.OBJECTION_WEIGHTS[question] * np.where(
            odds * cases.built_in > 0, constants.AGREEING, 1
        )
        change = say * np.clip(odds, -constants.SUREST_CLASSIFIER, constants.SUREST_CLASSIFIER)
        if question == "division":  # whose lead can be larger than any say: a firm no takes that away too
            change += (
                np.maximum(cases.built_in - constants.LEAST_ODDS, 0)
                / constants.ODDS_PER_LEAD
                * np.clip(odds, -1, 0)
            )
        return odds, change.astype(np.float32)

    calibration = evidence.calibration
    gain, debris = calibration.count_gain.copy(), calibration.debris_likeness
    if settings.drop_debris and "cell" in model.classifiers:
        odds, change = ask("cell")
        # Debris that persists has good links, which outweigh any change of its gain.
        debris = np.interp(odds, *constants.DEBRIS_LIKENESS)
        gain[:, 0] += np.maximum(change, 0)
    if "cluster" in model.classifiers:
        gain[:, 1:] += ask("cluster")[1][:, None]
        gain[:, 2] = np.minimum(
            gain[:, 1:].min(axis=1), constants.FURTHER_CELL_WEIGHT * np.log(model.further_cell)
        )

    start, end, fate = calibration.endings
    if settings.deaths and "death" in model.classifiers:
        odds, change = ask("death")
        # A death never raises the score by itself (§3.5.5), and a track that does not die may still be lost.
        end = np.minimum(end + np.maximum(change, 0), 0)
        overruled = (fate == Fate.DIES) & (evidence.tracks.ends > 0)
        fate = np.where(odds > 0, Fate.DIES, np.where(overruled, Fate.LOST, fate))

    migrations, divisions = evidence.migrations, evidence.divisions
    links = join(
        migrations._replace(score=migrations.score + ask("link")[1]),
        divisions._replace(score=divisions.score + ask("division")[1]),
    )
    endings = Endings(start, end, fate)
    return replace(calibration, count_gain=gain, debris_likeness=debris, endings=endings), links
