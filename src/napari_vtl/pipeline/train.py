"""Training the linker's classifiers on corrected projects or ground truth."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_vtl.evaluate.matching import match_nodes
from napari_vtl.io.reading import Reading
from napari_vtl.io.tracks.ctc import is_ctc_folder
from napari_vtl.io.tracks.formats import open_tracks
from napari_vtl.link.learning.answers import answers, true_counts
from napari_vtl.link.learning.fitting import Accuracy, Examples, cross_validate, examples_of, fit, pooled
from napari_vtl.link.learning.rescoring import gather_evidence
from napari_vtl.link.linker import find_tracks
from napari_vtl.model.detections import Detections
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.lineage import NO_NODE, Lineage
from napari_vtl.model.movie import Movie
from napari_vtl.model.project import Project
from napari_vtl.model.settings import Settings
from napari_vtl.model.trained import QUESTIONS, Question, TrainedModel
from napari_vtl.pipeline.inputs import load_detections, load_movie
from napari_vtl.pipeline.run import check_same_size, open_project_movie

TITLES = {
    "cell": "Cell or debris",
    "cluster": "One cell or several",
    "link": "Links",
    "division": "Divisions",
    "death": "Deaths",
}


@dataclass(frozen=True)
class Lesson:
    """What the linker would be given, and the tracks that it should make of that."""

    detections: Detections
    movie: Movie | None
    settings: Settings
    truth: Lineage


@dataclass(frozen=True)
class Training:
    model: TrainedModel
    accuracy: dict[Question, Accuracy]

    def report(self) -> list[str]:
        """A line for each classifier."""
        return [
            f"{TITLES[question]}: {1 - trained / cases:.2%} right, built-in {1 - built_in / cases:.2%} "
            f"({trained:,} and {built_in:,} mistakes in {cases:,} cases)"
            for question, (cases, _, built_in, trained) in self.accuracy.items()
        ]


def open_lessons(
    sources: Sequence[Project | Path],
    images: Sequence[Any] | None,
    labels: Sequence[Any] | None,
    settings: Settings | None,
    reading: Reading,
    job: Job,
) -> Iterator[Lesson]:
    """`images` and `labels` have one entry for each source. Without `settings`, a project's own are used."""
    for name, given in (("images", images), ("labels", labels)):
        if given is not None and len(given) != len(sources):
            raise VtlError(
                f"Give {name} once for each of the {len(sources)} sources, not {len(given)} times."
            )
    for source in sources:
        if isinstance(source, Path) and not source.exists():
            raise VtlError(f"{source} does not exist.")
    for number, source in enumerate(sources):
        own_images, own_labels = (None if given is None else given[number] for given in (images, labels))
        yield _open_lesson(source, own_images, own_labels, settings, reading, job)


def _open_lesson(
    source: Project | Path, images: Any, labels: Any, settings: Settings | None, reading: Reading, job: Job
) -> Lesson:
    """A project brings its own detections, images and settings. Those of ground truth have to be found."""
    project = source if isinstance(source, Project) else open_tracks(source, job, reading)
    settings, truth = settings or project.settings, project.lineage
    is_ctc = isinstance(source, Path) and is_ctc_folder(source)
    if images is None and isinstance(source, Path) and is_ctc:
        images = images_beside(source)
    if labels is not None:
        detections, movie = load_detections(labels, images, reading, job)
        return Lesson(detections, movie or open_project_movie(project), settings, truth)
    movie = open_project_movie(project) if images is None else load_movie(images, reading, job)
    if movie is not None:
        check_same_size(truth.grid, movie.grid)
    elif project.images:
        job.note(f"{project.images.path} is gone, so the model is trained without images.")
    if not is_ctc:
        return Lesson(truth.detections.found(), movie, settings, truth)
    if movie is None:
        raise VtlError(f"There are no images beside {source}: open them, or give --images or --labels.")
    from napari_vtl.segment.find_cells import find_cells

    return Lesson(find_cells(movie, settings, job), movie, settings, truth)


def train(lessons: Iterable[Lesson], frames: tuple[int, int] | None, job: Job) -> Training:
    """`frames` are the first and the last in which the tracks are right. One movie is held at a time."""
    parts: dict[Question, list[Examples]] = {question: [] for question in QUESTIONS}
    kinds, clusters = [], []
    for lesson in lessons:
        kinds.append((lesson.detections.grid.ndim, lesson.detections.has_outlines, lesson.movie is not None))
        if kinds[-1][:2] != kinds[0][:2]:
            raise VtlError("One model cannot be trained on both 2D and 3D, or on both outlines and points.")
        examples, counts = _study(lesson, frames, job)
        clusters.append(counts[counts > 1])
        for question in QUESTIONS:
            parts[question].append(examples[question])
    if not kinds:
        raise VtlError("Name at least one project or folder of ground truth to train on.")
    with_images = [has_images for *_, has_images in kinds]
    if any(with_images) and not all(with_images):
        job.note("Some of the movies have no images, so the model is trained without any.")

    classifiers, accuracy = {}, {}
    for done, question in enumerate(QUESTIONS):
        job.progress("Training", done, len(QUESTIONS))
        pool = pooled(parts.pop(question))
        if len(pool.answer) and (question != "cluster" or kinds[0][1]):
            classifiers[question], accuracy[question] = fit(pool), cross_validate(pool, job)
    surplus = np.concatenate(clusters) - 2
    model = TrainedModel(
        dimensions=3 if kinds[0][0] == 3 else 2,
        needs_outlines=kinds[0][1],
        needs_images=kinds[0][1] and all(with_images),
        # The maximum likelihood estimate for (3.8), with one made-up case of each kind.
        further_cell=float((surplus.sum() + 1) / (surplus.sum() + len(surplus) + 2)),
        classifiers=classifiers,
    )
    return Training(model, accuracy)


def _study(
    lesson: Lesson, frames: tuple[int, int] | None, job: Job
) -> tuple[dict[Question, Examples], np.ndarray]:
    """The examples for each question, and the true counts of the detections."""
    detections, truth, last = lesson.detections, lesson.truth, lesson.detections.grid.frame_count - 1
    first, final = frames or (0, last)
    if not 0 <= first < min(final, last):
        raise VtlError(f"Training needs at least two frames between 0 and {last}, not {first} to {final}.")
    wanted = range(first, min(final, last) + 1)
    unlinked = Lineage.from_links(detections, np.arange(len(detections)), np.full(len(detections), NO_NODE))
    held_by = match_nodes(unlinked, truth, job=job).result_of
    counts = true_counts(held_by, len(detections))[np.isin(detections.frame, wanted)]
    if not counts.any():
        raise VtlError("No detection holds a true cell in these frames, so there is nothing to learn from.")
    solution = find_tracks(detections, lesson.movie, lesson.settings.link.changed({"model": ""}), job)
    evidence = gather_evidence(detections, lesson.movie, solution, job)
    known = answers(evidence, truth, held_by, wanted)
    return {question: examples_of(evidence.cases(question), *known[question]) for question in known}, counts


def images_beside(truth: Path) -> Path | None:
    """As the CTC lays them out (01 beside 01_GT), or as `vtl simulate` does."""
    truth = truth.resolve()
    truth = truth.parent if truth.name == "TRA" else truth
    stem = truth.name.rpartition("_")[0] or "images"
    return next((path for end in ("", ".tif") if (path := truth.parent / (stem + end)).exists()), None)
