"""Logistic regression that starts from the built-in scores, and its cross-validation."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy import special
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression

from napari_vtl.link import constants
from napari_vtl.link.learning.features import Cases
from napari_vtl.link.learning.rescoring import standardised
from napari_vtl.model.job import Job
from napari_vtl.model.trained import Classifier


class Examples(NamedTuple):
    names: list[str]
    values: np.ndarray  # a column for each name
    built_in: np.ndarray
    answer: np.ndarray
    weight: np.ndarray  # how many cases each stands for
    fold: np.ndarray

    def take(self, which: np.ndarray) -> "Examples":
        return Examples(self.names, *(column[which] for column in self[1:]))


class Accuracy(NamedTuple):
    """Numbers of cases. Where the plain ones were sampled, the mistakes among them are estimates."""

    cases: int
    yes: int
    built_in_mistakes: int
    trained_mistakes: int


def examples_of(cases: Cases, answer: np.ndarray, known: np.ndarray) -> Examples:
    """The folds are blocks of time, because a cell looks much the same from one frame to the next."""
    weight, random = known.astype(float), np.random.default_rng(0)
    for plain in (
        answer & (cases.built_in > constants.PLAIN_ODDS),
        ~answer & (cases.built_in < -constants.PLAIN_ODDS),
    ):
        rows = np.flatnonzero(plain & known)
        if len(rows) > constants.MOST_PLAIN:
            weight[rows] = 0
            weight[random.choice(rows, constants.MOST_PLAIN, replace=False)] = (
                len(rows) / constants.MOST_PLAIN
            )
    rows = np.flatnonzero(weight)
    columns = {name: values[rows].astype(np.float32) for name, values in cases.features()}
    frames, rank = np.unique(cases.frame[rows], return_inverse=True)
    values, fold = np.column_stack(list(columns.values())), rank * constants.FOLDS // max(len(frames), 1)
    return Examples(list(columns), values, cases.built_in[rows], answer[rows], weight[rows], fold)


def pooled(parts: list[Examples]) -> Examples:
    """With the features that all have."""
    names = [name for name in parts[0].names if all(name in part.names for part in parts)]
    values = np.concatenate([part.values[:, [part.names.index(name) for name in names]] for part in parts])
    return Examples(names, values, *map(np.concatenate, zip(*(part[2:] for part in parts), strict=True)))


def fit(examples: Examples) -> Classifier:
    """With few examples the result says what the built-in scores say.

    The features' weights are drawn towards 0. scikit-learn has no offsets, so the built-in log odds are a
    feature too, whose weight is drawn towards 1 by made-up examples for which they are exactly right.
    """
    known = np.ma.masked_invalid(examples.values)
    mean, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    varies = spread > 1e-4
    spread = np.maximum(spread, constants.LEAST_FEATURE_SPREAD)
    odds = np.tile(constants.PRIOR_ODDS, 2)
    says_yes = np.repeat([True, False], len(constants.PRIOR_ODDS))
    belief = (
        special.expit(np.where(says_yes, odds, -odds)) * constants.PRIOR_EXAMPLES / len(constants.PRIOR_ODDS)
    )
    features = np.pad(standardised(examples.values, mean, spread)[:, varies], ((0, len(odds)), (0, 0)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the last digits do not matter
        fitted = LogisticRegression(
            C=constants.WEIGHT_VARIANCE, solver="newton-cholesky", max_iter=25, tol=1e-6
        ).fit(
            np.column_stack([constants.ODDS_SCALE * np.concatenate([examples.built_in, odds]), features]),
            np.concatenate([examples.answer, says_yes]),
            sample_weight=np.concatenate([examples.weight, belief]),
        )
    terms = np.column_stack([mean[varies], spread[varies], fitted.coef_[0, 1:]]).astype(float).round(5)
    return Classifier(
        intercept=round(float(fitted.intercept_[0]), 5),
        trust=round(constants.ODDS_SCALE * float(fitted.coef_[0, 0]), 5),
        features=dict(zip(np.array(examples.names)[varies].tolist(), terms.tolist(), strict=True)),
    )


def cross_validate(examples: Examples, job: Job) -> Accuracy:
    """Each block of time is judged by a classifier that was fitted to the others."""
    odds = examples.built_in.copy()
    for fold in np.unique(examples.fold):
        job.check()
        held = examples.fold == fold
        if held.all():
            continue
        classifier = fit(examples.take(~held))
        values = examples.values[held][:, [examples.names.index(name) for name in classifier.features]]
        mean, spread, weight = np.reshape(list(classifier.features.values()), (-1, 3)).T
        odds[held] = classifier.intercept + classifier.trust * odds[held]
        odds[held] += standardised(values, mean, spread) @ weight
    answer = examples.answer
    marked = (np.ones_like(answer), answer, (examples.built_in > 0) != answer, (odds > 0) != answer)
    return Accuracy(*(round(float(examples.weight[rows].sum())) for rows in marked))
