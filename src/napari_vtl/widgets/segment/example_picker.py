"""What Teach and Optimize learn from: clicked or painted cells, corrected tracks or a folder of truth."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtWidgets import QCheckBox, QLabel, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import action_button, ask_folder, row, shortcut, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.example_layer import (
    PaintedFrames,
    complete_frames,
    new_example_layer,
    new_stroke_layer,
    painted_frames,
    take_new_colour,
)
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.layers.placement import frame_on_show
from napari_vtl.widgets.segment.click_button import ClickButton
from napari_vtl.widgets.segment.example_clicks import ExampleClicks
from napari_vtl.widgets.segment.example_keeper import ExampleKeeper
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.shared.outlining import Outlining
from napari_vtl.widgets.state.layer_facts import layer_shape, same_movie
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup
from napari_vtl.widgets.state.tool import CARRY_KEY, MENDING_HINT, Mend

if TYPE_CHECKING:
    from napari_vtl.pipeline.annotated import AnnotatedMovie

_NONE, _TRACKS, _FOLDER = "none", "tracks", "folder"
_NO_EXAMPLES = "There are no examples yet: click or paint a dozen cells, in a few frames."


class Examples(NamedTuple):
    image: Image
    source: Any  # a layer, a folder, or the tracks
    load: Callable[[Job], AnnotatedMovie]  # which touches no layer, and so can run in a job


class ExamplePicker(QWidget):
    def __init__(
        self,
        opened: Opened,
        setup: Setup,
        runner: JobRunner,
        display: Display,
        preview: LivePreview,
        outlining: Outlining,
    ) -> None:
        super().__init__()
        self._opened, self._setup, self._runner, self._display = opened, setup, runner, display
        self._outlining, self._clicks = outlining, ExampleClicks(runner, outlining, preview)
        self._kept: list[Examples] = []
        self._sources: dict[Image, Any] = {}  # what was last chosen for each movie
        self._strokes: dict[Image, Labels] = {}  # each movie's layer of what is not a cell
        self.keeper = ExampleKeeper(self)
        self.keeper.failed.connect(runner.noted)
        self.box = ChoiceBox()
        self.box.chosen.connect(self._choose)
        self.keep_button = action_button(
            runner,
            "More",
            "Keep these examples, and add another movie's or others from the list.",
            self._keep,
        )
        self.click_button = ClickButton(
            opened,
            runner,
            display,
            "Click cells",
            f"A click outlines a cell, and another takes it back. {MENDING_HINT}",
        )
        self.click_button.toggled.connect(self._start_clicking)
        self.click_button.picked.connect(self._click)
        self.carry_button = action_button(
            runner,
            "Carry on",
            f"Outline the last cell in the following frames too, until that is unsure ({CARRY_KEY}).",
            lambda: self._clicks.carry_on(self._layer()),
        )
        shortcut(self, CARRY_KEY, self.carry_button.click)
        self.paint_button = action_button(
            runner,
            "Paint",
            "Paint over cells, or draw round them. Give neighbours different colours.",
            self._paint,
        )
        self.stroke_button = action_button(
            runner, "Not a cell", "Draw a stroke over whatever is wrongly taken for a cell.", self._stroke
        )
        self.frame_complete, self.all_complete = QCheckBox("This frame"), QCheckBox("All with examples")
        self.frame_complete.clicked.connect(self._mark_complete)
        self._complete_label = QLabel("Complete:")
        for widget in (self._complete_label, self.frame_complete, self.all_complete):
            widget.setToolTip(
                tooltip("No cell is left out there, so all else is background. Otherwise it is unknown.")
            )
        self.kept = text_label()
        self.forget_button = action_button(runner, "Forget", "Use the examples above alone.", self._forget)

        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(row(QLabel("Examples"), self.box, self.keep_button))
        column.addLayout(row(self.click_button, self.carry_button, self.paint_button, self.stroke_button))
        column.addLayout(row(self._complete_label, self.frame_complete, self.all_complete))
        kept = row(self.kept, self.forget_button)
        kept.setStretch(0, 1)
        column.addLayout(kept)
        for signal in (display.layers_changed, opened.project_changed, opened.image_changed):
            signal.connect(self._show)
        opened.image_changed.connect(self._show_own_layers)
        display.viewer.dims.events.point.connect(self._show_complete)
        self._show()

    def chosen(self) -> list[Examples]:
        """Those that were kept, and the current ones last."""
        if self._kept and self.box.value == _NONE:
            return self._kept
        current = self._current()
        return [*(one for one in self._kept if one[:2] != current[:2]), current]

    def prefer_tracks(self) -> None:
        if self._opened.project is not None and not isinstance(self.box.value, Path):
            self._choose(_TRACKS)

    def _current(self) -> Examples:
        source, all_complete = self.box.value, self.all_complete.isChecked()
        if source == _NONE:
            raise VtlError(_NO_EXAMPLES)
        image, project = self._opened.require_image(), self._opened.project
        load_movie, strokes = movie_loader(image), self._stroke_layer()
        read_cells = painted_frames(source, image) if isinstance(source, Labels) else None
        read_strokes = None if strokes is None else painted_frames(strokes, image)
        complete = set(complete_frames(source)) if read_cells else set()

        def load(job: Job) -> AnnotatedMovie:
            from napari_vtl.optimize.painted import painted_cells
            from napari_vtl.pipeline.annotated import AnnotatedMovie

            movie = load_movie(job)
            if read_cells:
                if not (cells := painted_cells(read_cells(job))):
                    raise VtlError(_NO_EXAMPLES)
                frames = complete | {truth.frame for truth in cells if all_complete}
                annotated = AnnotatedMovie.painted(movie, cells, frames)
            elif isinstance(source, Path):
                annotated = AnnotatedMovie.read(movie, source, job, complete=all_complete)
            else:
                assert project is not None
                annotated = AnnotatedMovie.corrected(movie, project.lineage)
            not_cells = painted_cells(read_strokes(job), filled=False) if read_strokes else []
            return replace(annotated, not_cells=not_cells)

        return Examples(image, source, load)

    def _show(self) -> None:
        image, movies = self._opened.image, self._display.movies()
        layers = [one for one in self._display.input_layers(Labels) if one not in self._strokes.values()]
        choices: list[tuple[str, Any]] = [("None yet", _NONE), *((layer.name, layer) for layer in layers)]
        if self._opened.project is not None and image is not None and self._opened.project_image is image:
            choices.append(("The tracks, as corrected", _TRACKS))
        self._sources = {movie: old for movie, old in self._sources.items() if movie in movies}
        chosen = None if image is None else self._sources.get(image)
        if isinstance(chosen, Path):
            choices.append((chosen.name, chosen))
        if chosen not in [value for _, value in choices]:
            chosen = _NONE
        self.box.set_choices([*choices, ("A folder of ground truth…", _FOLDER)], chosen)
        self.kept.setText("Kept: " + ", ".join(one.image.name for one in self._kept))
        for widget in (self.kept, self.forget_button):
            widget.setVisible(bool(self._kept))
        self._show_complete()

    def _show_own_layers(self) -> None:
        """Over another movie, examples would pass for its cells."""
        image = self._opened.image
        for movie, layer in (*self._sources.items(), *self._strokes.items()):
            if isinstance(layer, Labels) and isinstance(layer.data, PaintedFrames):
                layer.visible = image is not None and same_movie(movie, image)

    def _show_complete(self) -> None:
        source, image = self.box.value, self._opened.image
        is_layer = isinstance(source, Labels) and image is not None
        self.frame_complete.setEnabled(is_layer)
        self.all_complete.setEnabled(is_layer or isinstance(source, Path))
        if is_layer and image in self._display.viewer.layers:
            frame = frame_on_show(self._display.viewer, image)
            self.frame_complete.setChecked(frame in complete_frames(source))
        else:
            self.frame_complete.setChecked(False)

    def _mark_complete(self, is_complete: bool) -> None:
        layer, frame = self.box.value, frame_on_show(self._display.viewer, self._opened.require_image())
        marked = complete_frames(layer)
        (marked.add if is_complete else marked.discard)(frame)
        self.keeper.note_change(layer)

    def _choose(self, source: Any) -> None:
        if (image := self._opened.image) is None:
            self._runner.attempt(self._opened.require_image)
        elif source == _FOLDER:
            if folder := ask_folder(
                self, "Ground truth, with SEG or TRA", self._opened.proposed_path().parent
            ):
                self._sources[image] = folder
        else:
            self._sources[image] = source
        self._show()

    def _layer(self) -> Labels:
        """That of the example cells. When it is made, those from last time come back."""
        layer, image = self.box.value, self._opened.require_image()
        if not (isinstance(layer, Labels) and layer.editable and layer_shape(layer) == layer_shape(image)):
            if self._stroke_layer() is None and self.keeper.has_strokes(image):
                self._new_stroke_layer(image)
            layer = new_example_layer(image)
            if self.keeper.keep(layer, image):
                layer.name = "Example cells from last time"
            self._choose(self._display.add(layer))
        layer.visible = True
        return layer

    def _stroke_layer(self) -> Labels | None:
        layer = self._strokes.get(self._opened.require_image())
        return layer if layer in self._display.input_layers(Labels) else None

    def _new_stroke_layer(self, image: Image) -> Labels:
        layer = self._strokes[image] = new_stroke_layer(image)
        self.keeper.keep(layer, image, strokes=True)
        return self._display.add(layer)

    def _take_brush(self, layer: Labels, diameters: float, hint: str) -> None:
        self.click_button.setChecked(False)
        diameter = self._setup.estimates.get("segment.cell_diameter", 20)
        layer.brush_size = max(round(diameters * float(diameter)), 1)
        self._display.activate(layer, "paint")
        self._runner.cleared.emit()
        self._runner.noted.emit(hint)

    def _paint(self) -> None:
        take_new_colour(layer := self._layer())
        self._take_brush(layer, 0.25, "Paint over cells, or draw round them. M gives a new colour, Esc ends.")

    def _stroke(self) -> None:
        layer = self._stroke_layer()
        layer = self._new_stroke_layer(self._opened.require_image()) if layer is None else layer
        self._take_brush(layer, 0.15, "Draw a stroke over what is not a cell. Esc ends.")

    def _start_clicking(self, clicking: bool) -> None:
        def start() -> None:
            self._display.activate(self._layer(), "pan_zoom")  # so that Ctrl+Z takes a click back
            self._runner.cleared.emit()  # such as that there are no examples yet
            self._runner.noted.emit(f"Click in a cell to outline it. {MENDING_HINT}")
            self._outlining.get_ready()

        if clicking:
            self._runner.attempt(start)

    def _click(self, frame: int, pixel: np.ndarray, mend: Mend | None) -> None:
        self._runner.withdraw_failure()
        self._runner.attempt(lambda: self._clicks.click(self._layer(), frame, pixel, mend))

    def _keep(self) -> None:
        self._kept = self.chosen()
        self._show()
        self._runner.noted.emit("Now choose other examples from the list, or another movie under Find cells.")

    def _forget(self) -> None:
        self._kept = []
        self._show()
