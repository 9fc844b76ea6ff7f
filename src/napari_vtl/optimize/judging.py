"""Giving a segmenter its marks: on the examples, and on whole frames far from them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from napari_vtl.evaluate.segmentation import jaccard_indices
from napari_vtl.model.detections import Detections
from napari_vtl.model.job import Job
from napari_vtl.model.masks import as_stack
from napari_vtl.model.settings.segment import SegmentSettings
from napari_vtl.model.truth import OutlineTruth
from napari_vtl.optimize.examples import CellExamples, digests
from napari_vtl.optimize.halves import Half
from napari_vtl.optimize.patches import Patch, choose_patches, spread, within
from napari_vtl.optimize.prepared import PreparedMovie
from napari_vtl.optimize.strays import Likeness
from napari_vtl.optimize.verdict import Marks
from napari_vtl.segment.normalise import Frame
from napari_vtl.segment.resize import Box
from napari_vtl.segment.sample import busy_window, detail_of
from napari_vtl.segment.scale import Scale
from napari_vtl.segment.steps import FrameSteps

_WORK = 600  # cells that are scored in each half, as `choose_patches` counts them
_MARGIN = 2.5  # cell diameters around them
_WHOLE_FRAMES = 3
_WIDEST = 36  # cell diameters: of a larger frame, the busiest part stands for the whole
_MOST_STROKES = 30
_RELIABLE = 0.85  # the share of the examples that a segmenter must find for its other cells to be missed


@dataclass(frozen=True, eq=False)
class _View:
    """A part of one frame."""

    movie: int
    number: int
    box: Box
    steps: FrameSteps  # which keep their last results

    @property
    def frame(self) -> Frame:
        return self.steps.frame


class Judge:
    """Settings may hold `auto`. Examples whose digests are among `learned` are not scored."""

    def __init__(
        self,
        examples: Sequence[CellExamples],
        movies: Sequence[PreparedMovie],
        diameters: Sequence[float],
        job: Job,
        *,
        learned: Collection[str] = (),
    ) -> None:
        self._examples, self._movies, self.diameters, self._job = examples, movies, diameters, job
        self._scored = [
            one.only(lambda truth: np.array([name not in learned for name in digests(truth)], bool))
            for one in examples
        ]
        self._patches: dict[Half | None, list[tuple[_View, Patch]]] = {}
        marked = [(movie, truth) for movie, one in enumerate(examples) for truth in _with_every_cell(one)]
        self._marked = [(self._whole(movie, one.frame), one) for movie, one in spread(marked)[:_WHOLE_FRAMES]]
        others = [(movie, number) for movie, one in enumerate(examples) for number in _far_from_examples(one)]
        self._others = [self._whole(*place) for place in spread(others)[:_WHOLE_FRAMES]]
        self._likeness = Likeness()
        for view, patch in self._cut([replace(one, markers=()) for one in examples]):
            self._likeness.learn(view.frame, patch.outlines, diameters[view.movie])

    def on_examples(self, settings: SegmentSettings, half: Half | None, *, sized: bool = False) -> Marks:
        """For those of one half, or for all. `sized` spares the search for the cells' size."""
        if half not in self._patches:
            chosen = [one.only(half.cells) if half else one for one in self._scored]
            self._patches[half] = self._cut(chosen)
        jaccard = [np.zeros(0)]
        for view, patch in self._patches[half]:
            labels = self._labels(view, settings, sized)
            jaccard += [jaccard_indices(truth, labels)[0] for truth in patch.outlines]
        marks = Marks(jaccard=np.concatenate(jaccard))
        for view, truth in self._marked:
            marks += self._unmarked(view, truth, self._labels(view, settings, sized), half)
        return marks

    def resolved(self, settings: SegmentSettings) -> list[SegmentSettings]:
        return [movie.resolved(settings, self._job.unheard()) for movie in self._movies]

    def score(self, settings: SegmentSettings, to_beat: float = 0) -> float:
        """Whole frames can only lower it, so they are spared if it is below `to_beat` already."""
        marks = self.on_examples(settings, None) + self.on_strokes(settings)
        for view in self._others[:1] if marks.score > to_beat else ():
            marks += self._strays(view, self._labels(view, settings))[0]
        return marks.score

    def on_whole_frames(
        self, old: SegmentSettings, new: SegmentSettings, found: float, of_old: "Judge | None" = None
    ) -> tuple[Marks, Marks]:
        """Where nothing has been said. `found` is the share of the examples that the `old` settings find.

        `of_old` is their own judge, if they clean the movies in another way.
        """
        pairs = ((of_old or self, old), (self, new))
        marks = [judge.on_strokes(settings) for judge, settings in pairs]
        # If the user has said what is no cell, then losing some of the old outlines may be the very aim.
        said = any(one.not_cells or one.complete or one.markers for one in self._examples)
        for index in range(len(self._others)):
            labels, likely = [], []
            for side, (judge, settings) in enumerate(pairs):
                labels.append(judge._labels(judge._others[index], settings))
                counted, is_likely = judge._strays(judge._others[index], labels[-1])
                marks[side] += counted
                likely.append(is_likely)
            if found >= _RELIABLE and not said and labels[0].shape == labels[1].shape:
                lost, gained = (np.sum(likely[n] & _uncovered(labels[n], labels[1 - n])) for n in (0, 1))
                marks[1] += Marks(lost=int(max(lost - gained, 0)))
        return marks[0], marks[1]

    def _strays(self, view: _View, labels: np.ndarray) -> tuple[Marks, np.ndarray]:
        likely = self._likeness.of_objects(view.frame, labels, self.diameters[view.movie])
        count = int(np.count_nonzero(np.bincount(labels.ravel())[1:]))
        return Marks(others=count, strays=count - int(likely.sum())), likely

    def _labels(self, view: _View, settings: SegmentSettings, sized: bool = False) -> np.ndarray:
        self._job.check()
        if sized:
            settings = settings.changed({"cell_diameter": self.diameters[view.movie]})
        movie = self._movies[view.movie]
        resolved = movie.resolved(settings, self._job.unheard())
        return view.steps.labels(resolved, Scale.of_frame(movie.grid, view.number, resolved))

    def _cut(self, examples: Sequence[CellExamples]) -> list[tuple[_View, Patch]]:
        cut = []
        for movie, (one, diameter) in enumerate(zip(examples, self.diameters, strict=True)):
            patches = choose_patches(one, diameter, int(_MARGIN * diameter) + 4, _WORK / len(examples))
            frames = {n: self._movies[movie].frame(n) for n in {patch.frame for patch in patches}}
            cut += [
                (_View(movie, p.frame, p.box, FrameSteps(frames[p.frame].crop(p.box))), p) for p in patches
            ]
        return cut

    def _whole(self, movie: int, number: int) -> _View:
        frame = self._movies[movie].frame(number)
        box = busy_window(detail_of(frame.image), frame.image.shape, _WIDEST * self.diameters[movie])
        return _View(movie, number, box, FrameSteps(frame.crop(box)))

    def _unmarked(self, view: _View, truth: OutlineTruth, labels: np.ndarray, half: Half | None) -> Marks:
        """Where every cell is known, an object that holds none is false. People skip those at the sides."""
        box = view.box if truth.plane is None else view.box[-2:]
        labels = labels if truth.plane is None else as_stack(labels)[truth.plane]
        grid, rows = replace(truth.regions.grid, shape=labels.shape), np.arange(len(truth.regions))
        found, values = Detections.from_labels(grid, 0, labels)
        true = truth.regions.render(rows, rows + 1, box)
        both = (labels > 0) & (true > 0)
        pairs, shared = np.unique(np.column_stack([labels[both], true[both]]), axis=0, return_counts=True)
        smaller = np.minimum(np.bincount(labels.ravel())[pairs[:, 0]], truth.regions.size[pairs[:, 1] - 1])
        pairs = pairs[np.argsort(-shared)][(2 * shared > smaller)[np.argsort(-shared)]]
        pairs = pairs[np.unique(pairs[:, 1], return_index=True)[1]]  # one object for each cell
        real = np.isin(values, pairs[:, 0])
        inside = (found.rows["start"][:, -2:] > 0) & (found.rows["stop"][:, -2:] < labels.shape[-2:])
        counted = real | inside.all(axis=1)
        corners = np.transpose([(side.start, side.stop) for side in box[-2:]])
        missed = within(truth.regions.position, corners) & (half.cells(truth) if half else True)
        missed[pairs[np.unique(pairs[:, 0], return_index=True)[1], 1] - 1] = False
        # A missed outline has counted already, as an example.
        lost = 0 if self._examples[view.movie].complete else int(missed.sum())
        if half:
            counted &= half.holds(
                found.position[:, half.axis] + box[half.axis].start, truth.regions.grid.shape
            )
        return Marks(objects=int(counted.sum()), false=int(np.sum(counted & ~real)), lost=lost)

    def on_strokes(self, settings: SegmentSettings) -> Marks:
        hit = []
        strokes = [CellExamples(movie=one.movie, outlines=one.not_cells) for one in self._examples]
        for view, patch in spread(self._cut(strokes))[:_MOST_STROKES]:
            labels = self._labels(view, settings)
            for truth in patch.outlines:
                plane = labels if truth.plane is None else as_stack(labels)[truth.plane]
                for stroke in map(truth.regions.outline, range(len(truth.regions))):
                    under = plane[stroke.box][stroke.mask]
                    covered = np.bincount(under)[1:] / np.maximum(
                        np.bincount(plane.ravel())[1 : under.max() + 1], 1
                    )
                    hit.append(np.mean(under > 0) > 0.3 or covered.max(initial=0) > 0.5)
        return Marks(strokes=len(hit), strokes_hit=int(sum(hit)))


def _with_every_cell(examples: CellExamples) -> list[OutlineTruth]:
    complete = [truth for truth in examples.outlines if (truth.frame, truth.plane) in examples.complete]
    return complete or list(examples.markers)


def _far_from_examples(examples: CellExamples) -> list[int]:
    """A frame from each third of the movie."""
    taught = np.array([float(truth.frame) for truth in examples.outlines] or [-math.inf])
    thirds = [part for part in np.array_split(np.arange(len(examples.movie)), _WHOLE_FRAMES) if len(part)]
    return [int(part[np.abs(part[:, None] - taught).min(axis=1).argmax()]) for part in thirds]


def _uncovered(labels: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By label, whether the other image has next to nothing there."""
    sizes = np.bincount(labels.ravel())
    return np.bincount(labels[other > 0], minlength=len(sizes)) < 0.25 * sizes
