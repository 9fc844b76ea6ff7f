"""The first step: choose a movie, and find the cells in it."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image
from qtpy.QtWidgets import QLabel

from napari_vtl.io.images.samples import sample_folder
from napari_vtl.model.job import Job
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import method_name
from napari_vtl.model.summary import counted
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import ask_file, ask_folder, menu_button, row, text_label
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.layer_movies import describe_layer, movie_loader
from napari_vtl.widgets.layers.result_layers import prepare_drawing
from napari_vtl.widgets.segment.click_button import ClickButton
from napari_vtl.widgets.segment.gallery import Gallery
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.segment.preset_row import PresetRow
from napari_vtl.widgets.segment.preview_row import PreviewRow
from napari_vtl.widgets.segment.region_row import RegionRow
from napari_vtl.widgets.segment.size_circle import SizeCircle
from napari_vtl.widgets.shared.details import change_details
from napari_vtl.widgets.shared.opening import FILE_KINDS, Opener
from napari_vtl.widgets.shared.tab import SettingsTab
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.model.detections import Detections

_SAMPLES = {
    "nuclei-2d": "nuclei",
    "unstained-2d": "phase contrast",
    "dirty-2d": "DIC with dirt, to teach",
    "nuclei-3d": "nuclei in 3D",
    "reporter-2d": "two channels",
}
_NEEDS = {  # the cleaning steps, and the settings that matter only with them
    "stabilize": ["crop"],
    "background": ["media_changes", "blend_backgrounds", "attenuation"],
    "microwells": ["well_diameter", "well_margin"],
}


class SegmentTab(SettingsTab):
    title = "Find cells"

    def __init__(
        self,
        opened: Opened,
        setup: Setup,
        runner: JobRunner,
        display: Display,
        opener: Opener,
        preview: LivePreview,
    ) -> None:
        super().__init__(setup, runner)
        self._opened, self._display, self._opener = opened, display, opener
        self.movie_box = ChoiceBox()
        self.movie_box.chosen.connect(self._choose_movie)
        self.open_button = menu_button(
            runner,
            "Open",
            "Open a movie, a project, or tracks from another program.",
            {
                "A movie, project or tracks file…": self._open_file,
                "A folder of images or tracks…": self._open_folder,
                **{f"Sample: {title}": partial(self._open_sample, name) for name, title in _SAMPLES.items()},
            },
        )
        self.about = text_label()
        self.details_button = self.button(
            "Details…", "Set the axes, channel, pixel size and frame interval.", self._ask_details
        )
        self.preset_row = PresetRow(opened, setup, runner)
        self.compare_button = self.button(
            "Compare methods…",
            "See the outlines of several methods side by side, and pick one.",
            self._compare,
        )
        self.size_circle = SizeCircle(opened, setup, runner, display)
        self.choice = text_label()
        self.region_row = RegionRow(opened, setup, runner, display)
        self.preview_row = PreviewRow(setup, runner, preview)
        self.template_button = ClickButton(
            opened,
            runner,
            display,
            "Click an example cell",
            "Click the middle of a typical cell, for others to be compared with.",
        )
        self.template_button.picked.connect(self._take_template)
        self.form = self.settings_form(lambda key: key.startswith(("segment.", "preprocess.")))
        self.form.add_sliders([key for key in self.form.editors if key.startswith("segment.")])
        self.segment_button = self.main_button("Segment", "Find the cells in every frame.", self.segment)

        self.column.addLayout(row(QLabel("Movie"), self.movie_box, self.open_button))
        about = row(self.about, self.details_button)
        about.setStretch(0, 1)
        self.column.addLayout(about)
        self.column.addWidget(self.preset_row)
        self.column.addWidget(self.choice)
        self.column.addLayout(row(self.compare_button, self.size_circle))
        for widget in (self.region_row, self.template_button):
            self.column.addWidget(widget)
        self.column.addWidget(self.form, 1)
        self.column.addWidget(self.preview_row)
        self.column.addWidget(self.segment_button)
        display.layers_changed.connect(self._show_movie)
        opened.image_changed.connect(self._show_movie)
        setup.settings_changed.connect(self._show_method)
        self._show_movie()
        self._show_method()

    def segment(self) -> None:
        image, settings, inputs = (
            self._opened.require_image(),
            self._setup.settings,
            self._setup.segmentation_inputs(),
        )
        load_movie = movie_loader(image)

        def work(job: Job) -> tuple[Detections, Job]:
            from napari_vtl.segment.find_cells import find_cells

            detections = find_cells(load_movie(job), settings, job)
            prepare_drawing()
            job.check()
            return detections, job

        def done(result: tuple[Detections, Job]) -> None:
            detections, job = result
            self._setup.set_detections(detections, inputs, job.estimates, job.warning)
            if image is self._opened.image:
                self._display.layers.show_detections(detections, image)
            frames = counted(detections.grid.frame_count, "frame")
            advice = "" if len(detections) else "Check the cell diameter, or compare methods."
            advice = "Look at them before you track." if job.warning else advice
            self._runner.noted.emit(
                f"Found {counted(len(detections), 'outline')} in {frames}. {advice}".strip()
            )

        self._runner.start("Segmenting", work, done)

    def _show_method(self) -> None:
        """Only the settings that have an effect."""
        from napari_vtl.segment.steps import relevant_keys

        settings, given = self._setup.chosen_settings, self._setup.settings.segment
        automatic = given.with_implied_method().method == AUTO and "segment.method" in self._setup.estimates
        self.choice.setText(f"Chosen from the movie: {method_name(settings.segment.method)}.")
        self.choice.setVisible(automatic)
        keys = {f"segment.{key}" for key in relevant_keys(settings.segment)}
        keys |= {info.key for info in settings.preprocess.describe("preprocess.")}
        for switch, dependants in _NEEDS.items():
            if settings.preprocess.value(switch) in (False, "off"):
                keys -= {f"preprocess.{key}" for key in dependants}
        self.form.show_only(keys - {"preprocess.region"})
        self.template_button.setVisible(settings.segment.method == "template")

    def _compare(self) -> None:
        parent = self.window() or self  # not the tab, which a job disables
        Gallery(parent, self._opened, self._setup, self._runner, self._display).fill()

    def _take_template(self, frame: int, pixel: np.ndarray) -> None:
        load_movie, settings = movie_loader(self._opened.require_image()), self._setup.settings

        def work(job: Job) -> str:
            from napari_vtl.optimize.prepared import PreparedMovie

            movie = PreparedMovie(load_movie(job), settings.preprocess, job)
            return movie.template_at(frame, pixel, settings.segment, job)

        self.template_button.setChecked(False)
        self._runner.start(
            "Cutting out the cell", work, partial(self._setup.change_setting, "segment.template.example")
        )

    def _show_movie(self) -> None:
        image = self._opened.image
        self.movie_box.set_choices([(layer.name, layer) for layer in self._display.movies()], image)
        self.about.setText(
            "Drop a movie on napari, or press Open, which has samples too."
            if image is None
            else describe_layer(image)
        )

    def _choose_movie(self, image: Image) -> None:
        self._runner.cleared.emit()  # what was said was about another movie
        self._opened.set_image(image)

    def _open_sample(self, name: str) -> None:
        self._open(sample_folder(name) / "images.tif")

    def _open_file(self) -> None:
        self._open(ask_file(self, "Open", self._opened.proposed_path().parent, FILE_KINDS))

    def _open_folder(self) -> None:
        self._open(ask_folder(self, "Open", self._opened.proposed_path().parent))

    def _open(self, path: Path | None) -> None:
        if path:
            self._opener.open(path)

    def _ask_details(self) -> None:
        change_details(self, self._opened, self._runner, self._display, self._opener)
