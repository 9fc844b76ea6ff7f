"""Choosing and saving presets, and choosing a segmenter that was taught or is another program's."""

from pathlib import Path

from qtpy.QtWidgets import QInputDialog, QLabel, QMessageBox, QWidget

from napari_vtl.io.projects.presets import load_preset, preset_names, save_preset
from napari_vtl.io.segmenter_file import SUFFIX
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.segment.outside.names import plugin_names
from napari_vtl.teach.using import uses_taught, with_segmenter
from napari_vtl.widgets.controls.choice_box import ChoiceBox
from napari_vtl.widgets.controls.parts import action_button, ask_file, row, tooltip
from napari_vtl.widgets.controls.runner import JobRunner
from napari_vtl.widgets.state.opened import Opened
from napari_vtl.widgets.state.setup import Setup

_REGION = "preprocess.region"  # it belongs to one movie, and so to no preset
# No preset can be called any of these.
_CUSTOM, _AUTOMATIC, _TAUGHT, _CELLPOSE, _OWN_CELLPOSE = "", "?", "?taught", "?cellpose", "?model"
_PLUGIN = "?plugin "  # and its name


class PresetRow(QWidget):
    def __init__(self, opened: Opened, setup: Setup, runner: JobRunner) -> None:
        super().__init__()
        self._opened, self._setup, self._runner = opened, setup, runner
        self._others = _other_segmenters()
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
        choices = [(_title(name), name) for name in self._presets] + [(_custom_title(now), _CUSTOM)] * (
            not same
        )
        self.box.set_choices(
            choices + self._others, self.box.value if self.box.value in same else [*same, _CUSTOM][0]
        )

    def _choose(self, name: str) -> None:
        if name != _CUSTOM:
            self._runner.attempt(lambda: self._take(name))
            self._show()

    def _take(self, name: str) -> None:
        folder = self._opened.proposed_path().parent
        if name == _TAUGHT:
            if path := ask_file(self, "A taught segmenter", folder, f"Segmenters (*{SUFFIX})"):
                self._setup.set_settings(with_segmenter(self._setup.settings, path))
        elif name == _OWN_CELLPOSE:
            if path := ask_file(self, "A model that you have trained with Cellpose", folder, "Models (*)"):
                self._use_method("cellpose", {"segment.cellpose.model": str(path)})
        elif name == _CELLPOSE:
            self._use_method("cellpose", {})
        elif name.startswith(_PLUGIN):
            self._use_method("plugin", {"segment.plugin.name": name.removeprefix(_PLUGIN)})
        else:
            self._apply(Settings() if name == _AUTOMATIC else load_preset(name))

    def _use_method(self, method: str, values: dict[str, str]) -> None:
        self._apply(Settings().changed({"segment.method": method} | values))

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


def _other_segmenters() -> list[tuple[str, str]]:
    return [
        ("A taught segmenter…", _TAUGHT),
        ("Cellpose", _CELLPOSE),
        ("Cellpose, with my own model…", _OWN_CELLPOSE),
        *((f"From another package: {name}", _PLUGIN + name) for name in plugin_names()),
    ]


def _custom_title(settings: Settings) -> str:
    segment = settings.segment.with_implied_method()
    if uses_taught(settings):
        return f"Taught: {Path(segment.network.file).stem}"
    if segment.method == "cellpose":
        return f"Cellpose: {Path(segment.cellpose.model).name or 'its default model'}"
    return f"Segmenter: {segment.plugin.name}" if segment.method == "plugin" else "Custom"


def _title(name: str) -> str:
    if name == _AUTOMATIC:
        return "Automatic"
    title = " ".join(word.upper() if word in ("dic", "2d", "3d") else word for word in name.split("-"))
    return title[0].upper() + title[1:]
