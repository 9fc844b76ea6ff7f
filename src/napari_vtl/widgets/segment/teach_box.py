"""Teaching the network from the examples, its verdict, and the places that it asks about."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from napari.layers import Image
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from napari_vtl.io.images.samples import is_sample
from napari_vtl.io.segmenter_file import SUFFIX, taught_of, write_segmenter
from napari_vtl.model.errors import VtlError
from napari_vtl.model.job import WARNING, Job
from napari_vtl.model.movie import Movie
from napari_vtl.model.settings import Settings
from napari_vtl.model.taught import MOST_CHANNELS, Taught
from napari_vtl.teach.using import can_teach, check_can_teach, uses_taught, with_segmenter
from napari_vtl.widgets.controls.parts import (
    action_button,
    ask_new_file,
    main_button,
    row,
    text_label,
    tooltip,
)
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.layers.place_ring import PlaceRing
from napari_vtl.widgets.segment.example_picker import ExamplePicker
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.state.layer_facts import layer_file, layer_source
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

if TYPE_CHECKING:
    from napari_vtl.optimize.verdict import Marks
    from napari_vtl.teach.lesson import Lesson
    from napari_vtl.teach.places import Place

_HOW = (
    "Click a dozen cells, in a few frames from early and late in the movie. Take dim and touching ones too, "
    "and above all those that the preview has wrong. You may leave the others out."
)
_RING = 1.8  # cell diameters


class TeachBox(QWidget):
    learned = Signal(object)  # the settings that use the new segmenter
    _improved = Signal(object, object)  # from the job's thread: the settings so far, and their marks

    def __init__(
        self,
        opened: Opened,
        setup: Setup,
        runner: JobRunner,
        display: Display,
        preview: LivePreview,
        examples: ExamplePicker,
    ) -> None:
        super().__init__()
        self._opened, self._setup, self._runner, self._display = opened, setup, runner, display
        self._preview, self._examples = preview, examples
        self._places: list[tuple[Image, Place]] = []  # the next one first
        self._diameter = 0.0
        self.ring = PlaceRing(display)
        self.verdict = text_label(_HOW)
        self.verdict.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.place_button = action_button(
            runner, "", "Go to a place where another example would help most.", self._show_place
        )
        self.channels = QCheckBox("Look at the other channels too")
        self.channels.setChecked(True)
        self.channels.setToolTip(tooltip("The segmenter then needs the same channels in every movie."))
        self.teach_button = main_button(
            runner,
            "Teach",
            "Learn from the examples, in up to three minutes. The preset Automatic starts afresh.",
            self.teach,
        )
        self.save_button = action_button(
            runner, "Save as…", "Keep the segmenter under a name of your own.", self._save_as
        )

        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.verdict)
        column.addWidget(self.place_button)
        column.addStretch()
        column.addWidget(self.channels)
        last = row(self.teach_button, self.save_button)
        last.setStretch(0, 1)
        column.addLayout(last)
        self._improved.connect(self._show_progress, Qt.ConnectionType.QueuedConnection)
        runner.finished.connect(self._end_trial)
        for event in (setup.settings_changed, opened.image_changed):
            event.connect(self._show)
        self._show()

    def hideEvent(self, event: Any) -> None:
        self.ring.clear()

    def teach(self) -> None:
        check_can_teach()
        chosen, settings = self._examples.chosen(), self._setup.settings
        every_channel = self.channels.isChecked() and self.channels.isVisible()
        file = layer_file(chosen[-1].image)

        def work(job: Job) -> tuple[Lesson, Path | None]:
            from napari_vtl.pipeline.first_run import announcing_compilation
            from napari_vtl.teach.lesson import teach

            examples = [one.load(job).vouched(job) for one in chosen]
            channels = _channels_of(examples[-1].movie) if every_channel else ()
            with announcing_compilation(job):
                lesson = teach(examples, settings, job, channels=channels, on_improved=self._improved.emit)
            return lesson, None if lesson.verdict.is_worse else _keep(lesson.taught, file)

        def done(result: tuple[Lesson, Path | None]) -> None:
            lesson, path = result
            self.verdict.setText(lesson.summary())
            self._places = [(chosen[place.movie].image, place) for place in lesson.places]
            self._diameter = lesson.taught.description.diameter
            self._runner.cleared.emit()  # the figures so far
            if doubt := lesson.doubt():
                self._runner.noted.emit(WARNING + doubt)
            if path is not None:
                self.learned.emit(with_segmenter(settings, path, lesson.taught))
                self._runner.noted.emit(f"The new segmenter is in use, and saved as {path}.")
            self._show()

        self._examples.click_button.setChecked(False)
        self.ring.clear()
        self._runner.start("Teaching", work, done)
        self._runner.noted.emit("Cancel stops, and keeps the best so far.")

    def _show(self) -> None:
        is_taught, image = uses_taught(self._setup.settings), self._opened.image
        source = None if image is None else layer_source(image)
        title = "Teach it more" if is_taught else "Teach"
        self.teach_button.setText(title if can_teach() else "Teach needs PyTorch: how to get it")
        self.save_button.setVisible(is_taught)
        self.channels.setVisible(not is_taught and source is not None and source.channel_count > 1)
        self.place_button.setVisible(bool(self._places))
        self.place_button.setText(f"Show where an example would help ({len(self._places)} left)")

    def _show_progress(self, settings: Settings, marks: Marks) -> None:
        if self._runner.busy:
            self._preview.try_out(settings)
            self._runner.noted.emit(f"So far: SEG {marks.seg:.2f}, and {marks.found:.0%} of the cells found.")

    def _end_trial(self) -> None:
        self._preview.try_out(None)

    def _show_place(self) -> None:
        image, place = self._places.pop(0)
        self._show()
        if image not in self._display.movies():
            raise VtlError(f"That place is in “{image.name}”, which is no longer open.")
        self._opened.set_image(image)
        self.ring.show(image, place.frame, place.position, _RING * self._diameter)
        self._examples.click_button.setChecked(True)

    def _save_as(self) -> None:
        settings = self._setup.settings
        taught = taught_of(settings.segment.network)
        if taught and (path := ask_new_file(self, "Save the segmenter", self._opened.proposed_path(SUFFIX))):
            write_segmenter(taught, path, overwrite=True)
            self._setup.change_setting("segment.network.file", str(path))
            self._runner.noted.emit(f"Saved {path.name}. On the command line it goes after --segmenter.")


def _channels_of(movie: Movie) -> Sequence[int]:
    """Its own first."""
    if movie.source is None:
        return ()
    own = movie.source.channel or 0
    return [own, *(n for n in range(movie.source.channel_count) if n != own)][:MOST_CHANNELS]


def _keep(taught: Taught, movie: Path | None) -> Path:
    """Beside the movie if that can be. No earlier one is replaced, since a project may name it."""
    from napari_vtl.io.projects import recovery

    def write_in(folder: Path) -> Path:
        names = (folder / f"{movie.stem if movie else 'cells'}-{n}{SUFFIX}" for n in itertools.count(1))
        write_segmenter(taught, path := next(name for name in names if not name.exists()))
        return path

    if movie is not None and not is_sample(movie):
        with suppress(OSError, VtlError):  # such as a drive that is read-only
            return write_in(movie.parent)
    (own := recovery.folder() / "segmenters").mkdir(parents=True, exist_ok=True)
    return write_in(own)
