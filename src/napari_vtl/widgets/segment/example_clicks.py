"""Example cells by a click each."""

from __future__ import annotations

import numpy as np
from napari.layers import Labels

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.outline import Outline
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.example_layer import draw_examples, example_at, nearest_example, rub_out
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.shared.outlining import Outlining, is_beside
from napari_vtl.widgets.state.tool import Mend


class ExampleClicks:
    def __init__(self, runner: JobRunner, outlining: Outlining, preview: LivePreview) -> None:
        self._runner, self._outlining, self._preview = runner, outlining, preview
        self._last: tuple[Labels, int, np.ndarray] | None = None  # a pixel of the last example, in its frame

    def click(self, layer: Labels, frame: int, pixel: np.ndarray, mend: Mend | None) -> None:
        """A plain click outlines a cell, or rubs out the example that is there."""
        old, outliner = example_at(layer, frame, pixel), self._outlining.outliner
        if mend is None and old is not None:
            rub_out(layer, frame, old)
            return
        if mend is None:
            new = outliner().at(frame, pixel) or self._previewed(frame, pixel)
        elif mend is Mend.ADD:
            old = nearest_example(layer, frame, pixel)
            if old is None or not is_beside(old, pixel):
                raise VtlError("There is no example near there to add to: click without Shift for a new one.")
            new = outliner().added(frame, old, pixel)
        elif old is None:
            raise VtlError("There is no example there to take from.")
        else:
            new = outliner().taken_from(frame, old, pixel)
        if new is None or (inside := draw_examples(layer, {frame: new}, replacing=old)) is None:
            raise VtlError("Nothing stands out there: click in the middle of a cell, or paint it.")
        self._last = layer, frame, inside

    def carry_on(self, layer: Labels) -> None:
        (frame, outline), load = self._last_example(layer), self._outlining.loader()

        def work(job: Job) -> dict[int, Outline]:
            return dict(load(job).carried(frame, outline, job))

        def done(outlines: dict[int, Outline]) -> None:
            if not outlines:
                raise VtlError(f"The outline cannot be carried on from frame {frame}: the next is unsure.")
            draw_examples(layer, outlines)
            self._runner.noted.emit(f"Carried on to frame {max(outlines)}. Look through those frames.")

        self._runner.start("Carrying the outline on", work, done)

    def _last_example(self, layer: Labels) -> tuple[int, Outline]:
        if self._last is None or self._last[0] is not layer or (found := example_at(*self._last)) is None:
            raise VtlError("First click a cell, without Shift or Ctrl.")
        return self._last[1], found

    def _previewed(self, frame: int, pixel: np.ndarray) -> Outline | None:
        glimpse = self._preview.glimpse
        if glimpse is None or glimpse.frame != frame or glimpse.points is not None:
            return None
        corner = np.array([side.start for side in glimpse.box])
        if not np.all((pixel >= corner) & (pixel - corner < glimpse.labels.shape)):
            return None
        label = glimpse.labels[tuple(pixel - corner)]
        return Outline.from_pixels(np.argwhere(glimpse.labels == label) + corner) if label else None
