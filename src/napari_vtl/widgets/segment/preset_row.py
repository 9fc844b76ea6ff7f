"""Choosing and saving presets."""

from qtpy.QtWidgets import QInputDialog, QLabel, QMessageBox, QWidget

from napari_vtl.io.projects.presets import load_preset, preset_names, save_preset
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import action_button, row, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.state.setup import Setup

_REGION = "preprocess.region"  # it belongs to one movie, and so to no preset
_CUSTOM, _AUTOMATIC = "", "?"  # which no preset can be called


class PresetRow(QWidget):
    def __init__(self, setup: Setup, runner: JobRunner) -> None:
        super().__init__()
        self._setup, self._runner = setup, runner
        self._presets: dict[str, Settings | None] = {_AUTOMATIC: Settings()}
        self.box = ChoiceBox()
        self.box.setToolTip(tooltip("Settings to start from, for the kind of image that you have."))
        self.box.chosen.connect(self._choose)
        self.save_button = action_button(
            runner, "Save…", "Keep the settings as a preset of your own.", self._save
        )
        self.setLayout(row(QLabel("Preset"), self.box, self.save_button))
        setup.settings_changed.connect(self._show)
        self._read()

    def _read(self) -> None:
        for name in preset_names():
            try:
                self._presets[name] = load_preset(name)
            except (VtlError, OSError):
                self._presets[name] = None  # choosing it tells what is wrong
        self._show()

    def _show(self) -> None:
        now = self._setup.settings
        cleaning = now.preprocess.changed({"region": ""})
        same = [
            name
            for name, preset in self._presets.items()
            if preset and (preset.segment, preset.preprocess) == (now.segment, cleaning)
        ]
        choices = [(_title(name), name) for name in self._presets] + [("Custom", _CUSTOM)] * (not same)
        self.box.set_choices(choices, self.box.value if self.box.value in same else [*same, _CUSTOM][0])

    def _choose(self, name: str) -> None:
        if name != _CUSTOM:
            self._runner.attempt(lambda: self._apply(Settings() if name == _AUTOMATIC else load_preset(name)))
            self._show()

    def _apply(self, preset: Settings) -> None:
        """The user's linking settings stay, unless the preset has some of its own."""
        values = {
            info.key: preset.value(info.key)
            for info in Settings.describe()
            if preset.value(info.key) != info.default
            or (info.key.startswith(("segment.", "preprocess.")) and info.key != _REGION)
        }
        self._setup.set_settings(self._setup.settings.changed(values))

    def _save(self) -> None:
        name, accepted = QInputDialog.getText(self, "Save preset", "A name for these settings:")
        if not accepted:
            return
        try:
            load_preset(name)
        except VtlError:
            replace = False
        else:
            answer = QMessageBox.question(self, "Save preset", "Replace the preset that has this name?")
            if not (replace := answer == QMessageBox.StandardButton.Yes):
                return
        saved = save_preset(name, self._setup.settings.changed({_REGION: ""}), overwrite=replace)
        self._read()
        self.box.setCurrentIndex(list(self._presets).index(saved))
        self._show()
        self._runner.noted.emit(f"Saved the preset. On the command line it is --preset {saved}.")


def _title(name: str) -> str:
    if name == _AUTOMATIC:
        return "Automatic"
    title = " ".join(word.upper() if word in ("dic", "2d", "3d") else word for word in name.split("-"))
    return title[0].upper() + title[1:]
