"""The first step: choose a movie, and find the cells in it."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from napari.layers import Image
from qtpy.QtWidgets import QLabel

from napari_vtl.model.job import Job
from napari_vtl.model.settings.fields import AUTO
from napari_vtl.model.settings.segment import method_name
from napari_vtl.widgets.app.workspace import Workspace
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import ask_file, ask_folder, counted, menu_button, row, text_label
from napari_vtl.widgets.layers.layer_movies import describe_layer, movie_loader
from napari_vtl.widgets.layers.result_layers import prepare_drawing
from napari_vtl.widgets.segment.click_button import ClickButton
from napari_vtl.widgets.segment.gallery import Gallery
from napari_vtl.widgets.segment.preset_row import PresetRow
from napari_vtl.widgets.segment.preview_row import PreviewRow
from napari_vtl.widgets.segment.region_row import RegionRow
from napari_vtl.widgets.segment.size_circle import SizeCircle
from napari_vtl.widgets.shared.details import change_details
from napari_vtl.widgets.shared.opening import FILE_KINDS, open_path
from napari_vtl.widgets.shared.tab import Tab

if TYPE_CHECKING:
    from napari_vtl.model.detections import Detections

_NEEDS = {  # the cleaning steps, and the settings that matter only with them
    "stabilize": ["crop"],
    "background": ["media_changes", "blend_backgrounds", "attenuation"],
    "microwells": ["well_diameter", "well_margin"],
}


class SegmentTab(Tab):
    title = "Segment"

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.movie_box = ChoiceBox()
        self.movie_box.chosen.connect(workspace.set_image)
        self.open_button = menu_button(
            workspace.runner,
            "Open",
            "Open a movie, a project, or tracks from another program.",
            {
                "A movie, project or tracks file…": self._open_file,
                "A folder of images or tracks…": self._open_folder,
            },
        )
        self.about = text_label()
        self.details_button = self.button(
            "Details…", "Set the axes, channel, pixel size and frame interval.", self._ask_details
        )
        self.preset_row = PresetRow(workspace)
        self.compare_button = self.button(
            "Compare methods…",
            "See the outlines of several methods side by side, and pick one.",
            self._compare,
        )
        self.size_circle = SizeCircle(workspace)
        self.choice = text_label()
        self.region_row = RegionRow(workspace)
        self.preview_row = PreviewRow(workspace)
        self.template_button = ClickButton(
            workspace,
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
        workspace.layers_changed.connect(self._show_movie)
        workspace.image_changed.connect(self._on_image)
        workspace.settings_changed.connect(self._show_method)
        self._show_movie()
        self._show_method()

    def segment(self) -> None:
        workspace = self.workspace
        image, settings, inputs = (
            workspace.require_image(),
            workspace.settings,
            workspace.segmentation_inputs(),
        )
        load_movie = movie_loader(image)

        def work(job: Job) -> tuple[Detections, Job]:
            from napari_vtl.segment.find_cells import find_cells

            detections = find_cells(load_movie(job), settings, job)
            prepare_drawing()
            return detections, job

        def done(result: tuple[Detections, Job]) -> None:
            detections, job = result
            workspace.set_detections(detections, inputs, job.estimates, job.warning)
            workspace.layers.show_detections(detections, image)
            frames = counted(detections.grid.frame_count, "frame")
            advice = "Next: Track." if len(detections) else "Check the cell diameter, or compare methods."
            advice = "Look at them before you track." if job.warning else advice
            workspace.runner.noted.emit(f"Found {counted(len(detections), 'outline')} in {frames}. {advice}")

        workspace.runner.start("Segmenting", work, done)

    def _show_method(self) -> None:
        """Only the settings that have an effect."""
        from napari_vtl.segment.steps import relevant_keys

        settings, given = self.workspace.chosen_settings, self.workspace.settings.segment
        automatic = (
            given.with_implied_method().method == AUTO and "segment.method" in self.workspace.estimates
        )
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
        Gallery(self.window() or self, self.workspace).fill()  # not the tab's child, which a job disables

    def _take_template(self, frame: int, pixel: np.ndarray) -> None:
        workspace = self.workspace
        load_movie, settings = movie_loader(workspace.require_image()), workspace.settings

        def work(job: Job) -> str:
            from napari_vtl.optimize.prepared import PreparedMovie

            movie = PreparedMovie(load_movie(job), settings.preprocess, job)
            return movie.template_at(frame, pixel, settings.segment, job)

        self.template_button.setChecked(False)
        workspace.runner.start(
            "Cutting out the cell", work, partial(workspace.change_setting, "segment.template.example")
        )

    def _on_image(self) -> None:
        self._show_movie()

    def _show_movie(self) -> None:
        image = self.workspace.image
        self.movie_box.set_choices(
            [(layer.name, layer) for layer in self.workspace.input_layers(Image)], image
        )
        self.about.setText("Drop a movie on napari, or open one." if image is None else describe_layer(image))

    def _open_file(self) -> None:
        self._open(ask_file(self, "Open", self.workspace.proposed_path().parent, FILE_KINDS))

    def _open_folder(self) -> None:
        self._open(ask_folder(self, "Open", self.workspace.proposed_path().parent))

    def _open(self, path: Path | None) -> None:
        if path:
            open_path(self.workspace, path, then=self._on_image)

    def _ask_details(self) -> None:
        change_details(self, self.workspace)
