"""The sample movies that come with the package."""

from pathlib import Path

from napari_vtl.model.errors import VtlError

_PACKAGE = Path(__file__).resolve().parents[1]


def sample_folder(name: str) -> Path:
    """The folder with a sample's images.tif and truth."""
    for root in (_PACKAGE, _PACKAGE.parents[1]):  # a wheel has them inside, a checkout at its top
        if (root / "sample_data" / name).is_dir():
            return root / "sample_data" / name
    raise VtlError(f"The sample '{name}' is not part of this installation.")
