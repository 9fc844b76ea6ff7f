"""A video or a strip of stills of the movie with its tracks, with a picture of what it will look like."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import Qt, QTimer
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QCheckBox, QGridLayout, QLabel, QSizePolicy, QSpinBox

from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import Job
from napari_vtl.model.video_style import VideoStyle
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import ask_new_file, row, text_label, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.tool_state import ToolState
from napari_vtl.widgets.results.chosen import Chosen
from napari_vtl.widgets.results.live_measurements import channel_loader, snapshot
from napari_vtl.widgets.results.selecting_tab import SelectingTab
from napari_vtl.widgets.results.shared_rows import ColourRow
from napari_vtl.widgets.state.opened import Opened

if TYPE_CHECKING:
    from napari_vtl.pipeline.video import Filming

PARTS = {"outlines": "Outlines", "numbers": "Numbers", "time_stamp": "Time", "scale_bar": "Scale bar"}
KINDS = {".mp4": "MP4, for talks", ".gif": "GIF, for web pages", ".png": "Strip of stills"}
SIZES = {None: "Usual size", 480: "480 px", 720: "720 px", 1080: "1080 px", 1920: "1920 px"}


class VideoTab(SelectingTab):
    title = "Video"

    def __init__(
        self, opened: Opened, runner: JobRunner, display: Display, tools: ToolState, chosen: Chosen
    ) -> None:
        super().__init__(runner, tools)
        self._opened, self._display, self._chosen = opened, display, chosen
        self._previewer, self._timer = JobRunner(), QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.setInterval(120)
        self._timer.timeout.connect(lambda: self._previewer.attempt(self._preview))
        self._image = QImage()
        self.picture, self.about, self.colours = QLabel(), text_label(), ColourRow(chosen)
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.picture.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.parts = {name: QCheckBox(title) for name, title in PARTS.items()}
        self.view_box, self.channel_box, self.kind_box, self.size_box = (ChoiceBox() for _ in range(4))
        self.view_box.set_choices([("The whole field", False), ("Follow the selected cell", True)])
        self.view_box.setToolTip(tooltip("A cell is followed with her daughters. Click one to select it."))
        self.kind_box.set_choices([(title, suffix) for suffix, title in KINDS.items()])
        self.size_box.set_choices([(title, size) for size, title in SIZES.items()])
        usual = VideoStyle()
        self.first, self.last = _number("From frame ", 0, 0, 0), _number("to frame ", 0, 0, 0)
        self.tails = _number("Tails of ", usual.tails, 0, 9999, " frames")
        self.fps = _number("", int(usual.fps), 1, 50, " frames/s")
        self.stills = _number("", usual.stills, 1, 48, " stills")
        self.save_button = self.main_button("Save…", "Write the video or the strip.", self._save)

        options = QGridLayout()
        pairs = [(self.view_box, self.channel_box), (self.first, self.last), (self.tails, self.fps)]
        for line, pair in enumerate([*pairs, (self.kind_box, self.size_box)]):
            for side, widget in enumerate(pair):
                options.addWidget(widget, line, side)
                options.setColumnStretch(side, 1)
        options.addWidget(self.stills, 2, 1)
        self.column.addWidget(self.picture, 1)
        self.column.addWidget(self.about)
        self.column.addWidget(self.colours)
        self.column.addLayout(row(*self.parts.values()))
        self.column.addLayout(options)
        self.column.addWidget(self.save_button)

        for box in self.parts.values():
            box.setChecked(True)
        for event in (
            *(box.clicked for box in self.parts.values()),
            *(box.chosen for box in (self.view_box, self.channel_box, self.kind_box, self.size_box)),
            *(box.valueChanged for box in (self.first, self.last, self.tails)),
            chosen.changed,
            display.view_moved,
            opened.selection_changed,
        ):
            event.connect(self._preview_soon)
        self._previewer.failed.connect(self._show_failure)
        opened.project_replaced.connect(self._show_project)
        self._show_project()

    @property
    def is_current(self) -> bool:
        return self._chosen.live.is_current and not (self._timer.isActive() or self._previewer.busy)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        self._chosen.watch(self)
        self._preview_soon()

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        self._chosen.stop_watching(self)
        self._timer.stop()

    def resizeEvent(self, event: Any) -> None:
        self._show_picture()

    def _show_project(self) -> None:
        project = self._opened.project
        last = project.lineage.grid.frame_count - 1 if project else 0
        for box, value in ((self.first, 0), (self.last, last)):
            box.setMaximum(last)
            box.setValue(value)
        self._show_channels(0)

    def _show_channels(self, count: int) -> None:
        self.channel_box.set_choices(
            [("All channels", None), *((f"Channel {n}", (n,)) for n in range(count))]
        )
        self.channel_box.setEnabled(count > 1)

    def _preview_soon(self, *_: object) -> None:
        if self.isVisible():
            self.stills.setVisible(self.kind_box.value == ".png")
            self.fps.setVisible(self.kind_box.value != ".png")
            self._timer.start()

    def _style(self) -> VideoStyle:
        lineage, node = self._opened.require_editor().lineage, self._opened.selected_node
        if self.view_box.value and node is None:
            raise VtlError("Click the cell to follow, in the image.")
        return VideoStyle(
            **{name: box.isChecked() for name, box in self.parts.items()},
            tails=self.tails.value(),
            colour_by=self._chosen.colour_by,
            channels=self.channel_box.value,
            follow=int(lineage.track[node]) if self.view_box.value else None,
            frames=(self.first.value(), self.last.value()),
            fps=self.fps.value(),
            size=self.size_box.value,
            stills=self.stills.value(),
        )

    def _filming(self) -> Callable[[Job], Filming]:
        """Look at the choices now, and return the part of the work that is slow."""
        style, project, is_strip = (
            self._style(),
            snapshot(self._chosen.project),
            self.kind_box.value == ".png",
        )
        channels = channel_loader(self._display, project)
        tables = self._chosen.tables if self._chosen.is_ready else None

        def prepare(job: Job) -> Filming:
            from napari_vtl.pipeline.video import Filming

            return Filming(project, style, job, is_strip=is_strip, channels=channels(job), tables=tables)

        return prepare

    def _preview(self) -> None:
        self.save_button.setEnabled(self._opened.project is not None)
        if self._display.view is None:
            raise VtlError(self._opened.why_no_tracks())
        if self._previewer.busy or not self._chosen.is_ready:
            self._preview_soon()
            return
        prepare, frame = self._filming(), self._display.view.viewpoint.frame

        def work(job: Job) -> tuple[np.ndarray, int]:
            filming = prepare(job)
            return filming.preview(frame), filming.channel_count

        self._previewer.start("Drawing", work, lambda result: self._take_picture(*result))

    def _take_picture(self, pixels: np.ndarray, channel_count: int) -> None:
        height, width, _ = pixels.shape
        self._image = QImage(pixels.tobytes(), width, height, 3 * width, QImage.Format.Format_RGB888).copy()
        self.about.hide()
        self._show_channels(channel_count)
        self._show_picture()

    def _show_failure(self, sentence: str) -> None:
        self._image = QImage()
        self.about.setText(sentence)
        self.about.show()
        self._show_picture()

    def _show_picture(self) -> None:
        self.picture.clear()
        if not self._image.isNull():
            ratio, smoothly = self.devicePixelRatioF(), Qt.TransformationMode.SmoothTransformation
            image = self._image.scaled(
                self.picture.size() * ratio, Qt.AspectRatioMode.KeepAspectRatio, smoothly
            )
            image.setDevicePixelRatio(ratio)
            self.picture.setPixmap(QPixmap.fromImage(image))

    def _save(self) -> None:
        from napari_vtl.pipeline.video import video_output

        prepare, project, runner = self._filming(), self._chosen.project, self._runner
        if path := ask_new_file(self, "Save the video", self._opened.proposed_path(self.kind_box.value)):
            output = video_output(path, overwrite=True)
            output.check([project.images.path] if project.images else [])
            saved = partial(runner.noted.emit, f"Saved {path}.")
            runner.start("Making the video", lambda job: prepare(job).write(output, job), lambda _: saved())


def _number(prefix: str, value: int, least: int, most: int, suffix: str = "") -> QSpinBox:
    box = QSpinBox()
    box.setRange(least, most)
    box.setValue(value)
    box.setPrefix(prefix)
    box.setSuffix(suffix)
    box.setMinimumWidth(1)
    return box
