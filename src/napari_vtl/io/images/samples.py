"""The sample movies that come with the package."""

from pathlib import Path

from napari_vtl.model.errors import VtlError

_PACKAGE = Path(__file__).resolve().parents[2]
_FOLDERS = (_PACKAGE / "sample_data", _PACKAGE.parents[1] / "sample_data")  # in a wheel, and in a checkout


def is_sample(path: Path) -> bool:
    return any(path.resolve().is_relative_to(folder) for folder in _FOLDERS)


def sample_folder(name: str) -> Path:
    """The folder with a sample's images.tif and truth."""
    for folder in _FOLDERS:
        if (folder / name).is_dir():
            return folder / name
    raise VtlError(f"The sample '{name}' is not part of this installation.")
