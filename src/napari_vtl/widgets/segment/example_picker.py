"""Choosing what the optimiser learns from: painted cells, corrected tracks or a folder of ground truth."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Labels
from qtpy.QtWidgets import QCheckBox, QLabel, QVBoxLayout, QWidget

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import action_button, ask_folder, row, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.example_layer import (
    new_example_layer,
    painted_frames,
    take_new_colour,
    toggle_example,
)
from napari_vtl.widgets.layers.layer_movies import movie_loader
from napari_vtl.widgets.segment.click_button import ClickButton
from napari_vtl.widgets.segment.example_keeper import ExampleKeeper
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.state.layer_facts import layer_shape
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.pipeline.optimize import AnnotatedMovie

Loader = Callable[[Job], "AnnotatedMovie"]
_NONE, _TRACKS, _FOLDER = "none", "tracks", "folder"


class ExamplePicker(QWidget):
    def __init__(
        self, opened: Opened, setup: Setup, runner: JobRunner, display: Display, preview: LivePreview
    ) -> None:
        super().__init__()
        self._opened, self._setup, self._runner, self._display, self._preview = (
            opened,
            setup,
            runner,
            display,
            preview,
        )
        self._kept: list[tuple[Any, Loader]] = []  # with the layer of each one's movie
        self._sources: dict[Any, Any] = {}  # what was last chosen for each movie, by its layer
        self.keeper = ExampleKeeper(self)
        self.keeper.failed.connect(runner.noted)
        self.box = ChoiceBox()
        self.box.chosen.connect(self._choose)
        self.paint_button = action_button(
            runner,
            "Paint cells",
            "Paint over cells, or draw round them. Give neighbours different colours.",
            self._paint,
        )
        self.accept_button = ClickButton(
            opened,
            runner,
            display,
            "Accept cells",
            "Click the cells that the preview has right. Click again to take one back.",
        )
        self.accept_button.toggled.connect(self._start_accepting)
        self.accept_button.picked.connect(self._accept)
        self.keep_button = action_button(
            runner, "More movies", "Keep this movie's examples, and go on to another movie's.", self._keep
        )
        self.complete = QCheckBox("No cell is left out in those frames")
        self.complete.setToolTip(tooltip("Then anything else that is found there counts as a mistake."))
        self.kept = text_label()
        self.forget_button = action_button(runner, "Forget", "Use the current movie alone.", self._forget)

        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(row(QLabel("Examples"), self.box))
        column.addLayout(row(self.paint_button, self.accept_button, self.keep_button))
        column.addWidget(self.complete)
        kept = row(self.kept, self.forget_button)
        kept.setStretch(0, 1)
        column.addLayout(kept)
        for signal in (display.layers_changed, opened.project_changed, opened.image_changed):
            signal.connect(self._show)
        self._show()

    def loaders(self) -> list[Loader]:
        """One for each movie. They touch no layer, and so can run in a job."""
        image = self._opened.image
        if self._kept and self.box.value == _NONE:
            return [load for _, load in self._kept]
        return [*(load for layer, load in self._kept if layer is not image), self._loader()]

    def prefer_tracks(self) -> None:
        if self._opened.project is not None and not isinstance(self.box.value, Path):
            self._choose(_TRACKS)

    def _loader(self) -> Loader:
        source, complete = self.box.value, self.complete.isChecked()
        if source == _NONE:
            raise VtlError("There are no examples yet: paint or accept some twenty cells, in a few frames.")
        image = self._opened.require_image()
        load_movie = movie_loader(image)
        read = painted_frames(source, image) if isinstance(source, Labels) else None
        project = self._opened.project

        def load(job: Job) -> AnnotatedMovie:
            from napari_vtl.optimize.painted import painted_cells
            from napari_vtl.pipeline.optimize import AnnotatedMovie

            movie = load_movie(job)
            if read:
                outlines = painted_cells(read(job))
                marks = frozenset((one.frame, one.plane) for one in outlines if complete)
                return AnnotatedMovie(movie=movie, outlines=outlines, complete=marks)
            if isinstance(source, Path):
                return AnnotatedMovie.read(movie, source, job)
            assert project is not None
            return AnnotatedMovie.corrected(movie, project.lineage)

        return load

    def _show(self) -> None:
        image = self._opened.image
        layers = self._display.input_layers(Labels)
        choices: list[tuple[str, Any]] = [("None yet", _NONE), *((layer.name, layer) for layer in layers)]
        if self._opened.project is not None and image is not None and self._opened.project_image is image:
            choices.append(("The tracks, as corrected", _TRACKS))
        self._sources = {
            layer: old for layer, old in self._sources.items() if layer in self._display.movies()
        }
        chosen = self._sources.get(image)
        if isinstance(chosen, Path):
            choices.append((chosen.name, chosen))
        if chosen not in [value for _, value in choices]:
            chosen = _NONE
        self.box.set_choices([*choices, ("A folder of ground truth…", _FOLDER)], chosen)
        self.complete.setVisible(isinstance(chosen, Labels))
        self.kept.setText("Kept: " + ", ".join(layer.name for layer, _ in self._kept))
        for widget in (self.kept, self.forget_button):
            widget.setVisible(bool(self._kept))

    def _choose(self, source: Any) -> None:
        if self._opened.image is None:
            source = None
            self._runner.attempt(self._opened.require_image)
        if source == _FOLDER:
            source = ask_folder(self, "Ground truth, with SEG or TRA", self._opened.proposed_path().parent)
        if source is not None:
            self._sources[self._opened.image] = source
        self._show()

    def _layer(self) -> Labels:
        layer = self.box.value
        image = self._opened.require_image()
        if not (isinstance(layer, Labels) and layer.editable and layer_shape(layer) == layer_shape(image)):
            layer = new_example_layer(image, self._display.layers.colormap)
            if self.keeper.keep(layer.data, image):
                layer.name = "Example cells from last time"
            self._choose(self._display.add(layer))
        layer.visible = True
        self._runner.cleared.emit()  # such as that there are no examples yet
        return layer

    def _paint(self) -> None:
        self.accept_button.setChecked(False)
        layer = self._layer()
        layer.brush_size = max(round(float(self._setup.estimates.get("segment.cell_diameter", 20)) / 4), 1)
        take_new_colour(layer)
        self._display.activate(layer, "paint")
        self._runner.noted.emit("Paint over cells, or draw round them. M gives a new colour, Esc ends.")

    def _start_accepting(self, accepting: bool) -> None:
        if accepting:
            self._preview.enable(True)

    def _accept(self, frame: int, pixel: np.ndarray) -> None:
        glimpse = self._preview.glimpse
        self._runner.attempt(lambda: toggle_example(self._layer(), glimpse, frame, pixel))

    def _keep(self) -> None:
        image, load = self._opened.image, self._loader()
        self._kept = [*(pair for pair in self._kept if pair[0] is not image), (image, load)]
        self._show()
        self._runner.noted.emit("Now choose another movie on the Segment tab, and give it examples.")

    def _forget(self) -> None:
        self._kept = []
        self._show()
