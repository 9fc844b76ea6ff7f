"""Examples of the user's cells, and the two ways to learn from them."""

from qtpy.QtWidgets import QRadioButton

from napari_vtl.model.settings import Settings
from napari_vtl.widgets.controls.parts import row, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.layers.display import Display
from napari_vtl.widgets.segment.example_picker import ExamplePicker
from napari_vtl.widgets.segment.live_preview import LivePreview
from napari_vtl.widgets.segment.optimize_box import OptimizeBox
from napari_vtl.widgets.segment.preview_row import PreviewRow
from napari_vtl.widgets.segment.teach_box import TeachBox
from napari_vtl.widgets.shared.outlining import Outlining
from napari_vtl.widgets.shared.tab import SettingsTab
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup


class TeachTab(SettingsTab):
    title = "Teach"

    def __init__(
        self,
        opened: Opened,
        setup: Setup,
        runner: JobRunner,
        display: Display,
        preview: LivePreview,
        outlining: Outlining,
    ) -> None:
        super().__init__(setup, runner)
        self._earlier: list[Settings] = []
        self.examples = ExamplePicker(opened, setup, runner, display, preview, outlining)
        self.preview_row = PreviewRow(setup, runner, preview, always=True)
        self.teaching = TeachBox(opened, setup, runner, display, preview, self.examples)
        self.optimizing = OptimizeBox(setup, runner, self.examples)
        self.teach_choice = QRadioButton("Teach the network")
        self.teach_choice.setToolTip(tooltip("It learns what your cells look like. This suits most movies."))
        self.optimize_choice = QRadioButton("Optimize settings")
        self.optimize_choice.setToolTip(tooltip("Tune the settings of a method, or those of the linker."))
        self.undo_button = self.button(
            "Undo", "Go back to the segmenter and settings from before.", self._undo
        )
        self.undo_button.setEnabled(False)

        self.column.addWidget(self.examples)
        self.column.addWidget(self.preview_row)
        self.column.addLayout(row(self.teach_choice, self.optimize_choice, self.undo_button))
        for choice, box in ((self.teach_choice, self.teaching), (self.optimize_choice, self.optimizing)):
            self.column.addWidget(box, 1)
            box.hide()
            box.learned.connect(self._use)
            choice.toggled.connect(box.setVisible)
        self.teach_choice.setChecked(True)

    def _use(self, settings: Settings) -> None:
        self._earlier.append(self._setup.settings)
        self.undo_button.setEnabled(True)
        self._setup.set_settings(settings)

    def _undo(self) -> None:
        self._setup.set_settings(self._earlier.pop())
        self.undo_button.setEnabled(bool(self._earlier))
