"""Named settings: those that come with napari-vtl, and the user's own. Each is a settings file."""

import os
import re
from pathlib import Path

from platformdirs import user_config_path

from napari_vtl.io.projects.settings_file import read_settings, write_settings
from napari_vtl.io.segmenter_file import SUFFIX, remember, taught_of, write_segmenter
from napari_vtl.model.errors import VtlError
from napari_vtl.model.settings import Settings
from napari_vtl.model.taught import Taught

_BUILT_IN = Path(__file__).parents[2] / "presets"
_RESERVED = re.compile(r"con|prn|aux|nul|com\d|lpt\d")  # no file may be called so on Windows


def presets_folder() -> Path:
    """Where the user's own presets lie. A lab can share one by setting VTL_PRESETS."""
    return Path(os.environ.get("VTL_PRESETS") or user_config_path("napari-vtl", appauthor=False) / "presets")


def preset_names() -> list[str]:
    """The built-in presets, and then the user's."""
    return list(_files(_BUILT_IN) | _files(presets_folder()))


def built_in_presets() -> list[Settings]:
    return [read_settings(path) for path in _files(_BUILT_IN).values()]


def load_preset(name: str) -> Settings:
    files = _files(_BUILT_IN) | _files(presets_folder())  # a user's may be older than ours of that name
    if _spelling(name) not in files:
        raise VtlError(f"There is no preset '{name}': choose from {', '.join(preset_names())}.")
    return read_settings(files[_spelling(name)])


def save_preset(name: str, settings: Settings, *, overwrite: bool = False) -> str:
    """Keep the settings as one of the user's presets, and return the name that it is listed by."""
    spelled = _spelling(name)
    if not re.fullmatch(r"\w[\w+-]{0,79}", spelled) or _RESERVED.fullmatch(spelled):
        raise VtlError(
            f"A preset cannot be called '{name}': use up to 80 letters, digits, spaces or hyphens."
        )
    if spelled in _files(_BUILT_IN):
        raise VtlError(f"The preset '{spelled}' comes with napari-vtl: choose another name.")
    earlier = _files(presets_folder()).get(spelled)
    if earlier and not overwrite:
        raise VtlError(f"There is already a preset '{spelled}': choose another name.")
    if taught := taught_of(settings.segment.network):  # a copy, so that the folder can be moved and shared
        copy = keep_segmenter(taught)
        settings = settings.changed({"segment.network.file": copy.relative_to(presets_folder()).as_posix()})
    write_settings(settings, earlier or presets_folder() / f"{spelled}.toml")
    return spelled


def keep_segmenter(taught: Taught) -> Path:
    """Save a taught segmenter beside the presets, under a name that no other has."""
    path = presets_folder() / "segmenters" / f"{remember(taught)}{SUFFIX}"
    write_segmenter(taught, path, overwrite=True)
    return path


def _files(folder: Path) -> dict[str, Path]:
    return {_spelling(path.stem): path for path in sorted(folder.glob("*.toml")) if path.name[0] != "."}


def _spelling(name: str) -> str:
    return re.sub(r"[\s_]+", "-", name.strip().casefold())
